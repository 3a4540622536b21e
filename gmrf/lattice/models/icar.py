"""The intrinsic conditional autoregression, and its use for lines of plots."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.arguments import require_count
from gmrf.lattice.components import Components
from gmrf.lattice.domain import laplacian
from gmrf.lattice.graph import Graph, degrees
from gmrf.lattice.grid import Grid
from gmrf.lattice.local.autoregression import Autoregression
from gmrf.lattice.models.base import LatticeModel
from gmrf.lattice.models.stencil_model import StencilModel
from gmrf.lattice.stationary import stencil_symbol
from gmrf.lattice.structure import Structure, constant
from gmrf.lattice.transforms import diagonalize_laplacians


@dataclass(frozen=True, eq=False, repr=False)
class ICAR(StencilModel):
    """The precision L/σ² for a graph's Laplacian L, and Σ θ_h L_h/σ² with 2Σθ_h = 1 on a grid.

    Each connected component has an unknown level, so only contrasts within it have a distribution.
    """

    _is_intrinsic = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_finite_boundary()

    def _structure(self, weights: Floats | None) -> Structure:
        if weights is not None and not self.nugget:
            raise InputError(
                "case weights act only on the nugget of an intrinsic model; add nugget=True, "
                "or put the weights on the graph's edges"
            )
        if isinstance(self.domain, Graph):
            links = self._links()
            return Structure([laplacian(links)], constant, components=Components.of(links))
        links = [self.domain.adjacency([lag]) for lag in self.lags]
        transform = diagonalize_laplacians(self.domain, self.lags)
        return Structure(
            list(map(laplacian, links)), np.asarray, transform, Components.of(sum(links))
        )

    @property
    def _theta_names(self) -> list[str]:
        return [] if self.lags is None else super()._theta_names

    def _constraints(self) -> tuple[Floats, Floats]:
        rows, values = super()._constraints()
        if self.lags is None:
            return rows, values
        return np.vstack([rows, np.ones(len(self.lags))]), np.append(values, 0.5)

    def _plain_starts(self) -> list[Floats]:
        if self.lags is None:
            return [np.empty(0)]
        closeness = 1.0 / (self.lags**2).sum(axis=1) ** 4
        return [closeness / (2 * closeness.sum())]

    def _symbol(self, theta: Floats, frequencies: Sequence[Floats]) -> Floats:
        return stencil_symbol(self.lags, theta, frequencies)

    def _autoregression(self) -> Autoregression:
        if isinstance(self.domain, Grid):
            return Autoregression(lags=self.lags, is_intrinsic=True)
        links = self._links()
        return Autoregression(links=links, diagonal=degrees(links), is_intrinsic=True)


@dataclass(frozen=True, eq=False, repr=False)
class BesagKempton(LatticeModel):
    """A random walk with step variance σ² along each line of plots on `axis`, plus a nugget."""

    _: KW_ONLY
    axis: int = 0
    nugget: bool = field(default=True, init=False)

    def __post_init__(self) -> None:
        if not isinstance(self.domain, Grid) or self.domain.boundary != "free":
            raise InputError("the Besag-Kempton model needs a grid of plots with the free boundary")
        require_count(self.axis, "axis", least=0, most=len(self.domain.shape) - 1)

    def _structure(self, weights: Floats | None) -> Structure:
        assert isinstance(self.domain, Grid)
        lags = np.eye(len(self.domain.shape), dtype=int)[[self.axis]]
        links, transform = self.domain.adjacency(lags), diagonalize_laplacians(self.domain, lags)
        return Structure([laplacian(links)], constant, transform, Components.of(links))
