"""The regressors of a model: an intercept and named covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.errors import InputError

# A covariate is collinear if the earlier ones leave less than this share of its standard deviation.
_COLLINEAR = 1e-6


@dataclass(frozen=True, eq=False)
class Design:
    """Regressors recombined to be orthonormal in the mean over the observed cells.

    Fits are then indifferent to the units and offsets of the covariates.
    """

    names: tuple[str, ...]
    columns: Floats  # the first axis counts the regressors, and the others are the data's
    to_user_units: Floats  # maps coefficients of `columns` to those of the regressors as given

    @classmethod
    def build(cls, covariates: Mapping[str, Floats], observed: Mask) -> Self:
        names = ("intercept", *covariates)
        columns = np.array([np.ones(observed.shape), *covariates.values()])
        recipes = np.eye(len(names))
        for index, name in enumerate(covariates, start=1):
            spread = np.ptp(columns[index, observed])
            if spread == 0:
                raise InputError(f"{name} is constant where the data are observed; leave it out")
            columns[index] /= spread
            recipes[index] /= spread
            original_sd = columns[index, observed].std()
            for _ in range(2):  # the second pass removes the rounding errors of the first
                overlap = columns[:index, observed] @ columns[index, observed] / observed.sum()
                columns[index] -= np.tensordot(overlap, columns[:index], axes=1)
                recipes[index] -= overlap @ recipes[:index]
            remaining_sd = columns[index, observed].std()
            if remaining_sd < _COLLINEAR * original_sd:
                raise InputError(
                    f"{name} is a linear combination of {', '.join(names[:index])} "
                    "where the data are observed; leave it out"
                )
            columns[index] /= remaining_sd
            recipes[index] /= remaining_sd
        return cls(names, columns, recipes.T)


def least_squares(columns: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The coefficients and the residual, which is NaN where `y` is, accurate to rounding."""
    observed = ~np.isnan(y)
    coef, residual = np.zeros(len(columns)), y
    for _ in range(2):
        correction = np.linalg.lstsq(columns[:, observed].T, residual[observed])[0]
        coef, residual = coef + correction, residual - np.tensordot(correction, columns, axes=1)
    return coef, residual
