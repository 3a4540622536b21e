"""The simultaneous autoregression."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.ndimage import correlate

from gmrf.arrays import Floats, Sparse
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.inference.arguments import as_flag, require_choice
from gmrf.lattice.graph import Graph, degrees
from gmrf.lattice.grid import Grid
from gmrf.lattice.local.autoregression import Autoregression
from gmrf.lattice.models.car import CAR
from gmrf.lattice.models.stencil_model import StencilModel
from gmrf.lattice.simultaneous import Filter, GeneralFilter, SimultaneousStructure, SymmetricFilter
from gmrf.lattice.spectral.spectrum import Spectrum
from gmrf.lattice.stationary import is_stable_recursion
from gmrf.lattice.structure import Structure, one_minus
from gmrf.lattice.transforms import diagonalize_adjacency


@dataclass(frozen=True, eq=False, repr=False)
class SAR(StencilModel):
    """B(y − Fβ) = ε for the "error" kind, and By = Fβ + ε for the "lag" kind, with Var ε = σ².

    B = I − ρW on a graph. On a grid, B = I − Σ θ_h W_h, where W_h reaches t ± h, or only t − h
    if the model is `unilateral`.
    """

    _: KW_ONLY
    kind: str = "error"
    unilateral: bool = False

    _needs_symmetry = False
    _usually_expected_information = True  # as in spatialreg's errorsarlm and lagsarlm, and spreg

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.kind, "kind", ("error", "lag"))
        self._require_finite_boundary()
        if not as_flag(self.unilateral, "unilateral"):
            return
        if not isinstance(self.domain, Grid) or self.domain.boundary != "free":
            raise InputError("a unilateral SAR needs a grid with the free boundary")
        if any(lag[lag != 0][0] < 0 for lag in self.lags):
            raise InputError(
                "each lag of a unilateral SAR must start with a positive step; negate it"
            )

    def as_car(self, params: Mapping[str, Any]) -> tuple[CAR, dict[str, Any]]:
        """The CAR with the same spectrum, and its parameters. The two differ at a free edge."""
        state = self._state(params)
        reach = np.array([abs(self.lags[:, axis]).max() for axis in range(self._dimension)])
        stencil = np.zeros(2 * reach + 1)
        stencil[tuple(reach)] = 1
        present = stencil.copy()
        for sign in (1,) if self.unilateral else (1, -1):
            cells = tuple((reach + sign * self.lags).T)
            stencil[cells], present[cells] = -state.theta, 1
        products, support = (
            correlate(np.pad(a, np.c_[reach, reach]), a, mode="constant")
            for a in (stencil, present)
        )
        lags = np.argwhere(support)[::-1][: np.count_nonzero(support) // 2] - 2 * reach
        lags = lags[np.argsort((lags**2).sum(axis=1), kind="stable")]
        centre = float((stencil**2).sum())
        theta = -products[tuple((lags + 2 * reach).T)] / centre
        equivalent = {**params, "theta": theta, "sigma2": state.scale / centre}
        return CAR(self.domain, lags=lags, nugget=self.nugget), equivalent

    def _structure(self, weights: Floats | None) -> Structure:
        domain, transform = self.domain, None
        if isinstance(domain, Graph):
            neighbours, make_filter = [domain.adjacency()], _graph_filter(domain)
        elif self.unilateral:
            neighbours = [domain._shift(-lag) for lag in self.lags]
            make_filter = _general_filter(neighbours)
        else:
            neighbours = [domain.adjacency([lag]) for lag in self.lags]
            transform = diagonalize_adjacency(domain, self.lags, self.isotropic)
            root = Structure([sparse.eye_array(domain.size), *neighbours], one_minus, transform)
            make_filter = _symmetric_filter(root, np.ones(domain.size))
        return SimultaneousStructure(
            neighbours, make_filter, weights, transform, self.kind == "lag"
        )

    def _symbol(self, theta: Floats, frequencies: Sequence[Floats]) -> Floats:
        if not self.unilateral:
            root = self._one_minus_waves(theta, frequencies)
            return root * abs(root)  # keeps the sign that marks an invalid θ
        phases = np.tensordot(self.lags, np.broadcast_arrays(*frequencies), axes=1)
        return abs(1 - np.tensordot(theta, np.exp(1j * phases), axes=1)) ** 2

    def _spectrum(self) -> Spectrum:
        spectrum = super()._spectrum()
        if self.kind == "lag":
            raise InputError(
                "the mean of a lag model moves with theta, which Whittle's method cannot follow; "
                'use method="exact", or an error model'
            )
        symbol = self._stable_symbol if self.unilateral else self._symbol
        return spectrum._replace(symbol=symbol, reach=2 * spectrum.reach)

    def _stable_symbol(self, theta: Floats, frequencies: Sequence[Floats]) -> Floats:
        """An explosive recursion has the spectrum of a stable one, and must not be taken for it."""
        if not is_stable_recursion(self.lags, theta):
            raise NotPositiveDefiniteError("the recursion explodes")
        return self._symbol(theta, frequencies)

    def _autoregression(self) -> Autoregression:
        if not self.unilateral:
            raise InputError(
                "least squares is inconsistent for a bilateral SAR, because each innovation is "
                'correlated with the neighbours; use method="exact"' + self._or_whittle
            )
        if self.kind == "lag":
            return super()._autoregression()
        return Autoregression(lags=self.lags, is_one_sided=True)

    def _name(self) -> str:
        return f"{'unilateral ' * self.unilateral}SAR {self.kind}"


def _symmetric_filter(root: Structure, diagonal: Floats) -> Callable[[Floats], Filter]:
    return lambda theta: SymmetricFilter(root.inverse(theta), diagonal)


def _general_filter(neighbours: list[Sparse]) -> Callable[[Floats], Filter]:
    family = Structure([sparse.eye_array(neighbours[0].shape[0]), *neighbours], one_minus)
    return lambda theta: GeneralFilter(family.matrix(theta))


def _graph_filter(graph: Graph) -> Callable[[Floats], Filter]:
    if graph._has_symmetric_links:
        links = graph._symmetric_links("this SAR")
        diagonal = degrees(links) if graph._standardized else np.ones(graph.size)
        return _symmetric_filter(
            Structure([sparse.diags_array(diagonal), links], one_minus), diagonal
        )

    weights = graph.adjacency()
    general, largest_row = _general_filter([weights]), weights.sum(axis=1).max()

    def within_spectral_radius(theta: Floats) -> Filter:
        # For W ≥ 0, |ρ| is below 1 over its spectral radius exactly when (I − |ρ|W)⁻¹1 > 0.
        is_surely_valid = abs(theta[0]) * largest_row < 1 - 1e-12
        if not is_surely_valid:
            sums = general(abs(theta)).solve(np.ones((graph.size, 1)))
            if not 0 < sums.min() <= sums.max() < 1e12:
                raise NotPositiveDefiniteError("|rho| reaches one over the spectral radius of W")
        return general(theta)

    return within_spectral_radius
