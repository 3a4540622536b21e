"""How a fill is to be done."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.errors import InputError
from gmrf.imputation.fits import ImageFit, StackFit
from gmrf.inference.arguments import require_count

_HIGHEST_ORDER = 20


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

    def __post_init__(self) -> None:
        order, step, fit = self.order, self.step, self.fit
        if order is not None:
            require_count(order, "order", least=1, most=_HIGHEST_ORDER)
        if step is not None:
            require_count(step, "step", least=2)
        if fit is not None and not isinstance(fit, ImageFit | StackFit):
            raise InputError(f"fit must be the .fit of an earlier result, not {type(fit).__name__}")
        if fit is not None and (order or step):
            raise InputError("a fit has its own order and step; pass either fit= or those")
        if isinstance(fit, StackFit) and len(fit.layers) != len(self.layer_names):
            raise InputError(
                f"the fit is that of {len(fit.layers)} layers, but the data have "
                f"{len(self.layer_names)}; use one of fit.layers, or leave out fit="
            )
        if isinstance(fit, ImageFit) and self.is_joint:
            raise InputError(
                "a fit is the model of one image; add independent=True to use it on each"
            )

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
