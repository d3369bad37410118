# Reading a reference file, and comparing or replacing its values.
library(jsonlite)
options(survey.lonely.psu = "fail", warn = -1)

path_of <- function(name) file.path("tests", "reference", paste0(name, ".json"))
stored <- function(name) {
  if (file.exists(path_of(name))) read_json(path_of(name)) else list()
}
rows_of <- function(x) lapply(seq_len(nrow(x)), function(i) unname(unlist(x[i, ])))
as_matrix <- function(rows) do.call(rbind, lapply(rows, unlist))

# A frame of tests/helpers.py, given as a Python expression.
patients <- function(expression) {
  code <- sprintf("from tests.helpers import *; print(%s.to_csv(index=False))", expression)
  read.csv(text = system2("python", c("-c", shQuote(code)), stdout = TRUE))
}

# The counts of one multinomial sample with their covariance, for survey's svycontrast.
multinomial <- function(counts) {
  variance <- diag(counts) - outer(counts, counts) / sum(counts)
  dimnames(variance) <- list(names(counts), names(counts))
  structure(counts, var = variance, statistic = "total", class = "svystat")
}
wald <- function(estimate) coef(estimate)[[1]] + c(0, -1, 1) * qnorm(0.975) * SE(estimate)[[1]]

finish <- function(name, values, tolerance = 1e-6) {
  text <- toJSON(values, auto_unbox = TRUE, digits = NA, null = "null")
  if ("--write" %in% commandArgs()) return(writeLines(text, path_of(name)))
  same <- all.equal(stored(name), parse_json(text), tolerance = tolerance)
  if (!isTRUE(same)) stop(paste(same, collapse = "\n"))
  cat(name, "agrees\n")
}
