"""Place the rows of a table on the graph or grid of `gmrf fit`."""

import math
from collections.abc import Iterable

import numpy as np

from gmrf.arrays import Indices
from gmrf.cli.fit_options import FitOptions
from gmrf.errors import InputError, warn
from gmrf.io.cells import Cells
from gmrf.io.limits import MOST_CELLS_IN_MEMORY
from gmrf.io.neighbours import Neighbours
from gmrf.lattice.graph import Graph
from gmrf.lattice.grid import Grid

_ROW_NUMBERS = ("", "Unnamed: 0", "index")
_EMPTIEST_GRID = 1000  # cells for each row of the table


def graph_from_file(
    table: Cells, path: str, column: str | None, options: FitOptions
) -> tuple[Graph, str | None]:
    """The graph in the order of the table's rows, and the column by which they were matched."""
    neighbours = Neighbours(path, options.dialect)
    column = column or table.named(neighbours.id_column or "")
    graph = neighbours.graph(table.ids(column) if column else _row_numbers(table, neighbours))
    graph = graph.symmetrized() if options.symmetrize else graph
    return graph.row_standardized() if options.row_standardize else graph, column


def in_order_of(table: Cells, graph: Graph, column: str | None) -> Graph:
    """Without a column of ids, the rows are the nodes in turn."""
    if column:
        return graph.reordered(table.ids(column))
    if len(table.text) != graph.size:
        raise InputError(
            f"{table.path} has {len(table.text):,} rows, but the graph has {graph.size:,} nodes; "
            "every node needs a row, whose response may be missing"
        )
    ids, countings = list(map(str, graph.ids)), _countings(graph.size)
    names, orders = (
        (_id_like(table), countings) if ids in countings else (table.text.columns, [ids])
    )
    if name := _column_in_other_order(table, names, orders):
        raise InputError(
            f"the rows are not in the order of the fit's nodes; sort them, or add --id {name}"
        )
    _warn_of_shuffled_rows(table)
    return graph


def _row_numbers(table: Cells, neighbours: Neighbours) -> list[str]:
    """The graph's ids, if it is safe to match them to the rows by position."""
    count = len(table.text)
    countings = _countings(count)
    ids = neighbours.own_ids(count)
    if ids not in countings:
        raise InputError(
            f"the ids in {neighbours.path} are not the numbers of the table's {count} rows; "
            "name the column that holds them with --id"
        )
    if name := _column_in_other_order(table, _id_like(table), countings):
        raise InputError(
            f"the rows are not in the order of the column {name}; sort them, or add "
            f"--id {name} if it holds the ids of {neighbours.path}"
        )
    _warn_of_shuffled_rows(table)
    return ids


def _warn_of_shuffled_rows(table: Cells) -> None:
    """pandas and R write the old row numbers of a sorted table in a column without a name."""
    names = [*_id_like(table), *(name for name in table.text.columns if name in _ROW_NUMBERS)]
    if _column_in_other_order(table, names, _countings(len(table.text))) is not None:
        warn(
            f"the row numbers in {table.path} are out of order, and its rows are taken as the "
            "nodes in turn; if it was sorted after the neighbours were found, sort it back"
        )


def _countings(count: int) -> list[list[str]]:
    return [[str(first + index) for index in range(count)] for first in (0, 1)]


def _id_like(table: Cells) -> list[str]:
    return [name for name in table.text.columns if name.lower().endswith("id")]


def _column_in_other_order(
    table: Cells, names: Iterable[str], orders: list[list[str]]
) -> str | None:
    """One that holds such ids, unless another has them in their order."""
    columns = {name: list(table.ids(name)) for name in names}
    if any(values in orders for values in columns.values()):
        return None
    return next((name for name, ids in columns.items() if set(ids) in map(set, orders)), None)


def grid_of(table: Cells, names: list[str], boundary: str) -> tuple[Grid, Indices]:
    """Cells that no row of the table describes are outside."""
    positions = np.array([table.numbers(name) for name in names])
    if (is_bad := (~np.isfinite(positions) | (positions != np.round(positions))).any(axis=0)).any():
        raise InputError(
            f"{table.path}, line {table.text.index[is_bad][0]}: "
            f"{' and '.join(names)} must be whole numbers"
        )
    shape = tuple(int(side.max()) - int(side.min()) + 1 for side in positions)
    if math.prod(shape) > min(_EMPTIEST_GRID * len(table.text), MOST_CELLS_IN_MEMORY):
        raise InputError(
            f"{' and '.join(names)} span {shape[0]:,} x {shape[1]:,} cells, which leaves the grid "
            "almost empty; they must count cells, in steps of 1"
        )
    positions -= positions.min(axis=1, keepdims=True)
    cells = np.ravel_multi_index(tuple(positions.astype(int)), shape)
    counts = np.bincount(cells, minlength=math.prod(shape))
    if counts.max() > 1:
        first, second = table.text.index[cells == counts.argmax()][:2]
        raise InputError(
            f"{table.path}: lines {first} and {second} have the same "
            f"{' and '.join(names)}; keep one"
        )
    return Grid(shape, boundary=boundary, outside=counts.reshape(shape) == 0), cells
