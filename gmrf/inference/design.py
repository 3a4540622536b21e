"""The regressors of a model: an intercept and named covariates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.errors import InputError

# A regressor is collinear if the earlier ones leave less than this share of its spread.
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
    def build(
        cls,
        regressors: Sequence[tuple[str, Floats]],
        observed: Mask,
        without_levels: Callable[[Floats], Floats] | None = None,
    ) -> Self:
        """`without_levels` removes from a column what an intrinsic model cannot estimate."""
        names = tuple(name for name, _ in regressors)
        if len(names) == 1 and not without_levels and (regressors[0][1] == 1).all():
            return cls(names, regressors[0][1].reshape(1, *observed.shape), np.eye(1))
        columns = np.array([column for _, column in regressors]).reshape(-1, observed.size)
        recipes = np.eye(len(names))
        share = observed.ravel() / observed.sum()
        has_level = without_levels is not None
        for index, (name, column) in enumerate(zip(names, columns, strict=True)):
            known = column[observed.ravel()]
            size, is_constant = abs(known).max(), known.min() == known.max()
            if size == 0 or (is_constant and has_level):
                raise InputError(f"{name} is constant where the data are observed; leave it out")
            spread = (known / size).std() if has_level else 1.0
            has_level |= is_constant
            column /= size
            recipes[index] /= size
            for _ in range(2):  # the second pass removes the rounding errors of the first
                if without_levels:
                    column[:] = without_levels(column)
                overlap = columns[:index] @ (share * column)
                column -= overlap @ columns[:index]
                recipes[index] -= overlap @ recipes[:index]
            remaining = np.sqrt(share @ column**2)
            if remaining < _COLLINEAR * spread:
                raise _collinear(
                    names, regressors, recipes[index], index, without_levels is not None
                )
            column /= remaining
            recipes[index] /= remaining
        return cls(names, columns.reshape(-1, *observed.shape), recipes.T)


def _collinear(
    names: Sequence[str],
    regressors: Sequence[tuple[str, Floats]],
    recipe: Floats,
    index: int,
    has_levels: bool,
) -> InputError:
    parts = [
        abs(weight * column).max() for weight, (_, column) in zip(recipe, regressors, strict=True)
    ]
    others = [name for name, part in zip(names[:index], parts, strict=False) if part > _COLLINEAR]
    others[5:] = [f"{len(others) - 5} more"] * (len(others) > 5)
    others += ["the levels of the graph's components"] * has_levels
    return InputError(
        f"{names[index]} is a linear combination of {', '.join(others)} "
        "where the data are observed; leave it out"
    )


def least_squares(columns: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The coefficients and the residual, which is NaN where `y` is, accurate to rounding."""
    missing = np.isnan(y).ravel()
    observed = ~missing if missing.any() else slice(None)  # which spares the copies
    # In one order, so that the rounding does not depend on how the caller's array lies in memory.
    known = np.ascontiguousarray(columns.reshape(len(columns), y.size)[:, observed])
    gram = known @ known.T
    coef, residual = np.zeros(len(columns)), y
    for _ in range(3):  # refinement makes up for the rounding of the normal equations
        correction = np.linalg.lstsq(gram, known @ residual.ravel()[observed])[0]
        coef, residual = coef + correction, residual - np.tensordot(correction, columns, axes=1)
    return coef, residual
