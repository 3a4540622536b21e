"""Fill three bands together, so that each is helped by those that see into its gap."""

import matplotlib.pyplot as plt
import numpy as np

import gmrf

truth = gmrf.datasets.landsat()[:3, 100:150, 100:160]  # (band, row, column)
stack = truth.copy()
stack[0, 5:20, 5:25] = np.nan
stack[2, 20:40, 25:50] = np.nan
gaps = np.isnan(stack)

fills = {
    "each band alone": gmrf.fill(stack, independent=True),
    "all bands together": gmrf.fill(stack),
}

rmse = {}
for name, filled in fills.items():
    rmse[name] = np.sqrt(np.mean((filled.mean - truth)[gaps] ** 2))
    print(f"{name:20} RMSE {rmse[name]:5.2f}, average sd {filled.sd[gaps].mean():5.2f}")

figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="compressed")
highest = max(filled.sd[2].max() for filled in fills.values())
for (left, right), (name, filled) in zip(axes, fills.items(), strict=True):
    gmrf.plot.mean_map(filled, ax=left, layer=2, label="red").set_title(f"Filled, {name}")
    gmrf.plot.sd_map(filled, ax=right, layer=2, label="red")
    right.images[0].set_clim(0, highest)  # one scale for both
figure.savefig("stack.png")
