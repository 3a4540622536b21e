"""Choose a kernel for Davis's 52 heights by likelihood, and krige a map with it."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import gmrf

table = gmrf.datasets.davis()
coords, height = table[["x", "y"]], table["z"]

kernels = {"exponential": gmrf.Exponential(), "Matern 3/2": gmrf.Matern(1.5)}
fits = {
    name: gmrf.GaussianField(coords, kernel, nugget=True).fit(height)
    for name, kernel in kernels.items()
}
ranking = gmrf.compare(fits)
for name, excess in ranking.items():
    print(f"{name:12} AIC {excess:.1f} above the best")
fit = fits[min(ranking, key=ranking.get)]
print(f"\n{fit.summary()}")

errors, sd = fit.leave_one_out()
rmse, expected = np.sqrt(np.mean(errors**2)), np.sqrt(np.mean(sd**2))
print(f"\nLeaving each site out: RMSE {rmse:.1f} ft, where the model expects {expected:.1f} ft")

x, y = np.meshgrid(np.linspace(0, 6.5, 60), np.linspace(0, 6.5, 60))
grid = pd.DataFrame({"x": x.ravel(), "y": y.ravel()})
surface = fit.predict(grid, target="signal")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(14, 4), layout="compressed")
gmrf.plot.mean_map(surface, grid, ax=left, label="height (ft)")
left.plot(table["x"], table["y"], "k.")
gmrf.plot.sd_map(surface, grid, ax=middle, label="height (ft)")
gmrf.plot.variogram(fit, ax=right)
figure.savefig("kriging.png")
