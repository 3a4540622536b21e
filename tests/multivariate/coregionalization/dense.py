"""Plain dense formulas for several variables, stacked site by site, and small simulated cases."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

import gmrf


class Regression(NamedTuple):
    loglik: float
    coef: np.ndarray
    coef_covariance: np.ndarray
    precision: np.ndarray
    projected: np.ndarray


def regress(covariance, Y, design, reml=False):
    seen = ~np.isnan(Y.ravel())
    y, design, covariance = Y.ravel()[seen], design[seen], covariance[np.ix_(seen, seen)]
    precision = np.linalg.inv(covariance)
    coef_covariance = np.linalg.inv(design.T @ precision @ design)
    coef = coef_covariance @ design.T @ precision @ y
    projected = precision - precision @ design @ coef_covariance @ design.T @ precision
    deviance = len(y) * np.log(2 * np.pi) + np.linalg.slogdet(covariance)[1] + y @ projected @ y
    if reml:
        deviance -= np.linalg.slogdet(2 * np.pi * coef_covariance @ design.T @ design)[1]
    return Regression(-deviance / 2, coef, coef_covariance, precision, projected)


def krige(covariance, Y, design, cross, prior, new_design):
    """The mean and error covariance of targets that have the covariance `cross` with all values."""
    seen, found = ~np.isnan(Y.ravel()), regress(covariance, Y, design)
    weights = cross[:, seen] @ found.precision
    drift = new_design - weights @ design[seen]
    error = prior - weights @ cross[:, seen].T + drift @ found.coef_covariance @ drift.T
    return weights @ Y.ravel()[seen] + drift @ found.coef, error


def design_of(X, count):
    """An intercept and the columns of X, for each variable."""
    regressors = np.column_stack([np.ones(len(X)), X])
    return np.einsum("sr,ij->sijr", regressors, np.eye(count)).reshape(len(X) * count, -1)


def signal_covariance(model, params, first, second):
    total = np.zeros(
        (len(first) * len(params["sigma2"][0]), len(second) * len(params["sigma2"][0]))
    )
    for kernel, sill, range_ in zip(model.kernels, params["sigma2"], params["range"], strict=True):
        shape = params["shape"][0] if kernel._estimates_shape else None
        total += np.kron(kernel.correlation(cdist(first, second), range_, shape), sill)
    return total


def covariance_of(model, params):
    signal = signal_covariance(model, params, model.coords, model.coords)
    return signal + (np.kron(np.eye(len(model.coords)), params["nugget"]) if model.nugget else 0)


def hessian(function, point, steps):
    moves = np.diag(steps)
    corners = [
        [
            sum(a * b * function(point + a * one + b * other) for a in (1, -1) for b in (1, -1))
            for one in moves
        ]
        for other in moves
    ]
    return np.array(corners) / (4 * np.outer(steps, steps))


def assert_has_covariance(draws, covariance):
    """Each entry to within 4.5 of its Monte Carlo errors."""
    draws, variances = draws.reshape(len(draws), -1), covariance.diagonal()
    errors = np.sqrt((covariance**2 + np.outer(variances, variances)).clip(0) / len(draws))
    assert (abs(draws.T @ draws / len(draws) - covariance) <= 4.5 * errors + 1e-10).all()


class Case(NamedTuple):
    model: object
    params: dict
    Y: np.ndarray
    X: np.ndarray


def simulated(seed=0, size=30, count=2, kernels=None, nugget=True, gaps=0.0):
    rng, kernels = np.random.default_rng(seed), kernels or [gmrf.Exponential()]
    model = gmrf.Coregionalization(rng.random((size, 2)), kernels, nugget)
    roots = rng.normal(size=(len(kernels) + 1, count, count + 3)) * 3.0 ** np.arange(count)[:, None]
    sills = roots @ roots.mT
    params = {"sigma2": sills[1:], "range": 0.15 * 3.0 ** np.arange(len(kernels))}
    params |= {"nugget": sills[0] / 3} if nugget else {}
    params |= {"shape": np.array([0.8])} if any(each._estimates_shape for each in kernels) else {}
    X = rng.normal(size=(size, 1))
    Y = model.sample(params, rng=rng, mean=5 + X * np.ones(count))
    Y[8:][rng.random(Y[8:].shape) < gaps] = np.nan
    return Case(model, params, Y, X)
