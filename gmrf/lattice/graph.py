"""Nodes with weighted neighbours."""

from collections.abc import Iterable
from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from gmrf.arrays import Floats, Indices, Sparse
from gmrf.errors import InputError
from gmrf.lattice import graph_sources


class Graph:
    """Row i of `weights` holds the neighbours of node i. Data come in the order of the nodes.

    `weights` is a SciPy or dense matrix, a libpysal `W` or `Graph`, or a NetworkX graph.
    """

    _cells = slice(None)

    def __init__(self, weights: Any, *, ids: Iterable[Any] | None = None) -> None:
        matrix, own_ids = graph_sources.from_any_library(weights)
        self._ids = None if (given := own_ids if ids is None else ids) is None else tuple(given)
        if self._ids is not None and not len(set(self._ids)) == len(self._ids) == matrix.shape[0]:
            raise InputError(f"ids must name each of the {matrix.shape[0]} nodes once")
        entries = matrix.tocoo()
        for is_bad, problem in (
            (~np.isfinite(entries.data), "has a weight that is not finite; correct it"),
            (entries.data < 0, "has a negative weight; weights must be zero or more"),
            (entries.row == entries.col, "is its own neighbour; remove such self-loops"),
        ):
            if is_bad.any():
                raise InputError(f"{self._describe(entries.row[is_bad][0])} {problem}")

        # Other libraries hand over standardised rows. The links behind them are still symmetric.
        links = matrix.sign()
        is_symmetric = not _asymmetry(matrix)
        self._standardized = bool(
            not is_symmetric
            and not _asymmetry(links)
            and abs(matrix - _unit_rows(links)).max() < 1e-6
        )
        self._has_symmetric_links = is_symmetric or self._standardized
        self._links = links if self._standardized else matrix

    @classmethod
    def from_edges(
        cls,
        n: int,
        i: ArrayLike,
        j: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        directed: bool | None = None,
        ids: Iterable[Any] | None = None,
    ) -> Self:
        """Node `j[k]` is a neighbour of node `i[k]`, counting from 0.

        Unless `directed` says otherwise, a list that has no edge in both directions is undirected,
        and any other list is taken as it stands.
        """
        return cls(graph_sources.from_edges(n, i, j, weights, directed), ids=ids)

    @classmethod
    def from_points(
        cls, coords: ArrayLike, *, k: int | None = None, within: float | None = None
    ) -> Self:
        """Link each point to its `k` nearest (asymmetric), or to all `within` a distance."""
        return cls(graph_sources.from_points(coords, k, within))

    @property
    def size(self) -> int:
        """The number of nodes."""
        return self._links.shape[0]

    @property
    def shape(self) -> tuple[int, ...]:
        """That of data on this graph: `(size,)`."""
        return (self.size,)

    @property
    def ids(self) -> tuple[Any, ...]:
        """The nodes' names in their order, which by default are 0, 1, 2 and so on."""
        return self._ids or tuple(range(self.size))

    @property
    def islands(self) -> Indices:
        """The positions of the nodes that have no neighbour."""
        return np.flatnonzero(np.diff(self._links.indptr) == 0)

    @property
    def components(self) -> Indices:
        """For each node, the number of its connected component."""
        return connected_components(self._links, directed=False)[1]

    def adjacency(self) -> Sparse:
        """The weights W."""
        return _unit_rows(self._links) if self._standardized else self._links.copy()

    def row_standardized(self) -> Self:
        """Each node's weights scaled to sum to one. An island keeps its row of zeros."""
        standardized = copy(self)
        standardized._standardized = True
        return standardized

    def symmetrized(self) -> Self:
        """Each link in both directions, with the larger of its two weights."""
        return self._with_links(self._links.maximum(self._links.T), self._ids)

    def reordered(self, ids: Iterable[Any]) -> Self:
        """The same graph with its nodes in this order. Ids match by their text."""
        wanted = tuple(ids)
        position = {str(label): index for index, label in enumerate(self.ids)}
        unknown = [label for label in wanted if str(label) not in position]
        unused = sorted(position.keys() - set(map(str, wanted)))
        if unknown or unused:
            problem = (
                f"{unknown[0]} is not in the graph"
                if unknown
                else f"{unused[0]} is only in the graph"
            )
            remedy = "Every node needs a row, whose value may be missing"
            if {str(each).lstrip("0") for each in unknown} & {each.lstrip("0") for each in unused}:
                remedy = "Some differ only in leading zeros; restore those, and store ids as text"
            raise InputError(
                f"the ids of the data and of the graph do not match: {problem} "
                f"({len(unknown) + len(unused)} differ). {remedy}"
            )
        order = [position[str(label)] for label in wanted]
        return self._with_links(self._links[order][:, order], wanted)

    def _with_links(self, links: Sparse, ids: Iterable[Any] | None) -> Self:
        graph = type(self)(links, ids=ids)
        return graph.row_standardized() if self._standardized else graph

    def _symmetric_links(self, model: str) -> Sparse:
        """The weights before any standardisation, for a model that needs them symmetric."""
        if not self._has_symmetric_links and (pair := _asymmetry(self._links)):
            first, second = map(self._describe, pair)
            raise InputError(
                f"{model} needs a symmetric graph, but {first} gives {second} more weight than it "
                "gets back; use graph.symmetrized() (--symmetrize), or a SAR"
            )
        return (self._links + self._links.T) / 2

    @property
    def _largest_row_sum(self) -> float:
        largest = float(self._links.sum(axis=1).max())
        return float(largest > 0) if self._standardized else largest

    def _place(self, values: Floats) -> Floats:
        return values

    def _describe(self, node: int) -> str:
        return f"node {self._ids[node] if self._ids else node}"

    def __repr__(self) -> str:
        kind = "row-standardised " * self._standardized + "directed " * (
            not self._has_symmetric_links
        )
        return f"{kind}graph of {self.size:,} nodes"


def degrees(links: Sparse) -> Floats:
    """Row sums, with 1 for an island so that it can be divided by and has a variance."""
    sums = links.sum(axis=1)
    return np.where(sums > 0, sums, 1.0)


def _unit_rows(matrix: Sparse) -> Sparse:
    scaled = matrix.copy()
    scaled.data /= np.repeat(degrees(matrix), np.diff(matrix.indptr))
    return scaled


def _asymmetry(matrix: Sparse) -> tuple[int, int] | None:
    """A pair whose first gives the second more weight than it gets, beyond rounding."""
    rows, columns = ((matrix - (1 + 1e-12) * matrix.T) > 0).nonzero()
    return (rows[0], columns[0]) if len(rows) else None
