source("tests/reference/scripts/common.R")
library(emmeans)
library(multcomp)
values <- stored("emmeans_pairwise")
d <- do.call(rbind, lapply(values$table, as.data.frame))
counts <- cbind(d$diseased, d$non_diseased)
d$profile <- factor(d$profile)
fit <- glm(counts ~ profile, binomial, d, epsilon = 1e-14)
means <- emmeans(fit, "profile")
each <- summary(means)
for (i in seq_len(nrow(d))) values$profiles[[i]][c("logit", "se")] <- each[i, c("emmean", "SE")]

q <- drop(coef(fit)[-1] %*% solve(vcov(fit)[-1, -1], coef(fit)[-1]))
tests <- c(wald = q, G2 = fit$null.deviance, pearson = chisq.test(counts)$statistic[[1]])
values$global[c("wald_Q", "G2", "pearson")] <- tests
values$global[paste0(names(tests), "_p")] <- pchisq(tests, nrow(d) - 1, lower.tail = FALSE)

found <- summary(pairs(means, adjust = "none"), infer = TRUE)
table <- with(found, data.frame(
  log_or = estimate, odds_ratio = exp(estimate), se = SE, z = z.ratio,
  log_or_lower = asymp.LCL, log_or_upper = asymp.UCL, p_raw = p.value,
  p_holm = p.adjust(p.value, "holm"), p_bonferroni = p.adjust(p.value, "bonferroni"),
  p_bh = p.adjust(p.value, "BH")
))
for (k in seq_len(nrow(table))) values$pairs[[k]][names(table)] <- table[k, ]
groups <- cld(means, adjust = "holm", Letters = letters)
values$cld_holm <- lapply(seq_len(nrow(groups)), function(k) {
  list(profile = as.integer(groups$profile[k]), letters = trimws(groups$.group[k]))
})
finish("emmeans_pairwise", values)
