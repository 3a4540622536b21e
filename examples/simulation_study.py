"""How well do maximum likelihood and kriging do when the truth is known?

Usage: python examples/simulation_study.py [REPLICATES]

Both designs follow Eidsvik (2011): 500 sites in the unit square, and samples along boreholes.
"""

import sys
from typing import NamedTuple

import numpy as np

import gmrf

TARGET_COUNT = 50
# A fit needs no start. This one is wrong on purpose, so the iterations measure scoring alone.
LOG_START_ERRORS = {"sigma2": -0.5, "range": 0.5, "nugget": -0.5}


class Design(NamedTuple):
    title: str
    sites: np.ndarray
    kernel: object
    truth: dict
    slope: float  # of the mean along the first axis; 0 means that a constant is fitted


class Outcome(NamedTuple):
    iterations: np.ndarray
    log_errors: np.ndarray  # of sigma2, range and nugget
    log_stderrs: np.ndarray
    prediction_errors: np.ndarray
    covered: np.ndarray


def plane():
    grid = (np.indices((20, 20)).reshape(2, -1).T + 0.5) / 20
    sites = np.vstack([grid, np.random.default_rng(1).random((100, 2))])
    truth = {"sigma2": 1.0, "range": np.exp(-2.5), "nugget": np.exp(-2)}
    return Design("A grid with random infill", sites, gmrf.Matern(1.5), truth, slope=1.0)


def boreholes():
    sites = np.indices((5, 5, 12)).reshape(3, -1).T * [50.0, 50.0, 8.0]
    truth = {"sigma2": np.exp(-2.6), "range": np.exp(2.9), "nugget": np.exp(-3.6)}
    return Design("25 boreholes in space", sites, gmrf.Exponential(), truth, slope=0.0)


def replicate(design, rng):
    """Simulate data and targets together, fit the data, and predict the targets."""
    sites, count = design.sites, len(design.sites)
    targets = rng.uniform(sites.min(axis=0), sites.max(axis=0), (TARGET_COUNT, sites.shape[1]))
    places = np.vstack([sites, targets])
    everywhere = gmrf.GaussianField(places, design.kernel, nugget=True)
    values = everywhere.sample(design.truth, rng=rng, mean=design.slope * places[:, 0] - 1)

    X, new_X = (sites[:, 0], targets[:, 0]) if design.slope else (None, None)
    start = {name: value * np.exp(LOG_START_ERRORS[name]) for name, value in design.truth.items()}
    fit = gmrf.GaussianField(sites, design.kernel, nugget=True).fit(values[:count], X, start=start)
    prediction = fit.predict(targets, new_X)
    lower, upper = prediction.interval(0.95)
    # An estimate of zero has no log.
    estimates = np.array([fit.params[name] or np.nan for name in design.truth])
    return (
        fit.iterations,
        np.log(estimates / list(design.truth.values())),
        [fit.stderr[name] for name in design.truth] / estimates,
        prediction.mean - values[count:],
        (lower < values[count:]) & (values[count:] < upper),
    )


def run(design, replicates):
    rng = np.random.default_rng(0)
    rows = [replicate(design, rng) for _ in range(replicates)]
    return Outcome(*map(np.array, zip(*rows, strict=True)))


def report(design, outcome):
    iterations, errors = outcome.iterations, outcome.log_errors
    print(f"{design.title}: {len(design.sites)} sites, {len(iterations)} replicates")
    print(f"  iterations: median {np.median(iterations):g}, at most {iterations.max()}")
    for name, error, stderr in zip(design.truth, errors.T, outcome.log_stderrs.T, strict=True):
        print(
            f"  log {name:6}  bias {np.nanmean(error):+.3f}  sd {np.nanstd(error):.3f}  "
            f"median std. error {np.nanmedian(stderr):.3f}  at zero {np.isnan(error).sum()} times"
        )
    print(f"  mean squared prediction error {np.mean(outcome.prediction_errors**2):.3f}")
    print(f"  95 % intervals cover {100 * outcome.covered.mean():.1f} %")


if __name__ == "__main__":
    for design in (plane(), boreholes()):
        report(design, run(design, int(sys.argv[1]) if len(sys.argv) > 1 else 500))
