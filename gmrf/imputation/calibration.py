"""Correct the model's standard deviations by cross-validation on the image itself.

Real images are rougher in some places than in others. Pixels hidden in the shape of the gaps show
how the true error departs from the model's sd, and a regression carries that over to the real gaps:

    log(true sd / model sd) = a + b·log(local residual) + c·log(local slope) + d·log(model sd)
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import fft, ndimage

from gmrf.arrays import Floats, Mask
from gmrf.imputation.holdout import gap_shaped_holdout
from gmrf.imputation.model import ImageModel, Parameters
from gmrf.imputation.posterior import Posterior, Problem
from gmrf.imputation.trend import Trend
from gmrf.inference.optimize import maximize
from gmrf.lattice.torus import conditional_precision

FOLDS = 2
_FEWEST_HELD_OUT = 40
_PRIOR_SD = 0.3  # of each coefficient: weak evidence leaves the model's sd nearly as it is

# Neighbouring errors are correlated, and more so the deeper they lie in a gap. One independent
# error takes about this many pixels for each pixel of depth.
_PIXELS_PER_DEPTH = 6

# A likelihood ratio of this size arises by chance (the 95 % point of χ² with 4 degrees of freedom).
# The correction is shrunk by that share, so a field that follows the model keeps its exact sd.
_CHANCE_EVIDENCE = 9.49

_LARGEST_EXPONENT = 300  # a trial step may ask for more, and is then rejected either way

_FILTER_WIDTHS = (32, 16, 8, 4, 2)
_PRIOR_PIXELS = 10  # the weight of the wider filter's estimate in the next one's
_FLAT = 1e-3  # relative to the image's average: flatter regions are all treated alike


@dataclass(frozen=True, eq=False)
class Calibration:
    """The regression, and the errors at the held-out pixels with their corrected sds."""

    coef: Floats
    feature_range: tuple[Floats, Floats]
    errors: Floats
    sd: Floats

    @classmethod
    def fit(cls, features: Floats, errors: Floats, sd: Floats, weights: Floats) -> Self:
        """Weighted Gaussian likelihood with a prior on no correction, which is a convex problem."""
        shares = weights / weights.sum()
        centre = shares @ features
        regressors = np.column_stack([np.ones(len(features)), features - centre])
        squares = (errors / sd) ** 2
        prior = 1 / (_PRIOR_SD**2 * weights.sum())

        def loglik(coef: Floats) -> float:
            log_ratio = regressors @ coef
            standardized = squares * np.exp(np.minimum(-2 * log_ratio, _LARGEST_EXPONENT))
            misfit = shares @ (log_ratio + standardized / 2) + prior * coef @ coef / 2
            return -float(weights.sum() * misfit)

        start = np.zeros(regressors.shape[1])
        best = maximize(loglik, start, np.eye(len(start)) / np.sqrt(weights.sum()), np.nan * start)
        evidence = 2 * (best.value - loglik(start))
        coef = best.point * (1 - _CHANCE_EVIDENCE / max(evidence, _CHANCE_EVIDENCE))
        uncentred = np.array([coef[0] - centre @ coef[1:], *coef[1:]])
        feature_range = (features.min(axis=0), features.max(axis=0))
        return cls(uncentred, feature_range, errors, sd * np.exp(regressors @ coef))

    def transferred(self, shift: Floats, ratio: float) -> Self:
        """For another image, whose features read `shift` less and whose units are 1 / `ratio`."""
        coef = np.array([self.coef[0] + shift @ self.coef[1:], *self.coef[1:]])
        low, high = self.feature_range
        return type(self)(coef, (low - shift, high - shift), ratio * self.errors, ratio * self.sd)

    def factors(self, features: Floats) -> Floats:
        """True sd / model sd. The regression is not extrapolated past the held-out pixels."""
        return np.exp(self.coef[0] + np.clip(features, *self.feature_range) @ self.coef[1:])


class Uncalibrated(NamedTuple):
    """All that is kept of a posterior, so that its factor can make room for the next one.

    `mean` is an image. `sd` and the regression's `features` have one row for each target pixel.
    """

    parameters: Parameters
    mean: Floats
    sd: Floats
    features: Floats

    @classmethod
    def of(cls, posterior: Posterior, targets: Mask) -> "Uncalibrated":
        observed = ~np.isnan(posterior.problem.image)
        mean, sd = posterior.mean(), posterior.sd(targets)
        variances = (
            local_variance(posterior.residuals(), observed)[targets] + _FLAT,
            blur(_relative(_steepness(mean), observed), _FILTER_WIDTHS[-1])[targets] + _FLAT,
            sd**2,
        )
        features = np.log(np.column_stack(variances)) / 2
        return cls(posterior.parameters, mean, sd, features)


class Fold(NamedTuple):
    hidden: Mask
    problem: Problem


def pose_folds(trend: Trend, model: ImageModel, gaps: Mask, rng: np.random.Generator) -> list[Fold]:
    """There are none if too few pixels can be held out. They do not depend on the parameters."""
    image = trend.residual
    masks = [gap_shaped_holdout(gaps, ~np.isnan(image), rng) for _ in range(FOLDS)]
    if np.count_nonzero(np.any(masks, axis=0)) < _FEWEST_HELD_OUT:
        return []
    return [
        Fold(hidden, Problem(model, np.where(hidden, np.nan, image), trend.design.columns))
        for hidden in masks
        if hidden.any()
    ]


def cross_validate(
    image: Floats, folds: list[Fold], parameters: Parameters, on_fold: Callable[[int], None]
) -> Calibration | None:
    """Calibrate at the fitted parameters. `folds` is emptied, so that each frees its memory."""
    results = []
    while folds:
        hidden, problem = folds.pop(0)
        found = Uncalibrated.of(Posterior(problem, parameters), hidden)
        depth = ndimage.distance_transform_edt(hidden | np.isnan(image))[hidden]
        errors = image[hidden] - found.mean[hidden]
        results.append((found.features, errors, found.sd, 1 / (_PIXELS_PER_DEPTH * depth)))
        on_fold(len(results))
    return Calibration.fit(*map(np.concatenate, zip(*results, strict=True))) if results else None


def feature_levels(posterior: Posterior, scale: float) -> Floats:
    """What to add to the features to free them of this image's averages and its `scale`."""
    observed = ~np.isnan(posterior.problem.image)
    surprises = posterior.residuals() / conditional_precision(posterior.parameters.weights)
    averages = [
        squares[observed].mean() or 1 for squares in (surprises**2, _steepness(posterior.mean()))
    ]
    return np.log([*averages, 1]) / 2 + np.log(scale)


def _steepness(image: Floats) -> Floats:
    slopes = [np.gradient(image, axis=axis) for axis, side in enumerate(image.shape) if side > 1]
    return np.sum(np.square(slopes), axis=0)


def local_variance(residuals: Floats, observed: Mask) -> Floats:
    """The mean squared residual nearby, from the narrowest filter that has enough pixels."""
    squares = _relative(residuals**2, observed) * observed
    variance = np.ones(observed.shape)
    for width in _FILTER_WIDTHS:
        prior = _PRIOR_PIXELS / (4 * np.pi * width**2)
        weight = blur(observed.astype(float), width)
        variance = (blur(squares, width) + prior * variance) / (weight + prior)
    return variance


def _relative(values: Floats, observed: Mask) -> Floats:
    return values / (values[observed].mean() or 1)


def blur(values: Floats, width: float) -> Floats:
    """A Gaussian filter with reflecting edges, by DCT so that its cost is the same at any width."""
    rows, columns = values.shape
    padded = np.pad(
        values, [(0, fft.next_fast_len(n, True) - n) for n in values.shape], "symmetric"
    )
    gains = [np.exp(-((np.pi * width * np.arange(n) / n) ** 2) / 2) for n in padded.shape]
    return np.maximum(fft.idctn(fft.dctn(padded) * np.outer(*gains))[:rows, :columns], 0)
