source("tests/reference/scripts/common.R")
library(ordinal)
library(survey)
values <- stored("stages")
d <- patients("STAGED.melt(['f', 'g'], var_name='stage', value_name='n')")

fit <- clm(ordered(stage) ~ f + g, data = d, weights = n)
values$clm <- rows_of(exp(cbind(fit$beta, confint(fit))))
values$drop_one <- rows_of(drop1(fit, test = "Chisq")[-1, c("LRT", "Df", "Pr(>Chi)")])

# The mean prediction when every patient has one level, and its gradient.
standardised <- function(fit, data, weights, column, level) {
  data[[column]][] <- level
  X <- model.matrix(delete.response(terms(fit)), data)
  p <- plogis(drop(X %*% coef(fit)))
  share <- weights / sum(weights)
  list(risk = sum(share * p), gradient = drop((share * p * (1 - p)) %*% X))
}
error <- function(fit, gradient) sqrt(drop(gradient %*% vcov(fit) %*% gradient))
interval <- function(fit, value, gradient) value + c(0, -1, 1) * qnorm(0.975) * error(fit, gradient)

d$f <- factor(d$f)
fit <- glm(stage >= 2 ~ f + g, binomial, d, weights = n, epsilon = 1e-14)
at <- lapply(levels(d$f), function(level) standardised(fit, d, d$n, "f", level))
values$risks <- lapply(at, function(x) {
  plogis(interval(fit, qlogis(x$risk), x$gradient / (x$risk * (1 - x$risk))))
})
low <- at[[1]]
high <- at[[3]]
values$c_against_a <- c(
  interval(fit, high$risk - low$risk, high$gradient - low$gradient),
  exp(interval(fit, log(high$risk / low$risk), high$gradient / high$risk - low$gradient / low$risk))
)

d <- patients("survey()")
design <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = d, nest = TRUE)
fit <- svyolr(ordered(stage) ~ scan + ecg + age, design)
values$svyolr <- rows_of(cbind(coef(fit), SE(fit))[1:4, ])
fit <- svyglm(ill ~ scan + ecg + age, design, family = quasibinomial)
at <- lapply(0:1, function(level) standardised(fit, d, d$weight, "scan", level))
values$survey_difference <- c(
  at[[2]]$risk - at[[1]]$risk, error(fit, at[[2]]$gradient - at[[1]]$gradient)
)
finish("stages", values, tolerance = 1e-4)
