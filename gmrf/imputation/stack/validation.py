"""Calibrate a joint fill on pixels hidden in the shape of its gaps, as is done for one image."""

from typing import NamedTuple

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.imputation.calibration import FOLDS, blur, local_variance
from gmrf.imputation.holdout import gap_shaped_holdout
from gmrf.imputation.model import ImageModel
from gmrf.imputation.stack.correction import PIXELS_PER_DEPTH, Correction, Evidence
from gmrf.imputation.stack.model import StackParameters
from gmrf.imputation.stack.posterior import ROUGH, StackPosterior
from gmrf.imputation.stack.problem import StackProblem
from gmrf.imputation.stack.spread import Spread, guess_variances
from gmrf.inference.progress import Reporter

_FEWEST_HELD_OUT = 40
_ENOUGH_HELD_OUT = 50_000  # in all layers, to do without another fold
_FLAT = 1e-3  # relative to the layer's average: flatter regions are all treated alike


class Fitted(NamedTuple):
    """What the folds take over from the fit to all pixels."""

    model: ImageModel
    parameters: StackParameters
    spread: Spread
    typical_sd: Floats  # of each layer's gaps


def cross_validate(
    fitted: Fitted, layers: Floats, gaps: Mask, rng: np.random.Generator, report: Reporter
) -> Correction | None:
    """The correction of the model's sds, or None if too few pixels can be held out."""
    found: dict[int, list[Evidence]] = {layer: [] for layer, own in enumerate(gaps) if own.any()}
    held_out = 0
    for fold in range(FOLDS):
        hidden = _holdout(gaps, ~np.isnan(layers), rng)
        if hidden.any() and held_out < _ENOUGH_HELD_OUT:
            evidence = _predict(fitted, layers, hidden)
            for layer, parts in found.items():
                parts.append(evidence[layer])
            held_out += int(hidden.sum())
        report((fold + 1) / FOLDS)
    if held_out < _FEWEST_HELD_OUT:
        return None
    return Correction.fit({layer: Evidence.join(parts) for layer, parts in found.items()})


def local_features(posterior: StackPosterior, mean: Floats, sd: Floats, at: Mask) -> list[Floats]:
    """For each layer: the logarithms of the local residual, the local slope and `sd`."""
    observed = ~np.isnan(posterior.problem.layers)
    layers = zip(posterior.images(mean), posterior.residuals(mean), sd, observed, at, strict=True)
    return [_features(*layer) if layer[-1].any() else np.zeros((0, 3)) for layer in layers]


def _features(image: Floats, residuals: Floats, sd: Floats, observed: Mask, at: Mask) -> Floats:
    slopes = [np.gradient(image, axis=axis) for axis, side in enumerate(image.shape) if side > 1]
    steepness = np.sum(np.square(slopes), axis=0)
    variances = (
        local_variance(residuals, observed)[at] + _FLAT,
        blur(steepness / (steepness[observed].mean() or 1), 2)[at] + _FLAT,
        sd[at] ** 2,
    )
    return np.log(np.column_stack(variances)) / 2


def _holdout(gaps: Mask, observed: Mask, rng: np.random.Generator) -> Mask:
    """All layers' gaps take the same shifts, so the hidden pixels overlap as the gaps do."""
    seed = rng.integers(2**32)
    return np.array(
        [
            gap_shaped_holdout(own, seen, np.random.default_rng(seed)) if own.any() else own
            for own, seen in zip(gaps, observed, strict=True)
        ]
    )


def _predict(fitted: Fitted, layers: Floats, hidden: Mask) -> list[Evidence]:
    problem = StackProblem(fitted.model, np.where(hidden, np.nan, layers))
    posterior = StackPosterior(problem, fitted.parameters)
    missing, guesses = np.isnan(problem.layers), guess_variances(posterior)
    mean, sd = posterior.mean(ROUGH), fitted.spread.sd(guesses, missing)
    errors = layers - posterior.images(mean)
    features = local_features(posterior, mean, sd / fitted.typical_sd, hidden)
    weights = [1 / (PIXELS_PER_DEPTH * guess.depth) for guess in guesses]
    return [
        Evidence(features[k], errors[k][at], sd[k][at], weights[k][at[missing[k]]])
        for k, at in enumerate(hidden)
    ]
