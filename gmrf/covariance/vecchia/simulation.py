"""The sparse factor of Vecchia's approximation, and draws from it."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from gmrf.arrays import Floats, Indices, Sparse
from gmrf.covariance.structure import Structure
from gmrf.covariance.vecchia.neighbours import ABSENT, Conditioning
from gmrf.covariance.vecchia.regressions import Regressions, batch_size, group_lags
from gmrf.covariance.vecchia.threads import in_threads, slices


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
    rows = (contrasts.T[present], groups.T[present], np.append(0, present.sum(axis=1).cumsum()))
    return sparse.csr_array(rows, shape=(groups.shape[1], len(points))), variances


def draw_field(
    structure: Structure,
    values: Floats,
    points: Floats,
    neighbors: int,
    size: int,
    rng: np.random.Generator,
) -> Floats:
    """B⁻¹D^½ξ without any nugget, with a row for each point and a column for each draw."""
    places, place = np.unique(points, axis=0, return_inverse=True)
    conditioning = Conditioning.of(places, neighbors, leading_metric(structure, values))
    factor, variances = sparse_factor(
        structure, values, places, np.zeros(len(places)), conditioning.groups
    )
    shocks = np.sqrt(variances)[:, None] * rng.standard_normal((len(places), size))
    draws = spsolve_triangular(factor[:, conditioning.order], shocks, unit_diagonal=True)
    return draws[np.argsort(conditioning.order)[place.ravel()]]


def leading_metric(structure: Structure, values: Floats) -> Floats | None:
    """That of the term with the largest variance, if it is anisotropic."""
    term = max(structure.terms, key=lambda each: values[each.variance])
    return term.metric(values) if term.range_count > 1 else None
