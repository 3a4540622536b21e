"""Test an estimator of your own: least squares on the neighbours, with the textbook errors."""

import matplotlib.pyplot as plt
import numpy as np

import gmrf
from gmrf.testing import check_estimator, simulation_study


def least_squares(model, y):
    """Return the estimates and their standard errors."""
    sums = [np.roll(y, lag, (0, 1)) + np.roll(y, -lag, (0, 1)) for lag in model.lags]
    design = np.column_stack([*map(np.ravel, sums), np.ones(y.size)])
    coef, squares, *_ = np.linalg.lstsq(design, y.ravel())
    variances = squares / y.size * np.diag(np.linalg.inv(design.T @ design))
    return {"theta": coef[:-1]}, {"theta": np.sqrt(variances[:-1])}


def pseudolikelihood(model, y):
    """The same estimates, with errors that allow for each pair of neighbours counting twice."""
    return model.fit(y, method="pseudolikelihood")


model = gmrf.CAR(gmrf.Grid((20, 24), boundary="torus"))
params = {"theta": [0.1, 0.1], "sigma2": 1}

print("Least squares passes these checks:", *check_estimator(least_squares, model))
studies = {}
for estimator in (least_squares, pseudolikelihood):
    studies[estimator.__name__] = study = simulation_study(estimator, model, params, replicates=150)
    print(f"\n{estimator.__name__}\n{study.summary()}")

figure, ax = plt.subplots(figsize=(7, 2.5), layout="constrained")
for name, study in studies.items():
    value, error = study.coverage["theta"]
    ax.errorbar(100 * value[0], name, xerr=196 * error[0], fmt="o")
ax.axvline(95, color="0.4", linestyle="--")
ax.set(xlabel="95 % intervals that hold the first theta (%)", ylim=(-0.6, 1.6))
figure.savefig("own_estimator.png")
