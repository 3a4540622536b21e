# Usage: Rscript spatialreg_fit.R MODEL TABLE.csv EDGES.csv FORMULA
# Prints the best seconds of three fits with standard errors, the log-likelihood and rho.
suppressMessages({library(spdep); library(spatialreg)})
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[2])
edges <- read.csv(arguments[3])
formula <- as.formula(arguments[4])

neighbours <- split(edges$j + 1L, factor(edges$i, levels = seq_len(nrow(data)) - 1L))
neighbours <- structure(unname(lapply(neighbours, sort)), class = "nb", sym = TRUE,
                        region.id = as.character(seq_len(nrow(data))))
weights <- nb2listw(neighbours, style = if (arguments[1] == "car") "B" else "W")

# The "Matrix" method fails on a binary grid this large, so the CAR uses its plainer sibling.
fit_once <- switch(arguments[1],
  car = function() spautolm(formula, data, weights, family = "CAR", method = "Matrix_J",
                            interval = c(-0.2499, 0.2499)),
  error = function() errorsarlm(formula, data, weights, method = "Matrix"),
  lag = function() lagsarlm(formula, data, weights, method = "Matrix"))
seconds <- numeric(3)
for (run in 1:3) seconds[run] <- system.time(fit <- fit_once())[["elapsed"]]
cat(sprintf("%.10g", c(min(seconds), logLik(fit), if (arguments[1] == "lag") fit$rho else fit$lambda)))
