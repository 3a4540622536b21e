"""Fill one image in one piece: fit the model, calibrate, and assemble the result."""

import numpy as np

from gmrf.arrays import Floats
from gmrf.imputation.calibration import FOLDS, Calibration, Uncalibrated, cross_validate
from gmrf.imputation.fits import ImageFit
from gmrf.imputation.fitting import fit_model, reuse_model
from gmrf.imputation.results import Filled
from gmrf.imputation.sampling import GapSampler
from gmrf.imputation.scene import Scene
from gmrf.imputation.trend import Trend, exact_fill
from gmrf.imputation.validation import Validation
from gmrf.inference.labels import Labels
from gmrf.inference.progress import Reporter

_WORSE_THAN_MEAN = 1.3  # of the image's sd, which white noise reaches too, give or take chance
_FIT_SHARE = 0.55  # of the running time, for the progress report


def fill_scene(
    scene: Scene,
    order: int | None,
    step: int | None,
    fit: ImageFit | None,
    rng: np.random.Generator,
    report: Reporter,
    spread: float | None = None,
) -> Filled:
    """`spread` is the sd of a larger image that the scene is cut from, over the scene's own."""
    gaps = scene.gaps
    if not gaps.any():
        return _certain(scene, scene.image, "the image has no gaps, and is returned as it is")
    trend = Trend.fit(scene)
    if exact := exact_fill(scene, trend):
        surface, form = exact
        return _certain(scene, surface, f"the data are exactly {form}, so the fill has sd 0")

    if fit is None:
        # The number of steps is not known ahead, so each covers a part of what remains.
        posterior, fit = fit_model(
            trend, order, step, lambda n: report(_FIT_SHARE * (1 - 0.6**n)), spread
        )
    else:
        posterior, fit = reuse_model(trend, fit)
    found = Uncalibrated.of(posterior, gaps)
    del posterior

    def on_fold(number: int) -> None:
        report(_FIT_SHARE + (1 - _FIT_SHARE) * number / FOLDS)

    calibration = cross_validate(trend, found.model, found.parameters, gaps, rng, on_fold)
    return calibrated_fill(scene, trend, found, fit, calibration)


def calibrated_fill(
    scene: Scene, trend: Trend, found: Uncalibrated, fit: ImageFit, calibration: Calibration | None
) -> Filled:
    gaps = scene.gaps
    inflation: Floats = np.where(gaps, trend.scale, 0.0)
    validation, notes = None, fit.notes
    if calibration:
        inflation[gaps] *= calibration.factors(found.features)
        validation = Validation.of(trend.scale * calibration.errors, trend.scale * calibration.sd)
    else:
        notes += ("too few pixels to cross-validate: the sd is uncalibrated and may be too small",)
    sd = inflation.copy()
    sd[gaps] *= found.sd
    return Filled(
        _mean=scene.uncrop(np.where(gaps, trend.restore(found.mean), scene.image)),
        _sd=scene.uncrop(sd),
        _sampler=GapSampler(scene, trend, fit.lags, fit.step, found.parameters, inflation),
        _labels=Labels(scene.whole_shape),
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
        _labels=Labels(scene.whole_shape),
        gap_count=int(scene.gaps.sum()),
        fit=None,
        validation=None,
        notes=(reason,),
    )


def concerns(known: Floats, filled: Filled) -> list[str]:
    """What the user should hear of even without reading the summary. `known` is the data."""
    found = []
    if filled.fit and not filled.fit.converged:
        found.append("the fit did not converge; a lower order may help")
    if not filled.fit and filled.gap_count > len(known):
        found.append(f"the sd of 0 rests on only {len(known):,} pixels, fewer than the gaps")
    if filled.validation and filled.validation.rmse > _WORSE_THAN_MEAN * np.ptp(known) * np.std(
        known / np.ptp(known)
    ):
        found.append(
            "in cross-validation the fill did worse than the image's mean, so the model does not "
            "suit this image; fit it anew if the fit is reused, and fill before any resampling"
        )
    return found
