"""Predict a costly variable, measured at few sites, with the help of a cheap one."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import gmrf

coords = pd.DataFrame(np.random.default_rng(0).random((140, 2)), columns=["east", "north"])
model = gmrf.Coregionalization(coords, [gmrf.Exponential()], nugget=True)
params = {"sigma2": [[1, 1.8], [1.8, 4]], "range": 0.2, "nugget": np.diag([0.05, 0.2])}
truth = pd.DataFrame(model.sample(params, rng=1, mean=[5, 20]), columns=["cadmium", "zinc"])

samples = truth.copy()
samples.loc[40:, "cadmium"] = np.nan
hidden = samples["cadmium"].isna()

fit = model.fit(samples)
print(fit.summary())
print(f"\nThe fields' correlation: {fit.correlations().estimate[0, 1]:.2f}; it is 0.9")

cokriged = fit.predict(target="field")
alone = gmrf.GaussianField(coords, gmrf.Exponential(), nugget=True).fit(samples["cadmium"])
means = {"kriging": alone.predict().mean, "cokriging": cokriged.mean["cadmium"]}
rmse = {}
for name, mean in means.items():
    rmse[name] = np.sqrt(np.mean((mean - truth["cadmium"])[hidden] ** 2))
    print(f"RMSE of {name} at the {hidden.sum()} sites without cadmium: {rmse[name]:.2f}")

figure, axes = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")
gmrf.plot.cross_variogram(fit, axes)
axes[0, 1].set_axis_on()  # the panel that the triangle leaves free
gmrf.plot.mean_map(cokriged, coords, ax=axes[0, 1], variable="cadmium")
figure.savefig("cokriging.png")
