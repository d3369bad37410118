# Risks and intervals from a calculator's JSON, by the formulas of docs/calculator.md.
# This wrote calculator_format_1.csv. It takes only levels that the file has.
model <- jsonlite::read_json("calculator_format_1.json")
numbers <- function(rows) do.call(rbind, lapply(rows, unlist))

level_of <- function(predictor, value) {
  if (is.na(value)) return(which(sapply(predictor$levels, is.null)))
  if (predictor$kind == "measurement") return(findInterval(value, unlist(predictor$cuts)) + 1)
  match(value, unlist(predictor$levels))
}

risk_of <- function(patient) {
  levels <- sapply(model$predictors, function(p) level_of(p, patient[[p$name]]))
  prior <- model$intercept
  x <- 1
  for (j in seq_along(levels)) {
    effects <- unlist(model$predictors[[j]]$effects)
    prior <- prior + effects[levels[j]]
    x <- c(x, seq_along(effects) == levels[j])
  }
  for (pair in model$pairs) {
    s <- lapply(unlist(pair$predictors) + 1, function(j) numbers(model$predictors[[j]]$scores)[levels[j], ])
    prior <- prior + drop(s[[1]] %*% numbers(pair$coefficients) %*% s[[2]])
    x <- c(x, kronecker(s[[1]], s[[2]]))
  }
  own <- Find(function(p) all(unlist(p$levels) + 1 == levels), model$profiles)
  if (is.null(own)) own <- list(departure = 0, patients = 0)
  log_odds <- prior + own$departure

  interval <- model$interval
  x <- x[unlist(interval$terms) + 1]
  factor <- numbers(lapply(interval$factor, function(row) c(row, rep(0, length(x) - length(row)))))
  v <- interval$unit^2 * sum((x %*% factor)^2)
  z <- qnorm(1 - interval$alpha / 2)
  k <- interval$shrinkage
  n <- own$patients
  a <- z * sqrt(v) * k / (n + k) * dlogis(prior) / dlogis(log_odds)
  b <- 2 * asinh(z / (2 * sqrt((n + k + 1) * dlogis(log_odds))))
  plogis(log_odds + c(risk = 0, ci_low = -1, ci_high = 1) * sqrt(a^2 + b^2))
}

patients <- expand.grid(
  age = c(41.5, 60, 75), crp = c(0.3, 2, NA), nodes = c(0, 3), smoker = c(FALSE, TRUE)
)
risks <- t(sapply(seq_len(nrow(patients)), function(i) risk_of(patients[i, ])))
write.csv(cbind(patients, risks), "calculator_format_1.csv", row.names = FALSE)
