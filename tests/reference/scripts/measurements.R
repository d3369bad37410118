source("tests/reference/scripts/common.R")
library(brglm2)
library(ordinal)
library(survey)
values <- list(origin = "R brglm2, ordinal, survey and splines on tests.helpers.measured_survey()")
d <- patients("measured_survey()")
lines <- c("I(years / 10)", "log2(crp)", "scan")

firth <- glm(reformulate(lines, "ill"), binomial, d, method = "brglmFit", type = "AS_mean")
values$firth <- unname(exp(coef(firth)[-1]))
fit <- clm(reformulate(lines, "ordered(stage)"), data = d)
values$clm <- rows_of(exp(cbind(fit$beta, confint(fit))))
design <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = d, nest = TRUE)
fit <- svyglm(reformulate(lines, "ill"), design, family = quasibinomial)
values$svyglm <- rows_of(cbind(coef(fit), SE(fit))[-1, ])

# The standardised risk along crp, with knots at the mean logarithm of each bin.
knots <- tapply(log(d$crp), findInterval(d$crp, c(2, 5, 10)), mean)
fit <- glm(
  ill ~ splines::ns(log(crp), knots = knots[2:3], Boundary.knots = knots[c(1, 4)]) + scan,
  binomial, d, epsilon = 1e-12
)
values$curve <- lapply(c(0.5, 3, 40), function(value) {
  X <- model.matrix(delete.response(terms(fit)), transform(d, crp = value))
  p <- plogis(drop(X %*% coef(fit)))
  gradient <- colMeans(p * (1 - p) * X) / (mean(p) * (1 - mean(p)))
  error <- sqrt(drop(gradient %*% vcov(fit) %*% gradient))
  plogis(qlogis(mean(p)) + c(0, -1, 1) * qnorm(0.975) * error)
})
finish("measurements", values)
