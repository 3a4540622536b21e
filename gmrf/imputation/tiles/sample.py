"""Fill one layer of a tile with a model that is fitted and calibrated on a sample of it.

Fitting and cross-validating take some ten factorisations, and the fill itself takes one.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.errors import InputError
from gmrf.imputation import defaults
from gmrf.imputation.calibration import (
    Uncalibrated,
    blur,
    cross_validate,
    feature_levels,
    pose_folds,
)
from gmrf.imputation.fits import ImageFit
from gmrf.imputation.fitting import choose_model, fit_model, in_units_of, model_of, reuse_model
from gmrf.imputation.layer import calibrated_fill, fill_scene
from gmrf.imputation.results import Filled
from gmrf.imputation.scene import Scene
from gmrf.imputation.settings import Settings
from gmrf.imputation.trend import Trend, exact_fill
from gmrf.inference.design import Design
from gmrf.inference.progress import silent

SAMPLE_SIDE = 128
WHOLE_UP_TO = 160**2  # pixels: a sample would save little
_FEWEST_IN_SAMPLE = 500
_THIN_ORDER = 3
_LARGEST_SPREAD = 4.0  # calm water in a scene of land does not share its large scales
_TYPICAL_GAP_SHARE = 0.3
_QUANTILES = np.linspace(0.05, 0.95, 10)


def fill_layer(
    image: Floats,
    outside: Mask,
    covariates: dict[str, Floats],
    settings: Settings,
    known: ImageFit | None,
    overall_sd: float | None,
) -> Filled:
    """`overall_sd` is that of the whole layer, whose large scales no tile can see, or None if
    this is the whole layer.
    """
    rng = np.random.default_rng(settings.seed)
    scene = _scene(image, covariates, outside)
    order = settings.order
    if scene.image.size > WHOLE_UP_TO:
        place = sample_window(scene.image)
        if np.count_nonzero(scene.observed[place]) < _FEWEST_IN_SAMPLE:
            order = order or min(_THIN_ORDER, defaults.supported_order(scene.image))
        elif filled := _fill_from_sample(scene, place, settings, known, rng, overall_sd):
            return filled
    return fill_scene(scene, order, settings.step, known, rng, silent, _spread(scene, overall_sd))


def sample_window(image: Floats) -> tuple[slice, slice]:
    """Among the well-observed squares, the one whose mix of rough and calm is most typical."""
    observed = ~np.isnan(image)
    squares = sum(
        np.nan_to_num(np.diff(image, axis=axis, append=np.nan) / (np.nanstd(image) or 1)) ** 2
        for axis in (0, 1)
    )
    local = blur(np.asarray(squares), 4) / (blur(observed.astype(float), 4) + 1e-3)
    roughness = np.log(local + 1e-3 * (local[observed].mean() or 1))
    typical = np.quantile(roughness[observed], _QUANTILES)

    def oddness(place: tuple[slice, slice]) -> float:
        return abs(np.quantile(roughness[place][observed[place]], _QUANTILES) - typical).mean()

    places = _squares(image.shape)
    counts = np.array([np.count_nonzero(observed[place]) for place in places])
    well_observed = np.flatnonzero(counts >= 0.75 * counts.max())
    return min((places[index] for index in well_observed), key=oddness)


def _fill_from_sample(
    scene: Scene,
    place: tuple[slice, slice],
    settings: Settings,
    known: ImageFit | None,
    rng: np.random.Generator,
    overall_sd: float | None,
) -> Filled | None:
    """None if the sample is too plain to say anything about the rest."""
    parts = {name: layer[place] for name, layer in scene.covariates.items()}
    sample = _scene(scene.image[place], parts, outside=None)
    sample_trend, trend = Trend.fit(sample), Trend.fit(scene)
    if exact_fill(sample, sample_trend):
        return None
    if known:
        model = model_of(known, sample.image.shape)
        fitted, fit = reuse_model(sample_trend, model, in_units_of(sample_trend, known))
    else:
        model, notes = choose_model(sample_trend, settings.order, settings.step)
        fitted, fit = fit_model(sample_trend, model, notes, silent, _spread(sample, overall_sd))
    levels = feature_levels(fitted, sample_trend.scale)
    parameters = fitted.parameters
    del fitted  # its factor makes room for the next
    folds = pose_folds(sample_trend, model, _typical_gaps(scene.gaps), rng)
    calibration = cross_validate(sample_trend.residual, folds, parameters, silent)

    posterior, fit = reuse_model(trend, model_of(fit, scene.image.shape), fit)
    if calibration:
        calibration = calibration.transferred(
            feature_levels(posterior, trend.scale) - levels, sample_trend.scale / trend.scale
        )
    return calibrated_fill(scene, trend, Uncalibrated.of(posterior, scene.gaps), fit, calibration)


def _spread(scene: Scene, overall_sd: float | None) -> float | None:
    if overall_sd is None:
        return None
    own = Trend.fit(scene).scale
    return min(max(overall_sd / own, 1), _LARGEST_SPREAD) if own else 1


def _typical_gaps(gaps: Mask) -> Mask:
    """Shapes for cross-validation to hide, which the sample itself may lack."""
    patterns = [gaps[place] for place in _squares(gaps.shape) if gaps[place].any()]
    return min(patterns, key=lambda pattern: abs(pattern.mean() - _TYPICAL_GAP_SHARE))


def _squares(shape: tuple[int, ...]) -> list[tuple[slice, slice]]:
    """Squares that overlap by half or more, and cover the image."""
    starts = [
        np.linspace(0, max(side - SAMPLE_SIDE, 0), -(-2 * side // SAMPLE_SIDE)).astype(int)
        for side in shape
    ]
    return [
        (slice(top, top + SAMPLE_SIDE), slice(left, left + SAMPLE_SIDE))
        for top, left in product(*starts)
    ]


def _scene(image: Floats, covariates: dict[str, Floats], outside: Mask | None) -> Scene:
    scene = Scene.prepare(image, covariates, outside)
    return replace(scene, covariates=usable(scene.covariates, scene.observed))


def usable(covariates: dict[str, Floats], observed: Mask) -> dict[str, Floats]:
    """Leave out those that tell nothing here, as a map of heights does at sea."""
    kept: dict[str, Floats] = {}
    for name, layer in covariates.items():
        with suppress(InputError):
            regressors = [("intercept", np.ones(observed.shape)), *kept.items(), (name, layer)]
            Design.build(regressors, observed)
            kept[name] = layer
    return kept
