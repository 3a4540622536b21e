"""The points of `gmrf krige`: their coordinates, and each response with its covariates."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from gmrf.arrays import Floats
from gmrf.cli.coordinate_names import USUAL_NAMES, are_north_first
from gmrf.cli.krige_crs import crs_of_points
from gmrf.cli.krige_options import KrigeOptions
from gmrf.errors import InputError
from gmrf.io.cells import Cells
from gmrf.io.dialect import Dialect
from gmrf.io.formula_syntax import quoted, response_of
from gmrf.io.formula_targets import Predictors
from gmrf.io.formulas import evaluate_formula
from gmrf.io.tables import read_table


@dataclass(frozen=True, eq=False)
class Response:
    """Rows without the response have no say in its formula, and NaN for its covariates."""

    name: str
    y: Floats
    covariates: dict[str, Floats]
    intercept: bool
    predictors: Predictors
    formula: str

    @classmethod
    def of(cls, table: Cells, formula: str) -> Self:
        formula = quoted(formula) if table.named(formula) else formula
        left = response_of(formula)
        formula += " ~ 1" * (left == formula.strip())
        name = re.sub("`((?:[^`]|``)+)`", r"\1", left).replace("``", "`")
        measured = ~np.isnan(evaluate_formula(table, f"{left} ~ 1").y)
        if not measured.any():
            raise InputError(f"{table.path} has no value of {name}")
        own = table.rows(measured)

        def in_all_rows(values: Floats) -> Floats:
            return pd.Series(values, own.text.index).reindex(table.text.index).to_numpy()

        y, covariates, intercept = evaluate_formula(own, formula)
        for key, column in covariates.items():
            if (undefined := ~np.isfinite(column)).any():
                line = own.text.index[undefined][0]
                raise InputError(f"{table.path}, line {line}: {key} is not finite there")
        covariates = {key: in_all_rows(column) for key, column in covariates.items()}
        predictors = Predictors.of(own, formula)
        return cls(name, in_all_rows(y), covariates, intercept, predictors, formula)


@dataclass(frozen=True, eq=False)
class Points:
    coords: pd.DataFrame  # its index names each site by its line
    responses: list[Response]
    crs: Any
    lonlat: bool
    dialect: Dialect

    @classmethod
    def read(cls, options: KrigeOptions, grid_crs: Any, lonlat: bool) -> Self:
        """Without a CRS of their own, the points are taken to be in that of the grid."""
        table = read_table(str(options.source), options.dialect)
        names = _coordinate_columns(table, options.coords)
        responses = [Response.of(table, formula) for formula in options.formulas]
        if len({response.name for response in responses}) < len(responses):
            raise InputError("two formulas have the same response; keep one")
        coords = read_coordinates(table, names)
        crs = crs_of_points(names, options, grid_crs, lonlat)
        lonlat = bool(crs and crs.is_geographic)
        if are_north_first(names) or (lonlat and re.match("(?i)lat", names[0])):
            raise InputError(
                f"the longitude or easting comes first: --coords {','.join(reversed(names))}"
            )
        if lonlat and (len(names) != 2 or (coords.abs() > [360, 90]).any(axis=None)):
            raise InputError(
                f"{','.join(names)} cannot be longitude and latitude, as --lonlat, the CRS or "
                "their names say; name such columns in that order with --coords, or give the "
                "points' projected CRS with --crs"
            )
        return cls(coords, responses, crs, lonlat, options.dialect)

    @property
    def variables(self) -> list[str]:
        """The columns that the formulas need at each target, beside the coordinates."""
        used = [column for each in self.responses for column in each.predictors.columns.values()]
        return [column for column in dict.fromkeys(used) if column not in self.coords]

    @property
    def labelled(self) -> set[str]:
        return {column for each in self.responses for column in each.predictors.labelled}


def read_coordinates(table: Cells, names: list[str]) -> pd.DataFrame:
    coords = pd.DataFrame({name: table.numbers(table.find(name)) for name in names})
    if (unknown := ~np.isfinite(coords.to_numpy()).all(axis=1)).any():
        raise InputError(
            f"{table.path}, line {table.text.index[unknown][0]}: a coordinate is missing "
            f"({unknown.sum():,} such rows); supply it, or delete the row"
        )
    return coords.set_axis([f"on line {line}" for line in table.text.index])


def _coordinate_columns(table: Cells, given: str | None) -> list[str]:
    if given is not None:
        names = [table.find(name.strip()) for name in given.split(",")]
        if len(set(names)) < len(names) or len(names) > 3:
            raise InputError("--coords takes 1, 2 or 3 different columns, such as x,y")
        return names
    present = {name.lower() for name in table.text.columns}
    for pair in USUAL_NAMES:
        if present.issuperset(pair):
            return [table.find(name) for name in pair]
    raise InputError(
        f"name the coordinate columns with --coords; {table.path} has "
        f"{', '.join(table.text.columns)}"
    )
