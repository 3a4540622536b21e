"""A rectangle of a stack of layers, and its fill."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.imputation.account import Account
from gmrf.inference.prediction import Sampler


@dataclass(frozen=True, eq=False)
class Window:
    """`values` and `outside` are (layer, row, column). `covariates` is (name, row, column)."""

    values: Floats  # NaN in the gaps and outside
    outside: Mask
    covariates: Floats
    # In an overview, the variance of the image's pixels about each block's value.
    detail: Floats | None = None

    @classmethod
    def clean(cls, values: Floats, outside: Mask, covariates: Floats) -> Self:
        """Infinities become gaps. A covariate is 0 where nothing is observed or reported."""
        return cls(
            np.where(outside | np.isinf(values), np.nan, values),
            outside,
            np.where(outside.all(axis=0), 0.0, covariates),
        )

    @classmethod
    def join(cls, parts: Sequence[Self], axis: int) -> Self:
        arrays = zip(*(part.arrays() for part in parts), strict=True)
        return cls(*(np.concatenate(pieces, axis) for pieces in arrays))

    @property
    def observed(self) -> Mask:
        return ~np.isnan(self.values)

    @property
    def gaps(self) -> Mask:
        return np.isnan(self.values) & ~self.outside

    @property
    def seen(self) -> Mask:
        """In any layer."""
        return np.asarray(self.observed.any(axis=0))

    def arrays(self) -> list[Any]:
        found = [self.values, self.outside, self.covariates]
        return found if self.detail is None else [*found, self.detail]

    def map(self, function: Callable[[Any], Any]) -> Self:
        return type(self)(*map(function, self.arrays()))

    def cut(self, rows: slice, columns: slice | Indices = slice(None)) -> Self:
        return self.map(lambda array: array[:, rows, columns])


@dataclass(frozen=True, eq=False)
class WindowFill:
    """The mean and sd are NaN where a layer was not filled."""

    mean: Floats
    sd: Floats
    sampler: Sampler | None
    account: Account
