"""Read a graph from a GAL file, a GWT file or an edge list."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.io.tables import read_cells
from gmrf.io.text import read_lines
from gmrf.lattice.graph import Graph

_MOST_UNLISTED_NODES = 10**7  # a small file must not be able to claim all memory


class Neighbours(NamedTuple):
    """`listed` is every node, for a format that names its islands too."""

    path: str
    origins: list[str]
    targets: list[str]
    weights: Floats | None
    listed: list[str] | None
    size: int | None
    directed: bool | None
    id_column: str | None = None  # as a GeoDa header names it

    def graph(self, ids: Iterable[Any] | None = None) -> Graph:
        """Nodes in the order of `ids`, or else of their numbers, or else of the file."""
        labels = self.own_ids() if ids is None else list(ids)
        position = {str(label): index for index, label in enumerate(labels)}
        if len(position) < len(labels):
            repeated = next(label for i, label in enumerate(labels) if position[str(label)] != i)
            raise InputError(f"the id {repeated} occurs twice in the data; each node needs one row")
        named = dict.fromkeys([*(self.listed or ()), *self.origins, *self.targets])
        unknown = [
            f"{label or 'an empty id'} is not in the data"
            for label in named
            if label not in position
        ]
        unknown += [
            f"{label} is only in the data"
            for label in position
            if self.listed and label not in named
        ]
        if self.size not in (None, len(labels)):
            unknown.append(f"it has {self.size} nodes and the data have {len(labels)}")
        if unknown:
            raise InputError(
                f"the ids in {self.path} do not match the data's: {unknown[0]}. "
                "Every node needs one row, whose response may be missing"
            )
        ends = ([position[label] for label in side] for side in (self.origins, self.targets))
        return Graph.from_edges(
            len(labels), *ends, weights=self.weights, directed=self.directed, ids=labels
        )  # type: ignore[misc]

    def own_ids(self, count: int | None = None) -> list[str]:
        """Ids that count from 0 or 1 up to `count` imply the islands between them."""
        named = list(dict.fromkeys(self.listed or [*self.origins, *self.targets]))
        if not all(label.isdecimal() and len(label) < 19 for label in named):
            return named
        numbers = sorted(map(int, named))
        count = count or self.size or numbers[-1] + (numbers[0] == 0)
        first = 0 if numbers[0] == 0 else 1 if numbers[-1] == count else None
        is_counting = (
            numbers[-1] + (first == 0) <= count <= _MOST_UNLISTED_NODES and len(named) > count / 2
        )
        if first is not None and is_counting and named == [str(int(label)) for label in named]:
            return [str(first + index) for index in range(count)]
        return sorted(named, key=int)


def read_graph(
    path: str | Path, ids: Iterable[Any] | None = None, *, directed: bool | None = None
) -> Graph:
    """Read a `.gal` file, a `.gwt` file, or a table of edges with an optional weight.

    The nodes come in the order of `ids`, which are matched by their text. Without `ids`, numbered
    nodes come in the order of their numbers and named ones in that of the file: see `graph.ids`.
    """
    neighbours = read_neighbours(path)
    return (neighbours if directed is None else neighbours._replace(directed=directed)).graph(ids)


def read_neighbours(path: str | Path) -> Neighbours:
    reader = {".gal": _read_gal, ".gwt": _read_gwt}.get(Path(path).suffix.lower(), _read_edges)
    neighbours = reader(str(path))
    if not neighbours.origins:
        raise InputError(f"{path} lists no neighbours")
    return neighbours


def _counted_lines(path: str) -> tuple[int, str | None, list[tuple[int, list[str]]]]:
    """The header's number of nodes and id column, and the words of each later line with any."""
    (line, header), *rest = [
        (n, text.split()) for n, text in enumerate(read_lines(path), 1) if text.split()
    ]
    count = header[0] if len(header) == 1 else header[1] if header[0] == "0" else ""
    if not count.isdecimal() or len(count) > 18:
        raise InputError(
            f"{path}, line {line}: expected the number of nodes, or '0 NUMBER NAME ID'"
        )
    return int(count), header[-1] if len(header) > 3 else None, rest


def _read_gal(path: str) -> Neighbours:
    count, id_column, lines = _counted_lines(path)
    listed, origins, targets = [], [], []
    remaining = iter(lines)
    for line, words in remaining:
        if len(words) != 2 or not words[1].isdecimal() or len(words[1]) > 18:
            raise InputError(
                f"{path}, line {line}: expected a node's id and its number of neighbours"
            )
        node, expected = words[0], int(words[1])
        neighbours = next(remaining, (0, []))[1] if expected else []
        if len(neighbours) != expected:
            raise InputError(
                f"{path}, line {line}: node {node} has {len(neighbours)} neighbours, not {expected}"
            )
        listed.append(node)
        origins += [node] * expected
        targets += neighbours
    if not len(set(listed)) == len(listed) == count:
        raise InputError(
            f"{path} announces {count} nodes, but describes "
            f"{len(set(listed))} in {len(listed)} entries"
        )
    if strangers := sorted(set(targets) - set(listed)):
        raise InputError(
            f"{path} names {strangers[0]} as a neighbour, but has no entry for that node"
        )
    return Neighbours(path, origins, targets, None, listed, count, True, id_column)


def _read_gwt(path: str) -> Neighbours:
    count, id_column, lines = _counted_lines(path)
    weights = np.empty(len(lines))
    for index, (line, words) in enumerate(lines):
        try:
            (weights[index],) = (float(word.replace(",", ".")) for word in words[2:])
        except ValueError:
            raise InputError(f"{path}, line {line}: expected two ids and a weight") from None
    origins, targets = ([words[side] for _, words in lines] for side in (0, 1))
    return Neighbours(path, origins, targets, weights, None, count, True, id_column)


def _read_edges(path: str) -> Neighbours:
    cells = read_cells(path)
    first, rest = cells.text.iloc[0], cells.text.iloc[1:]
    names_nodes = (
        first[:2].str.isdecimal().all() or first[:2].isin(rest.iloc[:, :2].to_numpy().ravel()).any()
    )
    if not (names_nodes and (first[:2] != "").all()):
        cells = cells.with_header()
    text = cells.text[(cells.text != "").any(axis=1)]
    columns = [column for column in text.columns if column != "" and (text[column] != "").any()]
    if len(columns) not in (2, 3):
        raise InputError(f"{path} must have two columns of ids, and may have a third of weights")
    weights = (
        cells.numbers(columns[2])[cells.text.index.isin(text.index)] if len(columns) == 3 else None
    )
    return Neighbours(
        path, list(text[columns[0]]), list(text[columns[1]]), weights, None, None, directed=None
    )
