"""Turn the links of a file into a graph whose nodes are the rows of the data."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gmrf.errors import InputError
from gmrf.inference.arguments import require_choice
from gmrf.io.cells import plain_ids
from gmrf.io.dialect import DETECT, Dialect
from gmrf.io.neighbour_lists import read_links
from gmrf.lattice.graph import Graph


class Neighbours:
    def __init__(self, path: str | Path, dialect: Dialect = DETECT) -> None:
        self.path = str(path)
        self._links = links = read_links(self.path, dialect)
        self.id_column = links.id_column
        if not (count := len(links.origins)):
            raise InputError(f"{path} lists no neighbours")
        ids = plain_ids([*links.origins, *links.targets, *(links.listed or ())])
        self._ends = ids[:count], ids[count : 2 * count]
        self._named = list(dict.fromkeys(ids[2 * count :] or ids))
        if strangers := sorted(set(ids) - set(self._named)):
            raise InputError(
                f"{path} names {strangers[0]} as a neighbour, but has no entry for that node"
            )

    def graph(self, ids: Iterable[Any] | None = None, directed: bool | None = None) -> Graph:
        """Nodes in the order of `ids`, or else of their numbers, or else of the file."""
        labels = self.own_ids() if ids is None else list(ids)
        wanted = plain_ids(labels)
        if repeated := [label for label, count in Counter(wanted).items() if count > 1]:
            raise InputError(
                f"the id {repeated[0]} occurs twice in the data; each node needs one row"
            )
        try:
            graph = self._with_islands(wanted, directed).reordered(wanted)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        if self._links.size not in (None, graph.size):
            raise InputError(
                f"{self.path} says that it has {self._links.size} nodes, but there are ids for "
                f"{graph.size}. Every node needs a row, whose value may be missing"
            )
        return graph if labels == wanted else Graph(graph.adjacency(), ids=labels)

    def own_ids(self, count: int | None = None) -> list[str]:
        """Ids that count from 0 or 1 up to `count` imply the islands between them."""
        named = self._named
        if not all(label.isdecimal() and len(label) < 19 for label in named):
            return named
        numbers = sorted(map(int, named))
        count = count or self._links.size or numbers[-1] + (numbers[0] == 0)
        first = 0 if numbers[0] == 0 else 1 if numbers[-1] == count else None
        # Most nodes must be named, so that a small file cannot claim all memory.
        is_counting = numbers[-1] + (first == 0) <= count < 2 * len(named)
        if first is not None and is_counting and named == [str(int(label)) for label in named]:
            return [str(first + index) for index in range(count)]
        return sorted(named, key=int)

    def _with_islands(self, ids: list[str], directed: bool | None) -> Graph:
        """Where a format names only links, the other `ids` are nodes without any."""
        links = self._links
        nodes = self._named if links.listed else list(dict.fromkeys([*self._named, *ids]))
        position = {node: index for index, node in enumerate(nodes)}
        origins, targets = ([position[node] for node in side] for side in self._ends)
        directed = links.directed if directed is None else directed
        return Graph.from_edges(
            len(nodes), origins, targets, links.weights, directed=directed, ids=nodes
        )


def read_graph(
    path: str | Path,
    ids: Iterable[Any] | None = None,
    *,
    directed: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Graph:
    """Read a `.gal` file, a `.gwt` file, or a table of edges with an optional weight.

    The nodes come in the order of `ids`, which are matched by their text. Without `ids`, numbered
    nodes come in the order of their numbers and named ones in that of the file: see `graph.ids`.
    `encoding`, `decimal` ("point" or "comma") and `sheet` settle what a file leaves open.
    """
    if decimal is not None:
        require_choice(decimal, "decimal", ("point", "comma"))
    return Neighbours(path, Dialect(encoding, decimal, sheet)).graph(ids, directed)
