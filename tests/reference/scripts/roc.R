source("tests/reference/scripts/common.R")
library(pROC)
values <- stored("roc")
d <- patients("graded()")
curves <- lapply(d[c("grade", "marker")], function(x) roc(d$ill, x, direction = "<", quiet = TRUE))
values$areas <- unname(lapply(curves, function(curve) as.numeric(ci.auc(curve))[c(2, 1, 3)]))
values$variances <- unname(sapply(curves, var))
values$paired_p <- roc.test(curves$grade, curves$marker)$p.value
best <- coords(curves$marker, "best", ret = c("threshold", "sensitivity", "specificity"))
values$youden <- as.numeric(best[1, ])
every <- coords(curves$marker, "all", ret = c("threshold", "sensitivity", "specificity"))
reaching <- every[every$sensitivity >= 0.9, ]
values$sensitive <- as.numeric(reaching[which.max(reaching$specificity), ])
reaching <- every[every$specificity >= 0.9, ]
values$specific <- as.numeric(reaching[rev(which(reaching$sensitivity == max(reaching$sensitivity)))[1], ])
values$sizes <- c(
  epiR::epi.ssdxsesp(0.85, "se", 0.3, 0.05, "absolute"),
  epiR::epi.ssdxsesp(0.7, "sp", 0.3, 0.05, "absolute"),
  epiR::epi.ssdxsesp(0.95, "se", 0.08, 0.03, "absolute", conf.level = 0.9)
)
last <- function(fit) unname(tail(coef(summary(fit)), 1)[1, 1:2])
values$intercept <- last(glm(ill ~ offset(qlogis(risk)), binomial, d))
values$slope <- last(glm(ill ~ qlogis(risk), binomial, d))
finish("roc", values)
