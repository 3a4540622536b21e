"""Models that have `rho` on a graph, and a `theta` for each lag of a stencil on a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gmrf.arrays import Floats
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.inference.arguments import as_flag, as_floats, require_count
from gmrf.lattice.grid import Grid
from gmrf.lattice.models.base import LatticeModel
from gmrf.lattice.spectral.spectrum import Spectrum
from gmrf.lattice.stationary import covariances, stencil_symbol
from gmrf.lattice.stencil import checked_lags, lag_rows, lags_of_order


@dataclass(frozen=True, eq=False, repr=False)
class StationaryModel(LatticeModel):
    """A model that, on a grid, also defines a field on the infinite lattice."""

    _is_intrinsic: ClassVar[bool] = False

    if TYPE_CHECKING:

        @property
        def lags(self) -> Any: ...

    @property
    def _theta_key(self) -> str:
        return "rho" if self.lags is None else "theta"

    @property
    def _theta_names(self) -> list[str]:
        lags = self.lags
        return ["rho"] if lags is None else [f"theta {tuple(lag)}" for lag in lags.tolist()]

    def _symbol(self, theta: Floats, frequencies: Sequence[Floats]) -> Floats:
        raise NotImplementedError

    def _spectrum(self) -> Spectrum:
        if not isinstance(self.domain, Grid):
            return super()._spectrum()
        reach = np.maximum(abs(self.lags).max(axis=0), np.greater(self.domain.shape, 1))
        return Spectrum(self._symbol, reach, self._is_intrinsic, self.nugget)

    def spectrum(self, params: Mapping[str, Any], frequencies: ArrayLike) -> Floats:
        """f(ω), whose mean over (−π, π)ᵈ is the variance. The last axis holds ω's components."""
        state, omega = self._state(params), as_floats(frequencies, "frequencies")
        if omega.shape[-1:] != (self._dimension,):
            raise InputError(f"the last axis of frequencies must have length {self._dimension}")
        symbol = self._symbol(state.theta, list(np.moveaxis(omega, -1, 0)))
        if (symbol < 0).any():
            raise NotPositiveDefiniteError(
                f"theta = {state.theta.tolist()} defines no field on the infinite lattice, and so "
                "no spectrum, though it may be valid on a finite grid (see is_valid); "
                'a fit with method="whittle" always has one'
            )
        with np.errstate(divide="ignore"):
            return state.scale * (1 / symbol + state.ratio)

    def autocovariance(self, params: Mapping[str, Any], lags: ArrayLike) -> Floats:
        """σ(h) on the infinite lattice, with any nugget at lag 0."""
        return self._second_moments(params, lags, differences=False)

    def variogram(self, params: Mapping[str, Any], lags: ArrayLike) -> Floats:
        """γ(h) = ½ Var(y(t + h) − y(t)) on the infinite lattice."""
        return self._second_moments(params, lags, differences=True)

    def _second_moments(
        self, params: Mapping[str, Any], lags: ArrayLike, differences: bool
    ) -> Floats:
        state, rows = self._state(params), lag_rows(lags, self._dimension)
        field = covariances(lambda omega: self._symbol(state.theta, omega), rows, differences)
        return state.scale * (field + state.ratio * (rows.any(axis=1) == differences))

    @property
    def _dimension(self) -> int:
        if not isinstance(self.domain, Grid):
            raise InputError(
                "only a model on a grid has a spectrum and lags; use precision on a graph"
            )
        return len(self.domain.shape)


@dataclass(frozen=True, eq=False, repr=False)
class StencilModel(StationaryModel):
    _: KW_ONLY
    order: int | None = None
    lags: Any = None
    isotropic: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        as_flag(self.isotropic, "isotropic")
        if not isinstance(self.domain, Grid):
            if self.order not in (None, 1) or self.lags is not None:
                raise InputError("order and lags belong to grids; a graph lists its own neighbours")
        elif self.lags is None:
            require_count(1 if self.order is None else self.order, "order", least=1, most=20)
            object.__setattr__(self, "lags", lags_of_order(self.order or 1, self.domain.shape))
        elif self.order is None:
            object.__setattr__(self, "lags", checked_lags(self.lags, self.domain.shape))
        else:
            raise InputError("give either order or lags")
        if isinstance(self.domain, Grid) and self.domain.outside is not None:
            for lag in (lag for lag in self.lags.tolist() if not self.domain.adjacency([lag]).nnz):
                raise InputError(
                    f"no two cells of the grid are neighbours at the lag {tuple(lag)}; check that "
                    "rows and columns count in steps of 1, or choose other lags"
                )

    @property
    def _theta_unit(self) -> float:
        if not isinstance(self.domain, Grid):
            return 1 / self.domain._largest_row_sum
        return 1 / (2 * len(self.lags))

    def _constraints(self) -> tuple[Floats, Floats]:
        if self.lags is None or not self.isotropic:
            return super()._constraints()
        _, first, shell = np.unique(
            (self.lags**2).sum(axis=1), return_index=True, return_inverse=True
        )
        identity = np.eye(len(self.lags))
        return identity - identity[first[shell]], np.zeros(len(self.lags))

    def _one_minus_waves(self, theta: Floats, frequencies: Sequence[Floats]) -> Floats:
        """1 − 2 Σ θ_h cos(h·ω)."""
        return 1 - 2 * theta.sum() + stencil_symbol(self.lags, theta, frequencies)

    def _require_finite_boundary(self) -> None:
        if isinstance(self.domain, Grid) and self.domain.boundary == "stationary":
            raise InputError(
                f"{type(self).__name__} has no stationary boundary; use "
                "a free or torus grid, or a CAR"
            )
