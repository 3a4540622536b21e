"""Pairs of sites sorted into bins of distance, a batch at a time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gmrf.arrays import Floats, Indices
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, require_count

_BATCH = 2_000_000  # pairs, at most


class Pairs(NamedTuple):
    """Each unordered pair comes once. Bin k holds the distances in (edges[k], edges[k + 1]]."""

    first: Indices
    second: Indices
    distance: Floats
    bin: Indices


def bin_edges(sites: Sites, bins: Any = 15, max_distance: float | None = None) -> Floats:
    """Edges as given, or that many equal bins up to `max_distance`: a third of the diameter."""
    if np.ndim(bins) == 0:
        require_count(bins, "bins", least=1)
        reach = sites.diameter / 3 if max_distance is None else max_distance
        if not 0 < reach < np.inf:
            raise InputError("a variogram needs two distinct sites, and a positive max_distance")
        return np.linspace(0, reach, bins + 1)
    edges = as_floats(bins, "bins")
    is_sequence = edges.ndim == 1 and len(edges) > 1 and np.isfinite(edges).all()
    if not (is_sequence and edges[0] >= 0 and (np.diff(edges) > 0).all()):
        raise InputError("bins must be a count, or edges that rise from 0 or more")
    if max_distance is not None:
        raise InputError("the edges of the bins already say how far they go; drop max_distance")
    return edges


def binned_pairs(sites: Sites, edges: Floats) -> Iterator[Pairs]:
    rows, points = max(1, _BATCH // len(sites)), sites.points
    tree = KDTree(points)
    for start in range(0, len(sites), rows):
        near = KDTree(points[start : start + rows]).sparse_distance_matrix(
            tree, edges[-1] * (1 + 1e-9), output_type="ndarray"
        )
        near = near[near["i"] + start < near["j"]]
        # On a grid many distances equal an edge, and rounding must not scatter them to both sides.
        bins = np.searchsorted(edges * (1 + 1e-12), near["v"]) - 1
        kept = (bins >= 0) & (bins < len(edges) - 1)
        yield Pairs(near["i"][kept] + start, near["j"][kept], near["v"][kept], bins[kept])
