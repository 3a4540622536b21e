"""The sparse factor of Vecchia's approximation, and the field that it implies at new places."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from gmrf.arrays import Floats, Indices, Sparse
from gmrf.covariance.families import Cauchy, Gaussian, PoweredExponential
from gmrf.covariance.matern import Matern
from gmrf.covariance.structure import Structure
from gmrf.covariance.term import Term
from gmrf.covariance.vecchia.neighbours import ABSENT, in_metric, predecessors, slices
from gmrf.covariance.vecchia.ordering import maximin_order
from gmrf.covariance.vecchia.regressions import Regressions, batch_size, group_lags
from gmrf.errors import warn
from gmrf.linalg.threads import in_threads

# The first new points are few and far apart, and all later ones lean on them, so they get more
# neighbours: (start, stop, times as many).
_STRETCHES = ((0, 128, 8), (128, 1024, 4), (1024, 2**40, 2))
_MOST_NEIGHBORS = 200
# Under a very smooth kernel, close points predict each other with large weights of either sign,
# and errors then grow from each to the next. That sets in at sums of |weights| over about 150.
_MOST_WEIGHT = 50
_DAMPING = 1e-6  # the share of the sill to which earlier points of such a draw count as known


def sparse_factor(
    structure: Structure, values: Floats, points: Floats, noise: Floats, groups: Indices
) -> tuple[Sparse, Floats]:
    """B and the diagonal of D, for the precision B'D⁻¹B. Each group gives a row."""

    def regress(part: slice) -> tuple[Floats, Floats]:
        some = groups[:, part]
        covariance = structure.covariance(group_lags(structure, points, some), values)
        fits = Regressions.of(covariance, noise[some], some)
        return fits.contrast, fits.variance

    parts = in_threads(regress, slices(groups.shape[1], batch_size(len(groups))))
    contrasts, variances = (np.hstack(each) for each in zip(*parts, strict=True))
    present = (groups != ABSENT).T
    ends = np.append(0, present.sum(axis=1).cumsum()).astype(np.int32)
    rows = (contrasts.T[present], groups.T[present], ends)
    return sparse.csr_array(rows, shape=(groups.shape[1], len(points))), variances


@dataclass(frozen=True, eq=False)
class Continuation:
    """The field at new points, each given its nearest among any data and the earlier new points.

    Its rows of the factor say B₀ₙ data + B₀₀ field = D^½ ξ, with ξ standard normal.
    """

    _on_data: Sparse
    _on_field: Sparse
    _variances: Floats
    _ranks: Indices  # of each new point's place in the order
    is_stable: bool

    @classmethod
    def of(
        cls,
        structure: Structure,
        values: Floats,
        new_points: Floats,
        neighbors: int,
        data_points: Floats | None = None,
        noise: Floats | None = None,
        damping: float = 0.0,
    ) -> Self:
        places, place = np.unique(new_points, axis=0, return_inverse=True)
        points = places if data_points is None else np.vstack([data_points, places])
        known = len(points) - len(places)
        measured = in_metric(points, leading_metric(structure, values))
        order = np.append(np.arange(known), known + maximin_order(measured[known:]))
        sill = sum(values[term.variance] for term in structure.terms)
        floor = damping * sill
        noise = np.append([] if noise is None else noise, np.full(len(places), floor))
        factors, variances = [], []
        for start, stop, times in _STRETCHES:
            if start < len(places):
                count = max(min(times * neighbors, _MOST_NEIGHBORS), neighbors)
                groups = predecessors(measured, order[: known + stop], count, known + start)
                factor, variance = sparse_factor(structure, values, points, noise, groups)
                factors.append(factor)
                variances.append(np.where(variance > 1.01 * floor, variance - floor, 0.0))
        factor, ranks = sparse.vstack(factors, "csr"), np.argsort(order[known:])[place.ravel()]
        on_field, variance = factor[:, order[known:]], np.concatenate(variances)
        is_smooth = any(_is_very_smooth(term, values) for term in structure.terms)
        allowed = np.where(variance == 0, 1.5, _MOST_WEIGHT if is_smooth else np.inf)
        is_stable = bool((abs(on_field).sum(axis=1) - 1 < allowed).all())
        return cls(factor[:, :known], on_field, variance, ranks, is_stable)

    @classmethod
    def for_draws(cls, *arguments: Any) -> Self:
        """As `of`, but damped, with a warning, if it would not be stable."""
        if (plain := cls.of(*arguments)).is_stable:
            return plain
        warn(
            "the sites of this draw are too close for Vecchia's method under so smooth a kernel, "
            f"so each takes its neighbours as known only to {_DAMPING:g} of the sill, and finer "
            'detail is wrong; to avoid that, use method="exact" or a rougher kernel'
        )
        return cls.of(*arguments, damping=_DAMPING)  # type: ignore[misc]

    def mean(self, data: Floats) -> Floats:
        """−B₀₀⁻¹B₀ₙ data, for a vector or for each column."""
        return self._solve(-(self._on_data @ data))

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """About that mean, with a column for each draw."""
        shocks = np.sqrt(self._variances) * rng.standard_normal((size, len(self._variances)))
        return self._solve(shocks.T)

    def _solve(self, right: Floats) -> Floats:
        solved = (
            spsolve_triangular(self._on_field, right, unit_diagonal=True) if right.size else right
        )
        return solved[self._ranks]


def _is_very_smooth(term: Term, values: Floats) -> bool:
    match term.kernel:
        case Gaussian() | Cauchy():
            return True
        case Matern(nu=nu):
            return bool((nu or values[term.entries[-1]]) > 2.5)
        case PoweredExponential(kappa=kappa):
            return bool((kappa or values[term.entries[-1]]) > 1.9)
    return False


def leading_metric(structure: Structure, values: Floats) -> Floats | None:
    """That of the term with the largest variance, if it is anisotropic."""
    term = max(structure.terms, key=lambda each: values[each.variance])
    return term.metric(values) if term.range_count > 1 else None
