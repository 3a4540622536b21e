# Usage: Rscript spatialreg_fit.R MODEL TABLE.csv EDGES.csv FORMULA
# Prints the best seconds of three fits with standard errors, and the log-likelihood.
suppressMessages({library(spdep); library(spatialreg)})
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[2])
edges <- read.csv(arguments[3])
formula <- as.formula(arguments[4])

neighbours <- split(edges$j + 1L, factor(edges$i, levels = seq_len(nrow(data)) - 1L))
neighbours <- structure(unname(lapply(neighbours, function(j) if (length(j)) sort(j) else 0L)), class = "nb", sym = TRUE,
                        region.id = as.character(seq_len(nrow(data))))
weights <- nb2listw(neighbours, style = if (arguments[1] == "car") "B" else "W",
                    zero.policy = TRUE)

# The "Matrix" method fails on a binary grid this large, so the CAR uses its plainer sibling.
fit_once <- switch(arguments[1],
  car = function() spautolm(formula, data, weights, family = "CAR", method = "Matrix_J",
                            interval = c(-0.2499, 0.2499)),
  error = function() errorsarlm(formula, data, weights, method = "Matrix", zero.policy = TRUE),
  lag = function() lagsarlm(formula, data, weights, method = "Matrix", zero.policy = TRUE))
seconds <- numeric(3)
for (run in 1:3) seconds[run] <- system.time(fit <- fit_once())[["elapsed"]]
cat(sprintf("%.10g", c(min(seconds), logLik(fit))))
