# Usage: Rscript glmmtmb_fit.R COUNTS.csv COORDS.csv SPECIES
# Prints the best seconds of three fits with standard errors, and the log-likelihood.
suppressMessages(library(glmmTMB))
arguments <- commandArgs(trailingOnly = TRUE)
coords <- read.csv(arguments[2])
data <- data.frame(count = read.csv(arguments[1])[[arguments[3]]],
                   place = numFactor(coords$x, coords$y), all = factor(1))
seconds <- numeric(3)
for (run in 1:3) {
  seconds[run] <- system.time(
    fit <- glmmTMB(count ~ 1 + exp(place + 0 | all), data, family = poisson))[["elapsed"]]
}
cat(sprintf("%.10g", c(min(seconds), -fit$fit$objective)))
