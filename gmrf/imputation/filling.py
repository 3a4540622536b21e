"""`gmrf.fill`: check the input, fit the model, calibrate, and assemble the result."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Seed
from gmrf.errors import GMRFWarning, InputError
from gmrf.imputation.calibration import FOLDS, cross_validate, local_features
from gmrf.imputation.fitting import fit_model, reuse_model
from gmrf.imputation.limits import require_memory
from gmrf.imputation.results import Filled, ImageFit
from gmrf.imputation.sampling import GapSampler
from gmrf.imputation.scene import Scene
from gmrf.imputation.trend import Trend, exact_fill
from gmrf.inference.arguments import generator, require_count
from gmrf.inference.progress import Reporter, reporting
from gmrf.inference.scores import Scores
from gmrf.linalg.blas import single_threaded

_HIGHEST_ORDER = 20
_WORSE_THAN_MEAN = 1.3  # of the image's sd, which white noise reaches too, give or take chance
_FIT_SHARE = 0.65  # of the running time, for the progress report


def fill(
    image: Any,
    *,
    covariates: Any = None,
    outside: Any = None,
    order: int | None = None,
    step: int | None = None,
    fit: ImageFit | None = None,
    rng: Seed = 0,
    progress: bool | Reporter = False,
) -> Filled:
    """Fill the gaps in an image, with a calibrated standard deviation for each pixel.

    Args:
        image: A 2-D array, masked array, DataArray or DataFrame. NaN or masked marks a gap.
        covariates: Images without gaps that help to predict this one: one, several, or a mapping
            from names to images.
        outside: True at pixels that are neither used nor filled. They come back as NaN.
        order: The stencil holds the neighbours at this many distances. The default is 8, which is
            44 neighbours, or less when the data are thin.
        step: Pixels between the knots of the coarse field. The default is 8.
        fit: The `fit` of an earlier result, to use in place of fitting this image.
        rng: Seeds the choice of pixels for cross-validation.
        progress: True for a bar, or a function that is told the share done.

    Returns:
        `mean` and `sd`, in which observed pixels are unchanged and have sd 0, with `interval()`,
        `sample()` and `summary()`.

    >>> truth = np.random.default_rng(0).normal(size=(40, 40)).cumsum(axis=0).cumsum(axis=1)
    >>> image = truth.copy()
    >>> image[10:14, 20:24] = np.nan
    >>> filled = fill(image)
    >>> bool(np.all(abs(filled.mean - truth) <= 4 * filled.sd))
    True
    """
    _check_options(order, step, fit)
    scene = Scene.prepare(image, covariates, outside)
    with reporting(progress, "filling") as report, single_threaded():
        filled = _fill_scene(scene, order, step, fit, generator(rng), report)
        report(1.0)

    concerns = _concerns(scene, filled)
    for concern in concerns:
        warnings.warn(concern, GMRFWarning, stacklevel=2)
    return replace(filled, notes=(*concerns, *filled.notes))


def _concerns(scene: Scene, filled: Filled) -> list[str]:
    """What the user should hear of even without reading the summary."""
    known, concerns = scene.image[scene.observed], []
    if scene.infinite_count:
        concerns.append(f"{scene.infinite_count:,} infinite pixels were treated as gaps")
    if filled.fit and not filled.fit.converged:
        concerns.append("the fit did not converge; a lower order may help")
    if not filled.fit and filled.gap_count > len(known):
        concerns.append(f"the sd of 0 rests on only {len(known):,} pixels, fewer than the gaps")
    if filled.validation and filled.validation.rmse > _WORSE_THAN_MEAN * np.ptp(known) * np.std(
        known / np.ptp(known)
    ):
        concerns.append(
            "in cross-validation the fill did worse than the image's mean, so the model does not "
            "suit this image; fit it anew if the fit is reused, and fill before any resampling"
        )
    return concerns


def _check_options(order: int | None, step: int | None, fit: ImageFit | None) -> None:
    if order is not None:
        require_count(order, "order", least=1, most=_HIGHEST_ORDER)
    if step is not None:
        require_count(step, "step", least=2)
    if fit is not None and not isinstance(fit, ImageFit):
        raise InputError(f"fit must be the .fit of an earlier result, not {type(fit).__name__}")
    if fit is not None and (order or step):
        raise InputError("a fit has its own order and step; pass either fit= or those")


def _fill_scene(
    scene: Scene,
    order: int | None,
    step: int | None,
    fit: ImageFit | None,
    rng: np.random.Generator,
    report: Reporter,
) -> Filled:
    gaps = scene.gaps
    if not gaps.any():
        return _certain(scene, scene.image, "the image has no gaps, and is returned as it is")
    require_memory(scene.image)
    trend = Trend.fit(scene)
    if exact := exact_fill(scene, trend):
        surface, form = exact
        return _certain(scene, surface, f"the data are exactly {form}, so the fill has sd 0")

    if fit is None:
        # The number of steps is not known ahead, so each covers a part of what remains.
        posterior, fit = fit_model(trend, order, step, lambda n: report(_FIT_SHARE * (1 - 0.6**n)))
    else:
        posterior, fit = reuse_model(trend, fit)
    calibration = cross_validate(
        posterior, gaps, rng, lambda n: report(_FIT_SHARE + (1 - _FIT_SHARE) * n / FOLDS)
    )

    inflation: Floats = np.where(gaps, trend.scale, 0.0)
    validation, notes = None, fit.notes
    if calibration:
        inflation[gaps] *= calibration.factors(local_features(posterior, gaps))
        validation = Scores.of(trend.scale * calibration.errors, trend.scale * calibration.sd)
    else:
        notes += ("too few pixels to cross-validate: the sd is uncalibrated and may be too small",)
    return Filled(
        _mean=scene.uncrop(np.where(gaps, trend.restore(posterior.mean()), scene.image)),
        _sd=scene.uncrop(inflation * posterior.sd()),
        _sampler=GapSampler(scene, trend, fit.lags, fit.step, posterior.parameters, inflation),
        _labels=scene.labels,
        gap_count=int(gaps.sum()),
        fit=fit,
        validation=validation,
        notes=notes,
    )


def _certain(scene: Scene, surface: Floats, reason: str) -> Filled:
    return Filled(
        _mean=scene.uncrop(np.where(scene.gaps, surface, scene.image)),
        _sd=scene.uncrop(np.zeros(surface.shape)),
        _sampler=None,
        _labels=scene.labels,
        gap_count=int(scene.gaps.sum()),
        fit=None,
        validation=None,
        notes=(reason,),
    )
