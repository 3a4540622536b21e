"""The exact precision of a window on a stationary CAR.

It equals the free-boundary precision except among the rim cells B, which have a neighbour beyond
the window. With J the other cells, R_BB = Σ_BB⁻¹ + R_BJ R_JJ⁻¹ R_JB.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from gmrf.arrays import Floats, Indices, Sparse
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.lattice.grid import Grid
from gmrf.lattice.stationary import Symbol, covariance_table
from gmrf.lattice.structure import Structure, Subsystem

_LARGEST_RIM = 4000
_COLUMNS_AT_ONCE = 128


class MarginalStructure(Structure):
    """`scale` multiplies the rows and columns, for case weights."""

    def __init__(
        self,
        free: Structure,
        grid: Grid,
        lags: Indices,
        symbol: Callable[[Floats], Symbol],
        scale: Floats,
    ) -> None:
        self._is_rim = grid.adjacency(lags).sum(axis=1) < 2 * len(lags)
        rim = np.flatnonzero(self._is_rim)
        if len(rim) > _LARGEST_RIM:
            raise InputError(
                f"the stationary boundary needs a dense matrix for the {len(rim):,} cells on the "
                f"grid's rim, and the limit is {_LARGEST_RIM:,}; use the free boundary"
            )
        pairs = (np.repeat(rim, len(rim)), np.tile(rim, len(rim)))
        block = sparse.csr_array((np.ones(len(rim) ** 2), pairs), free.pattern.shape)
        super().__init__([*free.terms, block], lambda theta: np.append(free.coefficients(theta), 0))
        self._block = self.positions(*pairs)
        self._inner = None if self._is_rim.all() else Subsystem(self.pattern, ~self._is_rim)
        self._symbol, self._rim_scale = symbol, scale[rim]
        self._steps = [np.arange(1 - side, side) for side in grid.shape]
        cells = np.unravel_index(np.arange(np.prod(grid.shape))[grid._cells][rim], grid.shape)
        self._lags = tuple(
            np.subtract.outer(at, at) + n - 1 for at, n in zip(cells, grid.shape, strict=True)
        )
        self._latest: tuple[Floats, Sparse] | None = None

    def matrix(self, theta: Floats) -> Sparse:
        if self._latest is None or not np.array_equal(theta, self._latest[0]):
            matrix = super().matrix(theta)
            matrix.data[self._block] = self._rim_block(theta, matrix).ravel()
            self._latest = (theta.copy(), matrix)
        return self._latest[1]

    def quadratic_form(self, columns: Floats) -> Callable[[Floats], Floats]:
        return lambda theta: columns.T @ (self.matrix(theta) @ columns)

    def _rim_block(self, theta: Floats, free: Sparse) -> Floats:
        covariance = covariance_table(self._symbol(theta), self._steps)[self._lags]
        try:
            block = linalg.cho_solve(linalg.cho_factor(covariance), np.diag(self._rim_scale))
        except linalg.LinAlgError:
            raise NotPositiveDefiniteError("the rim's covariance is singular") from None
        block *= self._rim_scale[:, None]
        if self._inner:
            factor, coupling = self._inner.factorize(free), free[self._is_rim][:, ~self._is_rim]
            for start in range(0, len(block), _COLUMNS_AT_ONCE):
                part = slice(start, start + _COLUMNS_AT_ONCE)
                block[:, part] += coupling @ factor.solve(coupling[part].toarray().T)
        return (block + block.T) / 2
