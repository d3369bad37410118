source("tests/reference/scripts/common.R")
library(gnm)
set.seed(1)
values <- stored("gnm_reduced_rank")
for (name in names(values$tables)) {
  counts <- as_matrix(values$tables[[name]]$counts)
  d <- as.data.frame(as.table(counts))
  values$tables[[name]]$fits <- lapply(values$tables[[name]]$fits, function(case) {
    if (case$status != "interior") return(case)  # The others have no maximum to find.
    terms <- c("Var1", "Var2", sprintf("Mult(Var1, Var2, inst = %d)", seq_len(case$M)))
    fits <- replicate(10, simplify = FALSE, gnm(
      reformulate(terms, "Freq"), family = poisson, data = d,
      tolerance = 1e-10, iterMax = 1000, verbose = FALSE
    ))
    fits <- Filter(Negate(is.null), fits)
    best <- fits[[which.min(sapply(fits, deviance))]]
    case$deviance <- deviance(best)
    case$df_residual <- df.residual(best)
    case$fitted <- rows_of(matrix(fitted(best), nrow(counts)))
    case
  })
}
finish("gnm_reduced_rank", values, tolerance = 1e-5)
