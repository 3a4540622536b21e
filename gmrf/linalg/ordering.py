"""Fill-reducing orderings, by METIS's nested dissection for all but small components."""

import numpy as np
import pymetis
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from gmrf.arrays import Indices, Sparse
from gmrf.linalg.pattern import Pattern

# Up to this many unknowns, a banded order is good enough and far quicker to find.
_SMALL_COMPONENT = 300


def nested_dissection(pattern: Pattern, groups: Indices | None = None) -> Indices:
    """The unknowns in the order of their elimination.

    Unknowns with the same label in `groups` stay together, and METIS sees one vertex for them.
    With a wide stencil, blocks of pixels make its graph tens of times smaller.
    """
    labels = np.arange(pattern.size) if groups is None else groups
    _, vertex, weights = np.unique(labels, return_inverse=True, return_counts=True)
    vertex = vertex.astype(np.int32)
    graph = _adjacency(len(weights), vertex[pattern.rows], vertex[pattern.columns])

    # A vertex tied to nearly all others, such as a regression coefficient, belongs last.
    is_hub = np.diff(graph.indptr) > 10 * np.sqrt(len(weights)) + 100
    component = connected_components(graph, connection="strong")[1]
    is_small = np.bincount(component, weights)[component] <= _SMALL_COMPONENT
    small, large = np.flatnonzero(is_small), np.flatnonzero(~is_small & ~is_hub)
    rank = np.full(len(weights), len(weights))
    if len(small):
        rank[small[reverse_cuthill_mckee(graph[small][:, small], True)]] = np.arange(len(small))
    rank[large] = len(small) + _metis_rank(graph[large][:, large], weights[large])
    return np.argsort(rank[vertex], kind="stable")


def _adjacency(size: int, rows: Indices, columns: Indices) -> Sparse:
    is_edge = rows != columns
    # Neighbouring entries often join the same two groups, and are cheap to drop before sorting.
    is_edge[1:] &= (rows[1:] != rows[:-1]) | (columns[1:] != columns[:-1])
    edges = (rows[is_edge], columns[is_edge])
    half = sparse.csr_array((np.ones(len(edges[0]), dtype=bool), edges), shape=(size, size))
    return half + half.T


def _metis_rank(graph: Sparse, weights: Indices) -> Indices:
    if graph.nnz == 0:  # METIS fails on a graph without edges
        return np.arange(len(weights))
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    _, rank = pymetis.nested_dissection(adjacency, vweights=weights)
    return np.asarray(rank)
