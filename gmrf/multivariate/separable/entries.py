"""Newton's method over the free entries of symmetric matrices."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import NotPositiveDefiniteError
from gmrf.inference.arguments import require_at_most
from gmrf.inference.differences import delta_errors
from gmrf.inference.optimize import Maximum, maximize
from gmrf.inference.roots import inverse_root
from gmrf.multivariate.separable.mixture import root_of

Params = dict[str, Any]

_MOST_ENTRIES = 300


class Solution(NamedTuple):
    """On the standardised scale. A standard error is NaN on a boundary."""

    params: Params
    stderr: Params
    loglik: float
    free_count: int
    converged: bool
    notes: tuple[str, ...]


class Entries:
    """The entries of `held` that are NaN. If all are, `inverts` takes those of the inverse.

    In the precision the log-likelihood is close to concave, and its valid region is convex.
    """

    def __init__(self, held: Floats, inverts: bool = False) -> None:
        rows, columns = self._places = np.nonzero(np.triu(np.isnan(held)))
        self._known, self.count = np.nan_to_num(held), len(rows)
        self._inverts = inverts and bool(np.isnan(held).all())
        self.units, each = np.zeros((self.count, *held.shape)), np.arange(self.count)
        self.units[each, rows, columns] = self.units[each, columns, rows] = 1

    def matrix(self, point: Floats) -> Floats:
        return self._turned(self._known + np.tensordot(point, self.units, axes=1))

    def point(self, matrix: Floats) -> Floats:
        return self._turned(matrix)[self._places]

    def axes(self, matrix: Floats, size: float) -> Floats:
        """Standard errors as if from `size` independent rows with this covariance."""
        relative = np.linalg.solve(self._turned(matrix), self.units)
        information = size / 2 * np.einsum("aij,bji->ab", relative, relative)
        return np.linalg.inv(np.linalg.cholesky(information)).T

    def _turned(self, matrix: Floats) -> Floats:
        if not self._inverts:
            return matrix
        half = inverse_root(root_of(matrix))
        return half.T @ half


def completed_sill(guess: Floats, held: Floats) -> Floats:
    """A positive definite matrix with the held entries, as like `guess` as a few tries find."""
    diagonal = np.where(np.isnan(held.diagonal()), guess.diagonal(), held.diagonal())
    sd = np.sqrt(diagonal / guess.diagonal())
    guess, is_diagonal = guess * np.outer(sd, sd), np.eye(len(held), dtype=bool)
    for factor in 2.0 ** np.arange(20):
        sill = np.where(np.isnan(held), guess * np.where(is_diagonal, factor, 1 / factor), held)
        if np.linalg.eigvalsh(sill)[0] > 0:
            return sill
    raise NotPositiveDefiniteError(
        "no positive definite sigma2 was found that has the fixed entries"
    )


def climb(
    loglik: Callable[[Floats], float], start: Floats, axes: Floats, centre: Floats
) -> Maximum:
    def objective(point: Floats) -> float:
        try:
            return loglik(point)
        except NotPositiveDefiniteError:
            return -np.inf

    return maximize(objective, start, axes, centre)


def standard_errors(params_at: Callable[[Floats], Params], found: Maximum) -> Params:
    """Zeros if the search did not converge."""
    return delta_errors(params_at, found.point, found.axes.T[: None if found.converged else 0])


def free_entries(*held: Floats) -> int:
    return sum(int(np.triu(np.isnan(each)).sum()) for each in held)


def require_few_entries(*held: Floats) -> None:
    """Each Newton step takes as many likelihoods as the square of their number."""
    remedy = "fit fewer variables at once, or a separable model to complete rows with one X"
    require_at_most(free_entries(*held), _MOST_ENTRIES, "entries of matrices to search", remedy)
