"""Fill one image in one piece: fit the model, calibrate, and assemble the result."""

from dataclasses import replace

import numpy as np

from gmrf.arrays import Floats
from gmrf.imputation.calibration import FOLDS, Calibration, Uncalibrated, cross_validate, pose_folds
from gmrf.imputation.fits import ImageFit
from gmrf.imputation.fitting import choose_model, fit_model, in_units_of, model_of, reuse_model
from gmrf.imputation.results import Filled
from gmrf.imputation.sampling import GapSampler
from gmrf.imputation.scene import Scene
from gmrf.imputation.trend import Trend, exact_fill
from gmrf.imputation.validation import Validation
from gmrf.inference.labels import Labels
from gmrf.inference.progress import Reporter
from gmrf.linalg.threads import meanwhile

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
    gaps, zeros = scene.gaps, np.zeros(scene.image.shape)
    if not gaps.any():
        note = "the image has no gaps (NaN or masked pixels), and is returned as it is"
        return _uncropped(scene, zeros, zeros, (note,))
    trend = Trend.fit(scene)
    if exact := exact_fill(scene, trend):
        surface, form = exact
        note = f"the data are exactly {form}, so the fill has sd 0"
        return _uncropped(scene, surface, zeros, (note,))

    def on_step(number: int) -> None:
        """The number of steps is not known ahead, so each covers a part of what remains."""
        report(_FIT_SHARE * (1 - 0.6**number))

    def on_fold(number: int) -> None:
        report(_FIT_SHARE + (1 - _FIT_SHARE) * number / FOLDS)

    model, notes = (model_of(fit, gaps.shape), []) if fit else choose_model(trend, order, step)
    with meanwhile(lambda: pose_folds(trend, model, gaps, rng)) as folds:
        if fit:
            posterior, fit = reuse_model(trend, model, in_units_of(trend, fit))
        else:
            posterior, fit = fit_model(trend, model, notes, on_step, spread)
        found = Uncalibrated.of(posterior, gaps)
        del posterior
        calibration = cross_validate(trend.residual, folds(), found.parameters, on_fold)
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
    sampler = GapSampler(scene, trend, fit.lags, fit.step, found.parameters, inflation)
    filled = _uncropped(scene, trend.restore(found.mean), sd, notes)
    return replace(filled, _sampler=sampler, fit=fit, validation=validation)


def _uncropped(scene: Scene, surface: Floats, sd: Floats, notes: tuple[str, ...]) -> Filled:
    """As yet without a model."""
    mean, count = scene.uncrop(np.where(scene.gaps, surface, scene.image)), int(scene.gaps.sum())
    return Filled(mean, scene.uncrop(sd), None, Labels(mean.shape), count, None, None, notes)


def concerns(known: Floats, filled: Filled) -> list[str]:
    """What the user should hear of even without reading the summary. `known` is the data."""
    found = []
    if filled.fit and not filled.fit.converged:
        found.append("the fit did not converge; a lower order may help")
    if not filled.fit and filled.gap_count > len(known):
        found.append(f"the sd of 0 rests on only {len(known):,} pixels, fewer than the gaps")
    scores = filled.validation
    if scores and scores.rmse > _WORSE_THAN_MEAN * np.ptp(known) * np.std(known / np.ptp(known)):
        found.append(
            "in cross-validation the fill did worse than the image's mean, so the model does not "
            "suit this image; fit it anew if the fit is reused, and fill before any resampling"
        )
    return found
