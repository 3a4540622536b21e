"""Map the abundance of three species from trap counts, through a factor that they share."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import gmrf

species = ["beetles", "spiders", "ants"]
traps = pd.DataFrame(np.random.default_rng(0).random((80, 2)), columns=["east", "north"])
model = gmrf.FactorModel(traps, gmrf.Exponential(), family="poisson", factors=1)
params = {"loadings": [0.9, 0.7, -0.6], "specific": 0.15, "range": 0.25}
counts = pd.DataFrame(model.sample(params, rng=1, mean=[2.5, 2, 2]), columns=species)

# Laplace's method suits counts that are seldom 0 or 1. For sparser ones, leave `method` out.
fit = model.fit(counts, method="laplace")
print(fit.summary())

east, north = np.meshgrid(np.linspace(0, 1, 30), np.linspace(0, 1, 30))
grid = pd.DataFrame({"east": east.ravel(), "north": north.ravel()})
catch = fit.predict(grid, method="laplace", draws=500)
chance = catch.exceedance({"beetles": 20})["beetles"]
print(f"\nA new trap is likely to catch over 20 beetles in {np.mean(chance > 0.5):.0%} of the area")

factor = fit.predict(grid, target="factors", method="laplace")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(14, 4), layout="compressed")
gmrf.plot.mean_map(catch, grid, ax=left, variable="beetles")
gmrf.plot.mean_map(catch, grid, ax=middle, variable="ants")
gmrf.plot.mean_map(factor, grid, ax=right)
figure.savefig("counts.png")
