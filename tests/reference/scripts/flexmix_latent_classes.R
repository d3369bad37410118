source("tests/reference/scripts/common.R")
library(flexmix)
set.seed(1)
values <- stored("flexmix_latent_classes")
counts <- as_matrix(values$counts)
for (k in names(values$log_likelihood)) {
  fit <- stepFlexmix(
    counts ~ 1, k = as.integer(k), nrep = 12, model = FLXMRglm(family = "binomial"),
    control = list(tolerance = 1e-12, iter.max = 2000, minprior = 0), verbose = FALSE
  )
  values$log_likelihood[[k]] <- fit@logLik
}
finish("flexmix_latent_classes", values)
