"""Pairs of sites sorted into bins of distance, a batch at a time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gmrf.arrays import Floats, Indices
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, as_number, require_at_most, require_count

_BATCH = 2_000_000  # pairs, at most
_MOST_BINS = 100_000
_MOST_PAIRS = 1e10


class Pairs(NamedTuple):
    """Each unordered pair comes once. Bin k holds the distances in (edges[k], edges[k + 1]]."""

    first: Indices
    second: Indices
    distance: Floats
    bin: Indices


def bin_edges(sites: Sites, bins: Any = 15, max_distance: float | None = None) -> Floats:
    """Edges as given, or that many equal bins up to `max_distance`: a third of the diameter."""
    if (edges := as_floats(bins, "bins")).ndim == 0:
        require_count(bins, "bins", least=1, most=_MOST_BINS)
        reach = (
            sites.diameter / 3 if max_distance is None else as_number(max_distance, "max_distance")
        )
        if not 0 < reach < np.inf:
            raise InputError("a variogram needs two distinct sites, and a positive max_distance")
        return np.linspace(0, reach, bins + 1)
    is_sequence = edges.ndim == 1 and len(edges) > 1 and np.isfinite(edges).all()
    if not (is_sequence and edges[0] >= 0 and (np.diff(edges) > 0).all()):
        raise InputError("bins must be a count, or edges that rise from 0 or more")
    if max_distance is not None:
        raise InputError("the edges of the bins already say how far they go; drop max_distance")
    return edges


def binned_pairs(sites: Sites, edges: Floats) -> Iterator[Pairs]:
    rows, points = max(1, _BATCH // len(sites)), sites.points
    tree = KDTree(points)
    if len(sites) ** 2 / 2 > _MOST_PAIRS:
        probes = points[:: len(sites) // 100]
        count = tree.query_ball_point(probes, edges[-1], return_length=True).mean() * len(sites) / 2
        require_at_most(count, _MOST_PAIRS, "pairs of sites", "lower max_sites or max_distance")
    for start in range(0, len(sites), rows):
        near = KDTree(points[start : start + rows]).sparse_distance_matrix(
            tree, edges[-1] * (1 + 1e-9), output_type="ndarray"
        )
        near = near[near["i"] + start < near["j"]]
        # On a grid many distances equal an edge, and rounding must not scatter them to both sides.
        bins = np.searchsorted(edges * (1 + 1e-12), near["v"]) - 1
        kept = (bins >= 0) & (bins < len(edges) - 1)
        yield Pairs(near["i"][kept] + start, near["j"][kept], near["v"][kept], bins[kept])


def thinned(count: int, max_sites: int) -> Indices:
    """The rows of a random sample that is the same every time, or all if they are few."""
    require_count(max_sites, "max_sites", least=2)
    return np.sort(np.random.default_rng(0).permutation(count)[:max_sites])
