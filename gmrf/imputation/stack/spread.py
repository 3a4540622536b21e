"""The model's standard deviation of each gap, without the inverse of P.

A pixel's variance is that given all other layers, which is exact, plus an *excess* for their own
gaps. A formula for nested gaps guesses the excess, and a regression on a few draws corrects it.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from gmrf.arrays import Floats, Mask
from gmrf.imputation.stack.correction import PIXELS_PER_DEPTH, Correction, Evidence
from gmrf.imputation.stack.posterior import ROUGH, StackPosterior

_HELPERS = 8  # other layers that the guess considers
_LEAST_EXCESS = 0.02  # of the exact part: errors on a gap's rim reach into it
_TYPICAL_GAP = 4  # pixels: layers are compared on what varies within this distance
_DRAWN_PIXELS = 100_000  # of each layer
_DRAWS = (3, 24)


class Guess(NamedTuple):
    """One value, or one row of features, for each gap of a layer."""

    exact: Floats
    excess: Floats
    alone: Floats  # the variance if no other layer were seen
    depth: Floats
    features: Floats


@dataclass(frozen=True, eq=False)
class Spread:
    correction: Correction

    @classmethod
    def fit(
        cls, posterior: StackPosterior, guesses: list[Guess], wanted: Mask, rng: np.random.Generator
    ) -> Self:
        problem = posterior.problem
        count = int(np.clip(_DRAWN_PIXELS // wanted.size, *_DRAWS))
        squares = np.zeros(problem.layers.shape)
        for draws, noise in posterior.deviations(count, ROUGH, rng):
            from_others = draws - posterior.preconditioner.solve_layers(noise)
            squares += (problem.as_images(from_others) ** 2).sum(axis=1) / count
        evidence = {}
        for layer, (guess, gaps) in enumerate(zip(guesses, np.isnan(problem.layers), strict=True)):
            excess, weights = squares[layer][gaps], count / (PIXELS_PER_DEPTH * guess.depth)
            # Where the excess is a small part of the variance, its size hardly matters.
            weights *= guess.excess / (guess.exact + guess.excess)
            parts = (guess.features, np.sqrt(excess), np.sqrt(guess.excess), weights)
            evidence[layer] = Evidence(*(part[wanted[gaps]] for part in parts))
        return cls(Correction.fit(evidence))

    def sd(self, guesses: list[Guess], gaps: Mask) -> Floats:
        sd = np.zeros(gaps.shape)
        for layer, guess in enumerate(guesses):
            excess = guess.excess * self.correction.factors(layer, guess.features) ** 2
            sd[layer][gaps[layer]] = np.sqrt(guess.exact + excess)
        return sd


def guess_variances(posterior: StackPosterior) -> list[Guess]:
    gaps = np.isnan(posterior.problem.layers)
    exact = posterior.preconditioner.variances_given_others()
    covariance, precisions = _between_layers(posterior)
    unknown = exact * precisions[:, None, None]
    unseen_depth = ndimage.distance_transform_edt(gaps.all(axis=0))
    guesses = []
    for layer, own in enumerate(gaps):
        closeness = covariance[layer] ** 2 / np.diag(covariance)
        closeness[layer] = np.inf
        chosen = np.argsort(closeness)[-_HELPERS - 1 :]
        nested = nested_variance(covariance[np.ix_(chosen, chosen)], unknown[chosen][:, own].T)
        least, alone = exact[layer][own], covariance[layer, layer] * unknown[layer][own]
        excess = np.maximum(nested - least, 0) + _LEAST_EXCESS * least
        depth = ndimage.distance_transform_edt(own)[own]
        features = np.log([excess / least, unknown[layer][own], depth, 1 + unseen_depth[own]]).T / 2
        guesses.append(Guess(least, excess, alone, depth, features))
    return guesses


def nested_variance(covariance: Floats, unknown: Floats) -> Floats:
    """The last layer's variance Σⱼ Lⱼ² min(rⱼ, r), at pixels with a row each in `unknown`.

    rⱼ is the share of layer j's variance that its own data leave, and L is the last row of the
    Cholesky factor with the best known layer first. It is exact if all layers have one spatial
    correlation, and each gap lies within the next.
    """
    limited = np.minimum(unknown, unknown[:, -1:])
    order = np.argsort(limited, axis=1, kind="stable")
    loadings = np.linalg.cholesky(covariance[order[:, :, None], order[:, None, :]])[:, -1]
    return (loadings**2 * np.take_along_axis(limited, order, axis=1)).sum(axis=1)


def _between_layers(posterior: StackPosterior) -> tuple[Floats, Floats]:
    """The covariance of the layers' texture, and the diagonal of its inverse."""
    torus, mixing = posterior.problem.model.torus, posterior.parameters.mixing
    squared_frequency = torus.features[1:][(torus.lags**2).sum(axis=1) == 1].sum(axis=0)
    passed = -np.expm1(-squared_frequency * _TYPICAL_GAP**2 / 2) * torus.multiplicity / torus.size
    variances = (1 / torus.eigenvalues(posterior.parameters.weights)) @ passed
    loadings = np.linalg.inv(mixing.toarray())
    return loadings * variances @ loadings.T, mixing.T.power(2) @ (1 / variances)
