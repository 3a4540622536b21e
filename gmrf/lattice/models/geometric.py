"""The doubly geometric scheme: a product of first-order autoregressions, one along each axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np
from scipy import sparse

from gmrf.arrays import Floats, Indices, Sparse
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.lattice.grid import Grid
from gmrf.lattice.models.stencil_model import StationaryModel
from gmrf.lattice.structure import Structure, weighted


@dataclass(frozen=True, eq=False, repr=False)
class Geometric(StationaryModel):
    """The covariance σ² Π θ_a^|h_a|, which is exactly stationary on a whole rectangle."""

    def __post_init__(self) -> None:
        grid = self.domain
        if (
            not isinstance(grid, Grid)
            or grid.boundary == "torus"
            or grid.outside is not None
            or min(grid.shape) < 2
        ):
            raise InputError(
                "the geometric scheme needs a whole rectangular grid that is no torus and has no "
                "side of 1; mark absent cells as NaN in y"
            )
        super().__post_init__()

    @property
    def lags(self) -> Indices:
        """One step along each axis, in the order of `theta`."""
        return np.eye(len(self.domain.shape), dtype=np.int64)

    def _structure(self, weights: Floats | None) -> Structure:
        return _Separable(self.domain.shape, weights)

    def _symbol(self, theta: Floats, frequencies: Sequence[Floats]) -> Floats:
        _require_stationary(theta)
        parts = (
            (1 - 2 * t * np.cos(omega) + t**2) / (1 - t**2)
            for t, omega in zip(theta, frequencies, strict=True)
        )
        return reduce(np.multiply, parts)


class _Separable(Structure):
    """The Kronecker product of (I + θ²D − θW)/(1 − θ²), where D marks all but the ends."""

    def __init__(self, shape: tuple[int, ...], weights: Floats | None) -> None:
        terms = [reduce(sparse.kron, parts) for parts in product(*map(_axis_terms, shape))]
        super().__init__(weighted(terms, weights), _coefficients)
        self._links_per_axis = self.size * (1 - 1 / np.array(shape))
        self._weights_logdet = 0.0 if weights is None else float(np.log(weights).sum())

    def logdet(self, theta: Floats) -> float:
        _require_stationary(theta)
        return self._weights_logdet - float(self._links_per_axis @ np.log1p(-(theta**2)))


def _axis_terms(side: int) -> list[Sparse]:
    between_ends = sparse.diags_array(np.pad(np.ones(side - 2), 1))
    return [sparse.eye_array(side), between_ends, Grid((side,)).adjacency()]


def _coefficients(theta: Floats) -> Floats:
    _require_stationary(theta)
    return reduce(np.kron, [np.array([1, t**2, -t]) / (1 - t**2) for t in theta])


def _require_stationary(theta: Floats) -> None:
    if not (abs(theta) < 1).all():
        raise NotPositiveDefiniteError(
            "each theta of the geometric scheme must lie between -1 and 1"
        )
