"""A sparse matrix of weights, from each form in which users hold a graph."""

from collections.abc import Iterable
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import KDTree

from gmrf.arrays import Sparse
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, require_count
from gmrf.inference.labels import is_a
from gmrf.memory import require_memory

_PROBES = 100  # points, whose neighbours tell how many links there will be


def from_any_library(weights: Any) -> tuple[Sparse, Iterable[Any] | None]:
    """The weights, and the ids if the object has any."""
    ids = None
    if is_a(weights, "networkx", "Graph"):
        import networkx

        weights, ids = networkx.to_scipy_sparse_array(weights), list(weights)
    elif is_a(weights, "libpysal.weights", "W"):
        weights, ids = weights.sparse, weights.id_order
    elif is_a(weights, "libpysal.graph", "Graph"):
        weights, ids = weights.sparse, weights.unique_ids
    elif isinstance(weights, str | PathLike):
        raise InputError(f"the weights must be a matrix; use gmrf.read_graph({str(weights)!r})")
    elif not sparse.issparse(weights):
        weights = as_floats(weights, "the weights")
    if weights.ndim != 2 or weights.shape[0] != weights.shape[1] or weights.shape[0] < 2:
        raise InputError(
            f"the weights must be square, for two nodes or more, not {weights.shape}; "
            "a list of edges goes to Graph.from_edges, and coordinates to Graph.from_points"
        )
    matrix = sparse.csr_array(weights, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix, ids


def from_edges(
    n: int, i: ArrayLike, j: ArrayLike, weights: ArrayLike | None, directed: bool | None
) -> Sparse:
    require_count(n, "n", least=1)
    require_memory(4 * n, f"a graph of {n:,} nodes", "check n")
    rows, columns = (as_floats(ends, "the edges").ravel() for ends in (i, j))
    values = np.ones(len(rows)) if weights is None else as_floats(weights, "weights").ravel()
    if not len(rows) == len(columns) == len(values):
        raise InputError("i, j and weights must have the same length")
    if (is_bad := ~np.isin(ends := np.append(rows, columns), np.arange(n))).any():
        raise InputError(
            f"an edge ends at node {ends[is_bad][0]:g}, but the nodes are 0 to {n - 1}"
        )
    pairs, first, group = np.unique(
        rows.astype(np.int64) * n + columns.astype(np.int64),
        return_index=True,
        return_inverse=True,
    )
    if not np.array_equal(values, values[first][group], equal_nan=True):
        raise InputError("an edge is listed twice with different weights; keep one")
    matrix = sparse.csr_array((values[first], np.divmod(pairs, n)), shape=(n, n))
    if directed is None:
        directed = matrix.multiply(matrix.T).count_nonzero() > 0
    if not directed:
        matrix = matrix + matrix.T - matrix.T.multiply(matrix != 0)
    return matrix


def from_points(coords: ArrayLike, k: int | None, within: float | None) -> Sparse:
    points = as_floats(coords, "coords")
    if points.ndim not in (1, 2) or not np.isfinite(points).all():
        raise InputError("coords must be finite, with one row for each point")
    tree, n = KDTree(points.reshape(len(points), -1)), len(points)
    if k is None and within is not None and within > 0:
        probes = tree.data[:: -(-n // _PROBES)]
        _require_room(n * tree.query_ball_point(probes, within, return_length=True).mean())
        i, j = tree.query_pairs(within, output_type="ndarray").T
        return from_edges(n, i, j, None, directed=False)
    if k is None or within is not None:
        raise InputError("give either k, or a positive distance as within")
    require_count(k, "k", least=1, most=n - 1)
    _require_room(n * k)
    nearest = tree.query(tree.data, k + 1)[1]
    # Where points coincide, a point need not come first among its own nearest.
    others_first = np.argsort(nearest == np.arange(n)[:, None], axis=1, kind="stable")
    neighbours = np.take_along_axis(nearest, others_first[:, :k], axis=1)
    return from_edges(n, np.repeat(np.arange(n), k), neighbours, None, directed=True)


def _require_room(links: float) -> None:
    require_memory(15 * links, f"a graph of {links:,.0f} links", "lower k or the distance")
