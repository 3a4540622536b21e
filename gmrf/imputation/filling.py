"""`gmrf.fill`: check the input, fit the model, calibrate, and assemble the result."""

import warnings
from dataclasses import replace
from typing import Any

from gmrf.arrays import Seed
from gmrf.errors import GMRFWarning, InputError
from gmrf.imputation.layer import concerns, fill_scene
from gmrf.imputation.results import Filled, ImageFit
from gmrf.imputation.scene import Scene
from gmrf.inference.arguments import generator, require_count
from gmrf.inference.progress import Reporter, reporting
from gmrf.linalg.blas import single_threaded

_HIGHEST_ORDER = 20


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

    >>> import numpy as np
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
        filled = fill_scene(scene, order, step, fit, generator(rng), report)
        report(1.0)

    found = concerns(scene, filled)
    for concern in found:
        warnings.warn(concern, GMRFWarning, stacklevel=2)
    return replace(filled, notes=(*found, *filled.notes))


def _check_options(order: int | None, step: int | None, fit: ImageFit | None) -> None:
    if order is not None:
        require_count(order, "order", least=1, most=_HIGHEST_ORDER)
    if step is not None:
        require_count(step, "step", least=2)
    if fit is not None and not isinstance(fit, ImageFit):
        raise InputError(f"fit must be the .fit of an earlier result, not {type(fit).__name__}")
    if fit is not None and (order or step):
        raise InputError("a fit has its own order and step; pass either fit= or those")
