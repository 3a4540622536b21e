"""Regress crime on income and house value in 49 neighbourhoods of Columbus, Ohio."""

import matplotlib.pyplot as plt

import gmrf

table, borders = gmrf.datasets.columbus()
crime, covariates = table["CRIME"], table[["INC", "HOVAL"]]
graph = borders.row_standardized()

moran = gmrf.moran(graph, crime, covariates)
print(f"Moran's I of least squares residuals: {moran.statistic:.3f}, p = {moran.p_value:.2g}\n")

fits = {
    "independent": gmrf.SAR(graph).fit(crime, covariates, fixed={"rho": 0}),
    "CAR": gmrf.CAR(graph).fit(crime, covariates),
    "SAR error": gmrf.SAR(graph, kind="error").fit(crime, covariates),
    "SAR lag": gmrf.SAR(graph, kind="lag").fit(crime, covariates),
}
for name, excess in gmrf.compare(fits).items():
    print(f"{name:12} AIC {excess:4.1f} above the best")

lag = fits["SAR lag"]
print(f"\n{lag.summary()}\n")

# In a lag model, a change in one neighbourhood spills over, so a coefficient is not its effect.
impacts = lag.impacts()
for name, direct, total in zip(impacts.names, impacts.direct, impacts.total, strict=True):
    print(f"{name:6} direct effect {direct:.3f}, with its spillover {total:.3f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
gmrf.plot.profile(lag, "rho", ax=left)
gmrf.plot.residuals(lag, ax=right, kind="map", coords=table[["x", "y"]])
figure.savefig("areal_regression.png")
