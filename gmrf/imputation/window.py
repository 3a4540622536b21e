"""A rectangle of a stack of layers, and the settings with which to fill it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.imputation.results import ImageFit, StackFit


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
class Settings:
    """What a fill needs to know besides the pixels."""

    layer_names: tuple[str, ...]
    covariate_names: tuple[str, ...] = ()
    times: Floats | None = None
    series: Indices | None = None  # which band each layer is, in a stack of dates
    wraps: bool = False  # the last column lies beside the first
    independent: bool = False
    order: int | None = None
    step: int | None = None
    fit: ImageFit | StackFit | None = None
    seed: int = 0  # of the pixels that cross-validation hides
    draws: int = 0
    draw_seed: int = 0

    @property
    def is_joint(self) -> bool:
        is_by_layer = self.independent or (isinstance(self.fit, StackFit) and self.fit.independent)
        return len(self.layer_names) > 1 and not is_by_layer

    def layer_fit(self, index: int) -> ImageFit | None:
        return self.fit.layers[index] if isinstance(self.fit, StackFit) else self.fit

    def named(self, covariates: Floats) -> dict[str, Floats]:
        return dict(zip(self.covariate_names, covariates, strict=True))

    def with_draws(self, size: int, rng: np.random.Generator) -> Self:
        return replace(self, draws=size, draw_seed=int(rng.integers(2**63)))

    def draw_generator(self, *place: int) -> np.random.Generator:
        """A stream of its own for each place, so that no draw depends on the order of the work."""
        return np.random.default_rng(np.random.SeedSequence(self.draw_seed, spawn_key=place))
