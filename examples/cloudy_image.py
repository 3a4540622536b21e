"""Fill a cloud and scan-line stripes in a Landsat band, and check the fill against the truth."""

import matplotlib.pyplot as plt
import numpy as np

import gmrf

truth = gmrf.datasets.landsat()[3, 40:160, 60:200]  # near infrared
row, column = np.indices(truth.shape)
cloud = np.hypot((row - 55) / 14, (column - 60) / 24) < 1
stripes = (row - 0.15 * column) % 32 < 3
gaps = cloud | stripes
image = np.where(gaps, np.nan, truth)

filled = gmrf.fill(image)
print(filled.summary())

lower, upper = filled.interval(0.95)
rmse = np.sqrt(np.mean((filled.mean - truth)[gaps] ** 2))
coverage = np.mean(((lower <= truth) & (truth <= upper))[gaps])
print(f"\nAgainst the truth: RMSE {rmse:.2f}, and the 95 % intervals cover {coverage:.1%}")

# Errors under one cloud move together, so the uncertainty of their average takes joint draws.
averages = filled.sample(50, rng=0)[:, cloud].mean(axis=1)
print(
    f"Mean under the cloud: {averages.mean():.1f} with an sd of {averages.std():.1f}; "
    f"it was {truth[cloud].mean():.1f}"
)

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(14, 4), layout="compressed")
gmrf.plot.mean_map(filled, ax=left, label="digital number")
gmrf.plot.sd_map(filled, ax=middle, label="digital number")
gmrf.plot.calibration(filled, truth, ax=right)
figure.savefig("cloudy_image.png")
