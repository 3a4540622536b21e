"""Fill the gaps once, by EM for a Gaussian with a free mean and covariance."""

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.multivariate.staircase.gaps import Gaps
from gmrf.multivariate.staircase.steps import Steps

_MAX_ITERATIONS = 1000
_GAIN_PER_VALUE = 1e-9
_SINGULAR = 1e-8  # the share of a series' variance that the others leave unexplained


def gaussian_fill(residual: Floats, names: list[str]) -> tuple[Floats, Floats, bool]:
    """The conditional mean and variance of every cell, and whether EM converged."""
    used = np.flatnonzero(~np.isnan(residual).all(axis=1))
    times, width = len(used), residual.shape[1]
    one_step = Steps(used, np.arange(width), np.array([width]), np.array([0]))
    gaps = Gaps(one_step, one_step.table(np.ones((len(residual), 1)), residual))
    mean, covariance = np.nanmean(residual, axis=0), np.diag(np.nanvar(residual, axis=0))
    loglik = -np.inf
    for _ in range(_MAX_ITERATIONS):
        centring = np.column_stack([-mean, np.eye(width)])
        precision = centring.T @ _inverse(covariance, names) @ centring
        filling, (scatter,), entropy = gaps.expect([precision])
        misfit = np.vdot(precision, scatter) + times * np.linalg.slogdet(covariance)[1]
        before, loglik = loglik, entropy - misfit / 2
        mean = scatter[0, 1:] / times
        covariance = scatter[1:, 1:] / times - np.outer(mean, mean)
        if converged := loglik - before < _GAIN_PER_VALUE * times * width:
            break
    means, variances = (np.tile(each, (len(residual), 1)) for each in (mean, np.diag(covariance)))
    means[used], variances[used] = filling.table[:, 1:], 0
    variances[used[gaps.cells[0]], gaps.cells[1] - 1] = filling.variance
    return means, variances, bool(converged)


def _inverse(covariance: Floats, names: list[str]) -> Floats:
    sd = np.sqrt(np.diag(covariance))
    weakest = sd.argmin()
    if sd[weakest] > 0:
        values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
        if values[0] > _SINGULAR:
            return (vectors / values) @ vectors.T / np.outer(sd, sd)
        weakest = abs(vectors[:, 0]).argmax()
    raise InputError(
        f"{names[weakest]} shares too few dates with the others to fill its gaps from a free "
        "covariance, or does not vary on its own; sample the gaps instead, which is the default"
    )
