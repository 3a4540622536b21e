"""Fit a first-order CAR to Mercer and Hall's wheat yields by every estimator."""

import matplotlib.pyplot as plt

import gmrf

yields = gmrf.datasets.wheat()
model = gmrf.CAR(gmrf.Grid(yields.shape))

fits = {"exact": model.fit(yields), "exact, REML": model.fit(yields, reml=True)}
for variant in ("tapered", "debiased", "plain", "guyon"):
    fits[f"Whittle, {variant}"] = model.fit(yields, method="whittle", variant=variant)
for method in ("pseudolikelihood", "coding"):
    fits[method] = model.fit(yields, method=method)

print(
    f"{'theta (std. error) at the lag':30}", *(f"{tuple(lag)!s:>15}" for lag in model.lags.tolist())
)
for name, fit in fits.items():
    estimates = zip(fit.params["theta"], fit.stderr["theta"], strict=True)
    print(f"{name:30}", *(f"{theta:7.3f} ({error:.3f})" for theta, error in estimates))
    for note in fit.notes:
        print(f"    {note}")

# Only an exact fit has a likelihood, with which to ask whether the nearest neighbours are enough.
wider = gmrf.CAR(gmrf.Grid(yields.shape), order=3).fit(yields)
test = gmrf.likelihood_ratio(fits["exact"], wider)
print(f"\n12 neighbours against 4: chi-squared {test.statistic:.1f}, p = {test.p_value:.2g}")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
gmrf.plot.spectrum(fits["exact"], ax=left)
gmrf.plot.profile(fits["exact"], "theta", ax=middle, index=0)
gmrf.plot.residuals(fits["exact"], ax=right)
figure.savefig("wheat.png")
