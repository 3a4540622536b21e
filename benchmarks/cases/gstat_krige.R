# Usage: Rscript gstat_krige.R TABLE.csv TARGETS.csv
# Prints the seconds of ordinary kriging with a known variogram, the means and the variances.
suppressMessages(library(gstat))
tables <- lapply(commandArgs(trailingOnly = TRUE), read.csv)
model <- vgm(psill = 1, "Exp", range = 0.1, nugget = 0.1)
seconds <- system.time(
  found <- krige(z ~ 1, ~ x + y, tables[[1]], tables[[2]], model, debug.level = 0))[["elapsed"]]
cat(sprintf("%.12g", c(seconds, found$var1.pred, found$var1.var)))
