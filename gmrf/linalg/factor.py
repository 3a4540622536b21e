"""A factorised matrix, and what can be computed from it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gmrf.arrays import Floats, Mask, Sparse
from gmrf.errors import InputError
from gmrf.linalg.backend import Layout, Triangle
from gmrf.linalg.selected_inverse import invert_on_pattern
from gmrf.linalg.threads import blas_threads

_BLOCK_WIDTHS = (8, 64)


class Factor:
    """A symmetric positive definite matrix Q = GG', where G is a triangle with permuted rows.

    It comes from `cholesky` or `Analysis.factorize`, and later factorisations leave it valid.
    """

    def __init__(self, layout: Layout, triangle: Triangle) -> None:
        self._layout = layout
        self._triangle = triangle

    @cached_property
    def logdet(self) -> float:
        """log|Q|."""
        return 2 * float(np.log(self._triangle.diagonal()).sum())

    def solve(self, right_side: ArrayLike) -> Floats:
        """Q⁻¹b, for a vector or for each column of a matrix."""
        triangle, order = self._triangle, self._layout.order
        return self._apply(
            lambda b: triangle.backward(triangle.forward(np.ascontiguousarray(b[order]))),
            right_side,
        )

    def half_solve(self, noise: ArrayLike) -> Floats:
        """G⁻ᵀε, which is a draw from N(0, Q⁻¹) when ε is standard normal."""
        return self._apply(lambda b: self._triangle.backward(b.copy()), noise)

    def inverse_diagonal(self) -> Floats:
        """The diagonal of Q⁻¹: the marginal variances."""
        return self._inverse_values[self._layout.pattern.diagonal]

    def selected_inverse(self) -> Sparse:
        """Q⁻¹ at the entries of the analysed pattern, as a sparse matrix."""
        return self._layout.pattern.matrix(self._inverse_values)

    @cached_property
    def _inverse_values(self) -> Floats:
        with blas_threads(1):
            return invert_on_pattern(self._layout, self._triangle.panels())

    def _apply(self, solver: Callable[[Floats], Floats], right_side: ArrayLike) -> Floats:
        """Run `solver`, which answers in elimination order, on a checked right side."""
        size = self._layout.pattern.size
        if sparse.issparse(right_side):
            raise InputError("the right side must be dense, like the solution; use its toarray()")
        if np.iscomplexobj(right_side):
            raise InputError("the right side is complex; solve for its two parts separately")
        given = np.asarray(right_side, dtype=np.float64, order="C")
        if given.ndim not in (1, 2) or len(given) != size:
            raise InputError(
                f"the right side must be a vector or a matrix with {size} rows, "
                f"but its shape is {given.shape}"
            )
        columns, solution = given.reshape(size, -1), np.empty((size, given.size // size))

        def solve_block(block: slice) -> None:
            solution[self._layout.order, block] = solver(columns[:, block])

        blocks = self._column_blocks(solution.shape[1])
        with blas_threads(1):
            self._layout.schedule.on_each(solve_block, blocks)
        return solution.reshape(given.shape)

    def _column_blocks(self, count: int) -> list[slice]:
        """Each is wide enough to repay reading L once, and narrow enough for the cache."""
        shared = -(-count // len(self._layout.schedule.branches))
        width = int(np.clip(shared, *_BLOCK_WIDTHS))
        return [slice(start, start + width) for start in range(0, count, width)]


def inverse_on_pattern(factor: Factor) -> Floats:
    """The selected inverse as values in the pattern's order, for callers that own the pattern."""
    return factor._inverse_values


def variances_at(factor: Factor, wanted: Mask) -> Floats:
    """A part of `inverse_diagonal`, which is quicker if the others lie together."""
    layout = factor._layout
    with blas_threads(1):
        values = invert_on_pattern(layout, factor._triangle.panels(), wanted)
    return values[layout.pattern.diagonal[wanted]]


def inverse_form(factor: Factor, columns: Floats) -> Floats:
    """B'Q⁻¹B, by half the work of a solve."""
    triangle, order = factor._triangle, factor._layout.order
    whitened = factor._apply(lambda b: triangle.forward(np.ascontiguousarray(b[order])), columns)
    return whitened.T @ whitened
