source("tests/reference/scripts/common.R")
library(survey)
values <- stored("paired_tests")
values$cases <- lapply(values$cases, function(case) {
  counts <- setNames(unlist(c(case$diseased, case$healthy)), c(paste0("d", 1:4), paste0("h", 1:4)))
  if (any(counts == 0)) return(case)  # Zeros follow rules of our own, tested apart.
  contrast <- function(formula) wald(svycontrast(multinomial(counts), formula))
  mcnemar <- function(cells) {
    test <- mcnemar.test(matrix(cells, 2), correct = FALSE)
    c(test$statistic[[1]], test$p.value)
  }
  case$sensitivity$mcnemar <- mcnemar(counts[1:4])
  case$specificity$mcnemar <- mcnemar(counts[5:8])
  case$ppv$difference_ci <- contrast(
    quote((d1 + d2) / (d1 + d2 + h1 + h2) - (d1 + d3) / (d1 + d3 + h1 + h3))
  )[-1]
  case$npv$difference_ci <- contrast(
    quote((h3 + h4) / (d3 + d4 + h3 + h4) - (h2 + h4) / (d2 + d4 + h2 + h4))
  )[-1]
  case$lr_pos$ratio_ci <- exp(contrast(quote(log((d1 + d2) / (h1 + h2) * (h1 + h3) / (d1 + d3)))))[-1]
  case$lr_neg$ratio_ci <- exp(contrast(quote(log((d3 + d4) / (h3 + h4) * (h2 + h4) / (d2 + d4)))))[-1]
  case
})
finish("paired_tests", values)
