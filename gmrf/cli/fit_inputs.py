"""The data of `gmrf fit`, from a raster, a bare matrix or a table, and how to write it back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gmrf.arrays import Floats, Indices
from gmrf.cli.fit_domains import graph_from_file, grid_of, in_order_of
from gmrf.cli.fit_options import FitOptions
from gmrf.errors import InputError
from gmrf.inference.markers import warn_of_marker
from gmrf.inference.prediction import Prediction
from gmrf.io.ascii_grid import is_ascii_grid
from gmrf.io.cells import Cells
from gmrf.io.filled_bands import blank_output, blank_sd
from gmrf.io.formulas import Regression, evaluate_formula
from gmrf.io.matrices import read_matrix
from gmrf.io.raster import quantity_of
from gmrf.io.raster_reader import RasterFile
from gmrf.io.raster_writer import write_raster
from gmrf.io.table_writer import write_table
from gmrf.io.tables import read_table, split_sheet
from gmrf.lattice.domain import Domain
from gmrf.lattice.graph import Graph
from gmrf.lattice.grid import Grid

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")

Evaluator = Callable[[Cells, str], Regression]


@dataclass(frozen=True, eq=False)
class FitInputs:
    domain: Domain
    y: Floats
    write: Callable[[Prediction, Path], None]
    files: list[str]
    covariates: dict[str, Floats] = field(default_factory=dict)
    intercept: bool = True
    weights: Floats | None = None
    table: Cells | None = None
    id_column: str | None = None  # by which its rows were matched to a graph
    described: dict[str, list[str]] = field(default_factory=dict)


def read_inputs(
    options: FitOptions, graph: Graph | None = None, evaluate: Evaluator = evaluate_formula
) -> FitInputs:
    """A table's rows are the nodes of `graph`, unless the options name a file of neighbours."""
    source = str(options.source)
    if options.formula:
        table = read_table(source, options.dialect)
        return _from_table(table, evaluate(table, options.formula), graph, options)
    file, _ = split_sheet(source)
    is_envi = Path(file).suffix.lower() == ".dat" and Path(file).with_suffix(".hdr").is_file()
    if Path(file).suffix.lower() in _TABLE_SUFFIXES and not (is_envi or is_ascii_grid(file)):
        return _from_matrix(source, options)
    return _from_raster(source, options)


def _from_raster(source: str, options: FitOptions) -> FitInputs:
    numbers = [options.band] if options.band else []
    file = RasterFile(source, numbers, options.nodata, holds_data=True)
    if (count := len(file.header.bands)) > 1:
        raise InputError(f"{source} has {count} bands; choose one with --band")
    raster = file.whole()
    (band,) = raster.bands
    warn_of_marker(band.image(), file.path)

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
    described = {"quantity": [quantity_of(band, raster)], "unit": [band.unit or ""]}
    y = band.scale * band.image() + band.offset
    return FitInputs(grid, y, write, raster.files, described=described)


def _from_matrix(source: str, options: FitOptions) -> FitInputs:
    try:
        y = read_matrix(source, options.dialect)
    except InputError as error:
        hint = ". A table with a header needs --formula" * ("not a number" in str(error))
        raise InputError(f"{error}{hint}") from None
    y[y == options.nodata] = np.nan
    warn_of_marker(y, str(options.source))
    row, column = np.indices(y.shape).reshape(2, -1) + 1
    write = _table_writer({"row": list(row), "column": list(column)}, np.arange(y.size))
    return FitInputs(Grid(y.shape, boundary=options.boundary or "free"), y, write, [source])


def _from_table(
    table: Cells, regression: Regression, graph: Graph | None, options: FitOptions
) -> FitInputs:
    y, covariates, intercept = regression
    weights = table.numbers(table.find(options.weights)) if options.weights else None
    domain: Domain
    cells: Indices
    id_column = table.find(options.id) if options.id else None
    if options.neighbors:
        graph, id_column = graph_from_file(table, options.neighbors, id_column, options)
    elif graph is not None:
        graph = in_order_of(table, graph, id_column)
    if graph is not None:
        domain, cells = graph, np.arange(len(y))
        keys = {id_column: list(graph.ids)} if id_column else {"row": list(cells + 1)}
    else:
        names = [table.find(str(name)) for name in (options.row, options.column)]
        domain, cells = grid_of(table, names, options.boundary or "free")
        keys = {name: list(table.ids(name)) for name in names}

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
        table,
        id_column,
    )


def _table_writer(keys: dict[str, list[Any]], cells: Indices) -> Callable[[Prediction, Path], None]:
    def write(prediction: Prediction, path: Path) -> None:
        results = {"mean": prediction.mean.flat[cells], "sd": prediction.sd.flat[cells]}
        write_table(pd.concat([pd.DataFrame(keys), pd.DataFrame(results)], axis=1), path)

    return write
