"""The entry points: analyse a pattern, choose a back end, factorise, and check the result."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.linalg.backend import Breakdown, Layout, Solver
from gmrf.linalg.cholmod import CholmodSolver
from gmrf.linalg.factor import Factor
from gmrf.linalg.multifrontal import BuiltinSolver
from gmrf.linalg.ordering import elimination_order
from gmrf.linalg.pattern import Pattern, require_finite
from gmrf.linalg.supernodes import find_supernodes
from gmrf.linalg.threads import blas_threads, thread_count
from gmrf.linalg.workspace import Workspace

_SOLVERS: dict[str, Callable[[Layout], Solver]] = {
    "builtin": BuiltinSolver,
    "cholmod": CholmodSolver,
}

# Rounding can leave a singular matrix with a small positive pivot. Once a pivot has lost this much
# of its diagonal entry, the smallest eigenvalue of the matrix scaled to a unit diagonal decides.
_SUSPECT_PIVOT = 1e-4
_SINGULAR_EIGENVALUE = 8 * np.finfo(np.float64).eps


def analyze(matrix: Any, *, solver: str | None = None) -> "Analysis":
    """Prepare to factorise matrices whose non-zeros lie among the stored entries of `matrix`.

    `solver` is "builtin" or "cholmod". It defaults to `GMRF_SOLVER`, or else to "builtin".
    """
    return Analysis(Pattern.of(matrix), solver=solver)


def cholesky(matrix: Any, *, solver: str | None = None) -> Factor:
    """Analyse and factorise one symmetric positive definite matrix.

    >>> factor = cholesky([[2.0, -1.0], [-1.0, 2.0]])
    >>> factor.solve([1.0, 1.0]).round(12)
    array([1., 1.])
    """
    return analyze(matrix, solver=solver).factorize(matrix)


class Analysis:
    """The ordering and structure that all matrices on one pattern share. Made by `analyze`."""

    def __init__(
        self,
        pattern: Pattern,
        *,
        groups: Indices | None = None,
        solver: str | None = None,
        keeps_memory: bool = True,
    ) -> None:
        name = solver or os.environ.get("GMRF_SOLVER") or "builtin"
        if name not in _SOLVERS:
            raise InputError(
                f"there is no solver {name!r}; set solver= or GMRF_SOLVER to builtin or cholmod"
            )
        order = elimination_order(pattern, groups)
        symbolic = find_supernodes(pattern, order, thread_count())
        self._layout = Layout(pattern, *symbolic, Workspace(keeps_memory))
        self._solver = _SOLVERS[name](self._layout)

    def factorize(self, matrix: Any) -> Factor:
        """Factorise a symmetric positive definite matrix that lies on the analysed pattern."""
        return self._factorize(self._layout.pattern.values_of(matrix))

    def _factorize(self, values: Floats) -> Factor:
        require_finite(values)
        layout = self._layout
        try:
            with blas_threads(1):
                triangle = self._solver.factorize(values)
        except Breakdown as breakdown:
            raise _not_positive_definite(layout.order[breakdown.column]) from None

        factor = Factor(layout, triangle)
        scale = np.sqrt(values[layout.pattern.diagonal])
        retained = (triangle.diagonal() / scale[layout.order]) ** 2
        # Written so that NaN, from an overflow, fails both tests.
        if not retained.min() > _SUSPECT_PIVOT and not (
            _smallest_eigenvalue(factor, scale) > _SINGULAR_EIGENVALUE
        ):
            raise _not_positive_definite(layout.order[retained.argmin()])
        return factor


def factorize_values(analysis: Analysis, values: Floats) -> Factor:
    """Factorise the matrix with these values in the pattern's order, for callers that own it."""
    return analysis._factorize(values)


def _smallest_eigenvalue(factor: Factor, scale: Floats) -> float:
    """An upper bound by inverse iteration, which is tight when the matrix is nearly singular."""
    vector = np.random.default_rng(0).standard_normal(len(scale))
    for _ in range(2):
        vector = scale * factor.solve(scale * vector / np.linalg.norm(vector))
    return 1 / float(np.linalg.norm(vector))


def _not_positive_definite(row: int) -> NotPositiveDefiniteError:
    return NotPositiveDefiniteError(
        f"the matrix is not positive definite: it is indefinite or singular, as found at row "
        f"{row}; check that the parameters lie inside the model's valid region"
    )
