"""Fill-reducing orderings. Each component gets the quickest method that suits its size."""

import numpy as np
import pymetis
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import spilu

from gmrf.arrays import Indices, Sparse
from gmrf.linalg.compiler import kernel
from gmrf.linalg.pattern import Pattern

# Up to these numbers of unknowns, a better order would take longer to find than it saves.
_ANY_ORDER_UP_TO = 8
_BANDED_UP_TO = 300
_MINIMUM_DEGREE_UP_TO = 5000

_IMBALANCE = 300  # per mille; looser than METIS's default, which saves about 4 % of the work
_REMEMBERED_EDGES = 2**14


def elimination_order(pattern: Pattern, groups: Indices | None = None) -> Indices:
    """The unknowns in the order of their elimination.

    Unknowns with the same label in `groups` stay together, as one vertex of the graph that is
    ordered. With a wide stencil, blocks of pixels make that graph tens of times smaller.
    """
    labels = np.arange(pattern.size) if groups is None else groups
    _, vertex, weights = np.unique(labels, return_inverse=True, return_counts=True)
    edges = _edges_between(vertex, pattern.rows, pattern.columns)
    half = sparse.csr_array(
        (np.ones(edges.shape[1], bool), tuple(edges)), shape=(len(weights),) * 2
    )
    graph = half + half.T

    component = connected_components(graph, connection="strong")[1]
    size = np.bincount(component, weights)[component]
    tier = np.searchsorted([_BANDED_UP_TO, _MINIMUM_DEGREE_UP_TO], size)
    # A vertex tied to nearly all others, such as a regression coefficient, belongs last.
    tier[np.diff(graph.indptr) > 10 * np.sqrt(len(weights)) + 100] = 3
    rank = tier * len(weights)
    for index, method in enumerate([_banded, _minimum_degree, _nested_dissection]):
        chosen = np.flatnonzero(tier == index)
        if len(chosen) > _ANY_ORDER_UP_TO:
            part = graph if len(chosen) == len(tier) else graph[chosen][:, chosen]
            rank[chosen] += method(part, weights[chosen]) if part.nnz else 0
    return np.argsort(rank[vertex], kind="stable")


def _banded(graph: Sparse, weights: Indices) -> Indices:
    return np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))


def _minimum_degree(graph: Sparse, weights: Indices) -> Indices:
    """SciPy offers it only as the first step of a factorisation, so ask for a trivial one."""
    dominant = graph.T + sparse.eye_array(len(weights), format="csc") * len(weights)
    trivial = {"drop_tol": 1, "fill_factor": 1, "diag_pivot_thresh": 0, "panel_size": 1, "relax": 1}
    symmetric = {"SymmetricMode": True, "Equil": False}
    return spilu(dominant, permc_spec="MMD_AT_PLUS_A", options=symmetric, **trivial).perm_c


def _nested_dissection(graph: Sparse, weights: Indices) -> Indices:
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    # A graph of groups is so small beside its factor that a second try at each cut pays.
    options = pymetis.Options(ufactor=_IMBALANCE, nseps=1 + int(weights.max() > 1))
    return np.asarray(pymetis.nested_dissection(adjacency, vweights=weights, options=options)[1])


@kernel
def _edges_between(vertex: Indices, rows: Indices, columns: Indices) -> Indices:
    """The entries as pairs of vertices. Recent repeats are dropped, which spares sorting them."""
    edges, count = np.empty((2, len(rows)), np.int32), 0
    recent = np.zeros(_REMEMBERED_EDGES, np.int64)
    for entry in range(len(rows)):
        i, j = vertex[rows[entry]], vertex[columns[entry]]
        key, slot = i * len(vertex) + j, (61 * i + j) % _REMEMBERED_EDGES
        if i != j and recent[slot] != key:
            recent[slot] = key
            edges[0, count], edges[1, count] = i, j
            count += 1
    return edges[:, :count]
