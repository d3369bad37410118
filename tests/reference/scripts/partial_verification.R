source("tests/reference/scripts/common.R")
library(survey)
values <- stored("partial_verification")
values$cases <- lapply(values$cases, function(case) {
  if (case$adjusted) return(case)
  groups <- rbind(as_matrix(case$positive), as_matrix(case$negative))
  counts <- setNames(c(groups), paste0(rep(c("d", "h", "u"), each = nrow(groups)), seq_len(nrow(groups))))
  # A group's patients, times the share of its verified ones who are in a state.
  corrected <- function(state, rows) {
    terms <- gsub("#", state, "(d@ + h@ + u@) * #@ / (d@ + h@)")
    paste0("(", paste(sapply(rows, function(k) gsub("@", k, terms)), collapse = " + "), ")")
  }
  positive <- seq_along(case$positive)
  negative <- positive + length(positive)
  tp <- corrected("d", positive)
  fp <- corrected("h", positive)
  fn <- corrected("d", negative)
  tn <- corrected("h", negative)
  odds <- list(
    sensitivity = c(tp, fn), specificity = c(tn, fp), ppv = c(tp, fp), npv = c(tn, fn),
    prevalence = c(paste(tp, "+", fn), paste(fp, "+", tn))
  )
  for (measure in names(odds)) {
    formula <- str2lang(sprintf("log((%s) / (%s))", odds[[measure]][1], odds[[measure]][2]))
    found <- plogis(wald(svycontrast(multinomial(counts), formula)))
    case[[measure]][c("estimate", "ci")] <- list(found[1], found[-1])
  }
  case
})
finish("partial_verification", values)
