"""The conditional autoregression."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from gmrf.arrays import Floats
from gmrf.lattice.graph import Graph, degrees
from gmrf.lattice.grid import Grid
from gmrf.lattice.local.autoregression import Autoregression
from gmrf.lattice.marginal import MarginalStructure
from gmrf.lattice.models.stencil_model import StencilModel
from gmrf.lattice.structure import Structure, one_minus, weighted
from gmrf.lattice.torus import fit_padded
from gmrf.lattice.transforms import diagonalize_adjacency


@dataclass(frozen=True, eq=False, repr=False)
class CAR(StencilModel):
    """The precision (I − Σ θ_h W_h)/σ² on a grid, and (I − ρW)/σ² on a graph.

    On a row-standardised graph it is the degree-weighted (D − ρA)/σ², where an island has D = 1.
    """

    def _structure(self, weights: Floats | None) -> Structure:
        domain, identity = self.domain, sparse.eye_array(self.domain.size)
        if isinstance(domain, Graph):
            links = self._links()
            diagonal = sparse.diags_array(degrees(links)) if domain._standardized else identity
            return Structure(weighted([diagonal, links], weights), one_minus)

        terms = weighted([identity, *(domain.adjacency([lag]) for lag in self.lags)], weights)
        transform = (
            diagonalize_adjacency(domain, self.lags, self.isotropic) if weights is None else None
        )
        structure = Structure(terms, one_minus, transform)
        if domain.boundary != "stationary":
            return structure
        scale = np.ones(domain.size) if weights is None else np.sqrt(weights)
        return MarginalStructure(
            structure, domain, self.lags, lambda theta: partial(self._symbol, theta), scale
        )

    def _symbol(self, theta: Floats, frequencies: Sequence[Floats]) -> Floats:
        return self._one_minus_waves(theta, frequencies)

    def _autoregression(self) -> Autoregression:
        if isinstance(self.domain, Grid):
            return Autoregression(lags=self.lags)
        links = self._links()
        diagonal = degrees(links) if self.domain._standardized else None
        return Autoregression(links=links, diagonal=diagonal)

    def _starts(self, residual: Floats) -> list[Floats]:
        starts = super()._starts(residual)
        if isinstance(self.domain, Grid) and len(self.lags) > len(self.domain.shape):
            starts.append(fit_padded(self.domain._place(residual), self.lags, self.isotropic))
        return starts
