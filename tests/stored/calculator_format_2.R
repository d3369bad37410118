# Risks and intervals from a calculator's JSON, by the formulas of docs/calculator.md.
# This wrote calculator_format_2.csv. It takes only the bins and numbers that the file has.
model <- jsonlite::read_json("calculator_format_2.json")
predictors <- model$predictors
numbers <- function(rows) do.call(rbind, lapply(rows, unlist))
triangle <- function(rows) numbers(lapply(rows, function(row) c(row, rep(0, length(rows) - length(row)))))

level_of <- function(predictor, value) {
  if (is.na(value)) return(match(TRUE, sapply(predictor$levels, is.null)))
  if (predictor$kind == "measurement") return(findInterval(value, unlist(predictor$cuts)) + 1)
  match(value, unlist(predictor$levels))
}

shares_of <- function(predictor, value) {
  cells <- seq_along(predictor$effects)
  knots <- unlist(predictor$knots)
  place <- level_of(predictor, value)
  if (is.na(value) && !is.na(place)) place <- length(cells)
  if (!is.na(value) && length(knots)) place <- approx(knots, seq_along(knots), value, rule = 2)$y
  pmax(1 - abs(place - cells), 0)
}

# The effect, and then the scores.
features <- function(predictor, shares) drop(shares %*% cbind(unlist(predictor$effects), numbers(predictor$scores)))

owner <- rep(seq_along(predictors), sapply(predictors, function(p) 1 + length(unlist(p$scores[1]))))
a <- as.numeric(!duplicated(owner))
B <- matrix(0, length(a), length(a))
for (pair in model$pairs) {
  j <- unlist(pair$predictors) + 1
  B[owner == j[1] & !a, owner == j[2] & !a] <- numbers(pair$coefficients)
}
B <- B + t(B)

risk_of <- function(patient) {
  shares <- lapply(predictors, function(p) shares_of(p, patient[[p$name]]))
  w <- unlist(Map(features, predictors, shares))
  unknown <- is.na(w)
  S <- 0 * B
  if (any(unknown)) {
    centre <- unlist(model$moments$mean)
    V <- triangle(model$moments$covariance)
    V <- V + t(V) - diag(diag(V))
    slopes <- V[unknown, !unknown] %*% solve(V[!unknown, !unknown])
    w[unknown] <- centre[unknown] + slopes %*% (w - centre)[!unknown]
    S[unknown, unknown] <- V[unknown, unknown] - slopes %*% V[!unknown, unknown]
  }
  u <- drop(t(a + B %*% w) %*% S %*% (a + B %*% w))
  prior <- model$intercept + sum(a * w) + drop(w %*% B %*% w) / 2 + sum(diag(B %*% S)) / 2
  prior <- prior / sqrt(1 + 0.346 * u)

  levels <- sapply(predictors, function(p) level_of(p, patient[[p$name]]))
  own <- Find(function(p) isTRUE(all(unlist(p$levels) + 1 == levels)), model$profiles)
  if (is.null(own)) own <- list(departure = 0, patients = 0)
  log_odds <- prior + own$departure

  shares <- Map(function(p, s) if (anyNA(s)) as.numeric(seq_along(s) == p$typical + 1) else s, predictors, shares)
  x <- c(1, unlist(shares))
  for (pair in model$pairs) {
    s <- lapply(unlist(pair$predictors) + 1, function(j) features(predictors[[j]], shares[[j]])[-1])
    x <- c(x, kronecker(s[[1]], s[[2]]))
  }
  covariance <- model$covariance
  v <- covariance$unit^2 * sum((x[unlist(covariance$terms) + 1] %*% triangle(covariance$factor))^2) + u
  z <- qnorm(1 - model$interval$alpha / 2)
  k <- model$interval$shrinkage
  n <- own$patients
  A <- z * sqrt(v) * k / (n + k) * dlogis(prior) / dlogis(log_odds)
  D <- 2 * asinh(z / (2 * sqrt(((n + k) / model$interval$dispersion + 1) * dlogis(log_odds))))
  plogis(log_odds + c(risk = 0, ci_low = -1, ci_high = 1) * sqrt(A^2 + D^2))
}

patients <- expand.grid(
  age = c(20, 41.5, 60, 83, NA), crp = c(0.3, 2, NA), nodes = c(0, 3), smoker = c(FALSE, TRUE, NA)
)
risks <- t(sapply(seq_len(nrow(patients)), function(i) risk_of(patients[i, ])))
write.csv(cbind(patients, risks), "calculator_format_2.csv", row.names = FALSE)
