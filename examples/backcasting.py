"""Reconstruct what the younger stations of a network would have read before they opened."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import gmrf

places = np.random.default_rng(0).random((10, 2)) * 100
stations = pd.DataFrame(places, index=list("ABCDEFGHIJ"), columns=["x", "y"])
model = gmrf.Staircase(stations)
params = {"sigma2": 40, "range": 120, "nugget": 2, "nu": 30, "coef_variance": 0.3}
dates = pd.date_range("2024-01-01", "2024-04-30")
truth = pd.DataFrame(model.sample(params, len(dates), mean=35, rng=1), dates, stations.index)

readings = truth.copy()
readings.loc[:"2024-01-31", ["H", "J"]] = np.nan
readings.loc[:"2024-02-29", ["B", "E"]] = np.nan

fit = model.fit(readings)
print(fit.summary())

past = fit.predict()
hidden = truth[readings.isna()]
rmse = np.sqrt(np.nanmean((past.mean - hidden) ** 2))
baseline = np.sqrt(np.nanmean((readings.mean() - hidden) ** 2))
print(f"\nRMSE of the backcast {rmse:.2f}; of each station's later mean {baseline:.2f}")

# Joint draws give the uncertainty of an average, here at a school that never had a station.
school = fit.predict(pd.DataFrame({"x": [40], "y": [55]}, index=["school"]))
low, high = np.quantile(school.sample(200, rng=0).mean(axis=1), [0.025, 0.975])
print(f"The school's average lies between {low:.1f} and {high:.1f}, with 95 % probability")

figure, axes = plt.subplot_mosaic("AAC;BBC", figsize=(12, 5), layout="constrained")
axes["A"].sharex(axes["B"])
gmrf.plot.staircase(fit, ax=axes["A"])
gmrf.plot.backcast(past, "B", ax=axes["B"])
gmrf.plot.calibration(past, hidden, ax=axes["C"])
figure.savefig("backcasting.png")
