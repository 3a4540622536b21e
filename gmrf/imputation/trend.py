"""The least squares trend, which puts every image on one scale and explains some exactly."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.imputation.scene import Scene
from gmrf.inference.design import Design, least_squares

_ROUNDING = 8 * np.finfo(np.float64).eps
_SPARE_PIXELS = 2  # beyond the coefficients, before a fit says anything about the data


@dataclass(frozen=True, eq=False)
class Trend:
    """image = coef·design + scale·residual, where the residual has a mean square of 1."""

    design: Design
    coef: Floats
    scale: float
    residual: Floats

    @classmethod
    def fit(cls, scene: Scene) -> Self:
        observed = scene.observed
        needed = 1 + len(scene.covariates) + _SPARE_PIXELS
        if observed.sum() < needed:
            raise InputError(
                f"the image has {observed.sum()} observed pixels, and a fit needs at least "
                f"{needed}; check which pixels are marked as missing"
            )
        design = Design.build(
            [("intercept", np.ones(observed.shape)), *scene.covariates.items()], observed
        )
        coef, residual = least_squares(design.columns, scene.image)
        scale = float(np.hypot.reduce(residual[observed]) / np.sqrt(observed.sum()))
        return cls(design, coef, scale, residual / (scale or 1))

    def restore(self, residual: Floats) -> Floats:
        return np.tensordot(self.coef, self.design.columns, axes=1) + self.scale * residual


def exact_fill(scene: Scene, trend: Trend) -> tuple[Floats, str] | None:
    """The fill and its description, if a plane and the covariates reproduce the data to rounding.

    Such data leave nothing random to fit, and their likelihood has no maximum.
    """
    known = scene.image[scene.observed]
    if known.min() == known.max():
        return np.full(scene.image.shape, known[0]), "constant"

    shape = scene.image.shape
    ramps = [ramp / n - 0.5 for ramp, n in zip(np.indices(shape), shape, strict=True) if n > 1]
    regressors = trend.design.columns
    for columns in (regressors, np.array([*regressors, *ramps])):
        determined = np.linalg.matrix_rank(columns[:, scene.observed]) == len(columns)
        if determined and len(known) >= len(columns) + _SPARE_PIXELS:
            coef, residual = least_squares(columns, scene.image)
            if np.nanmax(abs(residual)) <= _ROUNDING * abs(known).max():
                form = "linear in the covariates and position" if scene.covariates else "a plane"
                return np.tensordot(coef, columns, axes=1), form
    return None
