# Usage: Rscript nlme_fit.R TABLE.csv
# Prints the seconds and the log-likelihood of an exponential model with a nugget, by ML.
library(nlme)
data <- read.csv(commandArgs(trailingOnly = TRUE)[1])
correlation <- corExp(form = ~ x + y, nugget = TRUE)
seconds <- system.time(fit <- gls(z ~ x, data, correlation, method = "ML"))[["elapsed"]]
cat(sprintf("%.14g", c(seconds, logLik(fit))))
