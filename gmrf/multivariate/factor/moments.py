"""The means, covariances and variograms of the responses that a model implies."""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats
from gmrf.multivariate.factor.families import Gaussian
from gmrf.multivariate.factor.layout import Layout
from gmrf.multivariate.factor.parameters import Parameters
from gmrf.multivariate.factor.quadrature import normal_rule


class Moments(NamedTuple):
    """The last two axes of `covariance` and `variogram` count the variables."""

    mean: Floats
    covariance: Floats
    variogram: Floats


def implied_moments(
    layout: Layout, parameters: Parameters, distances: ArrayLike, centre: Floats, trials: Floats
) -> Moments:
    """Where o + Dβ is `centre` at both sites. The noise counts only at the distance 0."""
    lags, sill = as_floats(distances, "distances"), parameters.sill
    if not (np.isfinite(lags) & (lags >= 0)).all():
        raise InputError("distances must be finite and not negative")
    pairs = zip(layout.families_at(parameters), trials, strict=True)
    families = [replace(family, trials=count) for family, count in pairs]
    triples = zip(families, centre, sill.diagonal(), strict=True)
    mean, _, noise = np.array([family.marginal(at, spread) for family, at, spread in triples]).T
    correlations = np.append(layout.kernel.correlation(lags, *parameters.kernel), 1.0)
    signal = np.zeros((len(correlations), *sill.shape))
    for i, j in combinations_with_replacement(range(len(sill)), 2):
        if sill[i, j] == 0:
            continue
        # Given η_i, η_j is normal, and the family knows the mean of Y_j under a normal η.
        curved = [sill[k, k] for k in (i, j) if not isinstance(families[k], Gaussian)]
        nodes, weights = normal_rule(np.sqrt(max(curved, default=0)))
        overlap = correlations[:, None] * sill[i, j] / np.sqrt(sill[i, i])
        first = families[i].mean(centre[i] + np.sqrt(sill[i, i]) * nodes)
        second = families[j].marginal(
            centre[j] + overlap * nodes, (sill[j, j] - overlap**2).clip(0)
        )[0]
        signal[:, i, j] = signal[:, j, i] = (first - mean[i]) * (second - mean[j]) @ weights
    at_zero = signal[-1] + np.diag(noise)
    covariance = signal[:-1].reshape(*lags.shape, *sill.shape)
    covariance = np.where(lags[..., None, None] == 0, at_zero, covariance)
    return Moments(mean, covariance, at_zero - covariance)
