source("tests/reference/scripts/common.R")
library(mice)
library(survey)
values <- list(origin = "R mice, 200 imputations, on tests.helpers.incomplete_survey()")
d <- patients("incomplete_survey()")
d$age <- factor(d$age, c("middle", "old", "young"))
# The years are normal. mice's own matching would give all patients who share their few
# categories the same five donors, which makes its intervals wider than complete cases'.
models <- c("norm", "logreg", "polyreg", "polr")
formula <- ill ~ scan + age + I(years / 10)

imputed <- mice(d[c("ill", "scan", "age", "years")], m = 200, seed = 1, defaultMethod = models, printFlag = FALSE)
pooled <- summary(pool(with(imputed, glm(ill ~ scan + age + I(years / 10), binomial))))
values$independent <- rows_of(pooled[-1, c("estimate", "std.error")])

imputed <- mice(d[c("stage", "scan", "age", "years")], m = 200, seed = 1, defaultMethod = models, printFlag = FALSE)
pooled <- summary(pool(with(imputed, MASS::polr(ordered(stage) ~ scan + age + I(years / 10), Hess = TRUE))))
values$stages <- rows_of(pooled[1:4, c("estimate", "std.error")])

known <- d[c("ill", "scan", "age", "years", "weight")]
known$unit_mean <- ave(d$ill, d$psu, d$stratum)
fits <- lapply(complete(mice(known, m = 200, seed = 1, defaultMethod = models, printFlag = FALSE), "all"), function(x) {
  x <- cbind(x, d[c("psu", "stratum")])
  svyglm(formula, svydesign(~psu, strata = ~stratum, weights = ~weight, data = x, nest = TRUE), family = quasibinomial)
})
pooled <- mitools::MIcombine(fits)
values$survey <- rows_of(cbind(coef(pooled), SE(pooled))[-1, ])
finish("mice", values)
