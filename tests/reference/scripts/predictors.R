source("tests/reference/scripts/common.R")
library(nnet)
library(brglm2)
values <- stored("predictors")
for (name in setdiff(names(values), "source")) {
  case <- values[[name]]
  d <- as.data.frame(lapply(case$counts, unlist), stringsAsFactors = TRUE)
  columns <- names(case$reference)
  for (column in columns) d[[column]] <- relevel(d[[column]], case$reference[[column]])
  fit <- function(terms) {
    multinom(reformulate(terms, "y"), d, weights = n, trace = FALSE, reltol = 1e-14, maxit = 1000)
  }
  test <- function(small, large) {
    statistic <- deviance(small) - deviance(large)
    df <- large$edf - small$edf
    list(statistic = statistic, df = df, p_value = pchisq(statistic, df, lower.tail = FALSE))
  }
  if (!is.null(case$drop_one)) {
    case$drop_one <- lapply(case$drop_one, function(row) {
      c(row["predictor"], test(fit(setdiff(columns, row$predictor)), fit(columns)))
    })
    case$interactions <- test(fit(columns), fit(paste(columns, collapse = "*")))
  }
  if (!is.null(case$firth_odds_ratio)) {
    firth <- glm(
      reformulate(columns, "y"), binomial, d, weights = n, method = "brglmFit", type = "AS_mean"
    )
    case$firth_odds_ratio <- as.list(exp(coef(firth)[-1]))
  }
  values[[name]] <- case
}
finish("predictors", values, tolerance = 1e-4)
