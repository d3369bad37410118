source("tests/reference/scripts/common.R")
library(epiR)
values <- stored("epir_accuracy")
measures <- c(
  prevalence = "tp", sensitivity = "se", specificity = "sp", ppv = "pv.pos", npv = "pv.neg",
  lr_pos = "lr.pos", lr_neg = "lr.neg", dor = "diag.or", youden = "youden"
)
for (name in names(values$cases)) {
  counts <- as.table(matrix(unlist(values$cases[[name]]$counts), 2, byrow = TRUE))
  for (method in c("exact", "wilson")) {
    found <- epi.tests(counts, method = method)$detail
    for (measure in names(measures)) {
      row <- found[found$statistic == measures[[measure]], c("est", "lower", "upper")]
      values$cases[[name]][[method]][[measure]] <- as.list(row)
    }
  }
}
finish("epir_accuracy", values)
