source("tests/reference/scripts/common.R")
values <- stored("stratified_accuracy")
pearson <- function(table) {
  test <- chisq.test(table[rowSums(table) > 0, ], correct = FALSE)
  unname(c(test$statistic, test$parameter, test$p.value))
}
values$cases <- lapply(values$cases, function(case) {
  counts <- as_matrix(case$counts)
  tables <- array(t(counts), c(2, 2, nrow(counts)))
  informative <- apply(tables, 3, function(x) min(rowSums(x), colSums(x)) > 0)
  if (sum(informative) > 1 && is.numeric(case$mh_ci[[2]])) {
    pooled <- mantelhaen.test(tables[, , informative])
    case$mh_odds_ratio <- pooled$estimate[[1]]
    case$mh_ci <- as.numeric(pooled$conf.int)
  }
  if (is.numeric(case$sensitivity[[1]])) case$sensitivity <- pearson(counts[, c(1, 3)])
  if (is.numeric(case$specificity[[1]])) case$specificity <- pearson(counts[, c(4, 2)])
  case
})
finish("stratified_accuracy", values)
