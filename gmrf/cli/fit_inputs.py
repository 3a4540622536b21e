"""The data of `gmrf fit`, from a raster, a bare matrix or a table, and how to write it back."""

import csv
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.cli.fit_options import FitOptions
from gmrf.errors import InputError
from gmrf.inference.prediction import Prediction
from gmrf.io.filled_bands import blank_output, blank_sd
from gmrf.io.formulas import evaluate_formula
from gmrf.io.neighbours import Neighbours, read_neighbours
from gmrf.io.raster_reader import read_raster
from gmrf.io.raster_writer import write_raster
from gmrf.io.tables import Cells, read_matrix, read_table
from gmrf.lattice.domain import Domain
from gmrf.lattice.graph import Graph
from gmrf.lattice.grid import Grid

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_EMPTIEST_GRID = 1000  # cells for each row of the table


@dataclass(frozen=True, eq=False)
class FitInputs:
    domain: Domain
    y: Floats
    write: Callable[[Prediction, Path], None]
    files: list[str]
    covariates: dict[str, Floats] = field(default_factory=dict)
    intercept: bool = True
    weights: Floats | None = None


def read_inputs(options: FitOptions) -> FitInputs:
    if options.formula:
        return _from_table(options, options.formula)
    if Path(options.source).suffix.lower() in _TEXT_SUFFIXES:
        return _from_matrix(options)
    return _from_raster(options)


def _from_raster(options: FitOptions) -> FitInputs:
    raster = read_raster(options.source, [options.band] if options.band else [], options.nodata)
    if len(raster.bands) > 1:
        raise InputError(f"{options.source} has {len(raster.bands)} bands; choose one with --band")
    (band,) = raster.bands

    def write(prediction: Prediction, path: Path) -> None:
        blank = blank_sd(blank_output(raster, raster.dtype))
        layers = enumerate([("mean", prediction.mean), ("sd", prediction.sd)], start=1)
        bands = [
            replace(
                blank.bands[0],
                number=number,
                name=name,
                scale=1.0,
                values=values.astype(blank.dtype),
            )
            for number, (name, values) in layers
        ]
        write_raster(replace(blank, bands=bands), path)

    grid = Grid(raster.shape, boundary=options.boundary or "free")
    return FitInputs(grid, band.scale * band.image() + band.offset, write, raster.files)


def _from_matrix(options: FitOptions) -> FitInputs:
    try:
        y = read_matrix(options.source)
    except InputError as error:
        hint = ". A table with a header needs --formula" * ("not a number" in str(error))
        raise InputError(f"{error}{hint}") from None
    y[y == options.nodata] = np.nan
    row, column = np.indices(y.shape).reshape(2, -1) + 1
    write = _table_writer({"row": list(row), "column": list(column)}, np.arange(y.size))
    return FitInputs(Grid(y.shape, boundary=options.boundary or "free"), y, write, [options.source])


def _from_table(options: FitOptions, formula: str) -> FitInputs:
    table = read_table(options.source)
    y, covariates, intercept = evaluate_formula(table, formula)
    weights = table.numbers(table.find(options.weights)) if options.weights else None
    domain: Domain
    cells: Indices
    if options.neighbors:
        domain, id_column = _graph(table, options.neighbors, options)
        cells = np.arange(len(y))
        keys = {id_column: list(domain.ids)} if id_column else {"row": list(cells + 1)}
    else:
        names = [table.find(str(name)) for name in (options.row, options.column)]
        domain, cells = _grid(table, names, options.boundary or "free")
        keys = {name: list(table.text[name]) for name in names}

    def place(values: Floats) -> Floats:
        placed = np.full(domain.shape, np.nan)
        placed.flat[cells] = values
        return placed

    return FitInputs(
        domain,
        place(y),
        _table_writer(keys, cells),
        [path for path in (options.source, options.neighbors) if path],
        {name: place(values) for name, values in covariates.items()},
        intercept,
        None if weights is None else place(weights),
    )


def _graph(table: Cells, path: str, options: FitOptions) -> tuple[Graph, str | None]:
    """The graph in the order of the table's rows, and the column by which they were matched."""
    neighbours = read_neighbours(path)
    in_header = [
        name for name in table.text.columns if name.lower() == str(neighbours.id_column).lower()
    ]
    column = table.find(options.id) if options.id else next(iter(in_header), None)
    graph = neighbours.graph(table.text[column] if column else _row_numbers(table, neighbours))
    graph = graph.symmetrized() if options.symmetrize else graph
    return graph.row_standardized() if options.row_standardize else graph, column


def _row_numbers(table: Cells, neighbours: Neighbours) -> list[str]:
    """The graph's ids, if it is safe to match them to the rows by position."""
    count = len(table.text)
    countings = [[str(first + index) for index in range(count)] for first in (0, 1)]
    ids = neighbours.own_ids(count)
    if ids not in countings:
        raise InputError(
            f"the ids in {neighbours.path} are not the numbers of the table's {count} rows; "
            "name the column that holds them with --id"
        )
    id_like = {
        name: list(table.text[name]) for name in table.text.columns if name.lower().endswith("id")
    }
    if not any(values in countings for values in id_like.values()):
        for name, values in id_like.items():
            if set(values) in map(set, countings):
                raise InputError(
                    f"the rows are not in the order of the column {name}; sort them, or add "
                    f"--id {name} if it holds the ids of {neighbours.path}"
                )
    return ids


def _grid(table: Cells, names: list[str], boundary: str) -> tuple[Grid, Indices]:
    """Cells that no row of the table describes are outside."""
    positions = np.array([table.numbers(name) for name in names])
    if (is_bad := (~np.isfinite(positions) | (positions != np.round(positions))).any(axis=0)).any():
        raise InputError(
            f"{table.path}, line {table.text.index[is_bad][0]}: "
            f"{' and '.join(names)} must be whole numbers"
        )
    positions -= positions.min(axis=1, keepdims=True)
    if np.prod(positions.max(axis=1) + 1) > _EMPTIEST_GRID * positions.shape[1]:
        raise InputError(
            f"{' and '.join(names)} leave the grid almost empty; they "
            "must count cells, in steps of 1"
        )
    shape = tuple(int(last) + 1 for last in positions.max(axis=1))
    cells = np.ravel_multi_index(tuple(positions.astype(int)), shape)
    counts = np.bincount(cells, minlength=int(np.prod(shape)))
    if counts.max() > 1:
        first, second = table.text.index[cells == counts.argmax()][:2]
        raise InputError(
            f"{table.path}: lines {first} and {second} have the same "
            f"{' and '.join(names)}; keep one"
        )
    return Grid(shape, boundary=boundary, outside=counts.reshape(shape) == 0), cells


def _table_writer(keys: dict[str, list[Any]], cells: Indices) -> Callable[[Prediction, Path], None]:
    def write(prediction: Prediction, path: Path) -> None:
        if path.suffix.lower() != ".csv":
            raise InputError(f"the predictions are a table, so end {path.name} with .csv")
        results = (values.flat[cells].tolist() for values in (prediction.mean, prediction.sd))
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(
                [[*keys, "mean", "sd"], *zip(*keys.values(), *results, strict=True)]
            )

    return write
