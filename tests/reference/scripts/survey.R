source("tests/reference/scripts/common.R")
library(survey)
values <- stored("survey")
d <- patients("survey()")
design <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = d, nest = TRUE)

rao_scott <- function(formula, design) {
  test <- svychisq(formula, design)
  unname(c(test$statistic, test$parameter, test$p.value))
}
values$binary <- rao_scott(~ age + ill, design)
values$stages <- rao_scott(~ age + stage, design)
values$subpopulation <- rao_scott(~ age + ill, subset(design, psu != 0 | stratum > 2))
values$no_groups <- rao_scott(
  ~ age + ill, svydesign(~1, strata = ~stratum, weights = ~weight, data = d)
)

fit <- svyglm(ill ~ scan + ecg + age, design, family = quasibinomial, epsilon = 1e-14)
df <- degf(design)
table <- cbind(exp(cbind(coef(fit), confint(fit, ddf = df))), coef(summary(fit, df.resid = df))[, 4])
values$odds_ratios <- rows_of(table[-1, ])
fit <- svyglm(ill ~ age, design, family = quasibinomial)
values$age_log_odds <- unname(coef(fit)[-1])
values$age_covariance <- rows_of(vcov(fit)[-1, -1])
values$df <- degf(design)

share <- function(found) unname(c(coef(found), confint(found)))
values$prevalence <- share(svyciprop(~ill, design, method = "beta"))
values$sensitivity <- share(svyciprop(~scan, subset(design, ill == 1), method = "beta"))
design <- update(design, tp = scan * ill, fp = scan * (1 - ill), well = 1 - ill)
ratio <- svycontrast(svytotal(~ tp + fp + ill + well, design), quote(log(tp / ill / (fp / well))))
values$log_lr_pos <- unname(c(coef(ratio), SE(ratio)))

# The exposure "scan": crude, adjusted, and within each age.
ratio <- function(formula, design) {
  fit <- svyglm(formula, design, family = quasibinomial, epsilon = 1e-14)
  unname(exp(c(coef(fit)["scan"], confint(fit, ddf = df)["scan", ])))
}
values$exposure_crude <- ratio(ill ~ scan, design)
values$exposure_by_age <- rows_of(t(sapply(
  c("middle", "old", "young"), function(level) ratio(ill ~ scan + ecg, subset(design, age == level))
)))
finish("survey", values, tolerance = 1e-5)
