source("tests/reference/scripts/common.R")
library(survey)
values <- stored("stated_prevalence")
values$cases <- lapply(values$cases, function(case) {
  counts <- multinomial(unlist(case[c("tp", "fp", "fn", "tn")]))
  log_ratios <- list(
    ppv = quote(log(tp / (tp + fn) * (fp + tn) / fp)),
    npv = quote(log(tn / (fp + tn) * (tp + fn) / fn))
  )
  case$results <- lapply(case$results, function(result) {
    prior <- c(ppv = 1, npv = -1) * qlogis(result$prevalence)
    for (measure in names(prior)) {
      if (result[[measure]]$adjusted || any(counts == 0)) next
      found <- plogis(prior[[measure]] + wald(svycontrast(counts, log_ratios[[measure]])))
      result[[measure]][c("estimate", "ci")] <- list(found[1], found[-1])
    }
    result
  })
  case
})
finish("stated_prevalence", values)
