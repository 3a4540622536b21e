"""The points of `gmrf krige`: their coordinates, and each response with its covariates."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import rasterio
from rasterio.crs import CRS

from gmrf.arrays import Floats
from gmrf.cli.krige_options import KrigeOptions
from gmrf.errors import InputError
from gmrf.io.formula_targets import Predictors
from gmrf.io.formulas import evaluate_formula
from gmrf.io.tables import Cells, read_table

_GEOGRAPHIC_NAMES = [("lon", "lat"), ("long", "lat"), ("lng", "lat"), ("longitude", "latitude")]
_USUAL_NAMES = [("x", "y"), ("easting", "northing"), *_GEOGRAPHIC_NAMES]


@dataclass(frozen=True, eq=False)
class Response:
    name: str
    y: Floats
    covariates: dict[str, Floats]
    intercept: bool
    predictors: Predictors

    @classmethod
    def of(cls, table: Cells, formula: str) -> Self:
        if "~" not in formula:
            is_column = formula in table.text.columns
            formula = f"`{formula}` ~ 1" if is_column else f"{formula} ~ 1"
        name = formula.partition("~")[0].strip().replace("`", "")
        return cls(name, *evaluate_formula(table, formula), Predictors.of(table, formula))


@dataclass(frozen=True, eq=False)
class Points:
    coords: pd.DataFrame  # its index names each site by its line
    responses: list[Response]
    crs: Any
    lonlat: bool

    @classmethod
    def read(cls, options: KrigeOptions, grid_crs: Any = None) -> Self:
        """Without a CRS of their own, the points are taken to be in that of the grid."""
        table = read_table(options.source)
        names = _coordinate_columns(table, options.coords)
        responses = [Response.of(table, formula) for formula in options.formulas]
        if len({response.name for response in responses}) < len(responses):
            raise InputError("two formulas have the same response; keep one")
        lowered = tuple(name.lower() for name in names)
        if lowered[::-1] in _GEOGRAPHIC_NAMES:
            raise InputError(f"the longitude comes first: --coords {names[1]},{names[0]}")
        crs = _crs(options.crs)
        if crs and options.lonlat and not crs.is_geographic:
            raise InputError(f"{options.crs} is not in degrees; leave out --lonlat")
        if not crs and (options.lonlat or lowered in _GEOGRAPHIC_NAMES):
            crs = grid_crs if grid_crs and grid_crs.is_geographic else CRS.from_epsg(4326)
        crs = crs or grid_crs
        return cls(read_coordinates(table, names), responses, crs, bool(crs and crs.is_geographic))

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
    for pair in _USUAL_NAMES:
        if present.issuperset(pair):
            return [table.find(name) for name in pair]
    raise InputError(
        f"name the coordinate columns with --coords; {table.path} has "
        f"{', '.join(table.text.columns)}"
    )


def _crs(text: str | None) -> Any:
    try:
        with rasterio.Env():  # which keeps PROJ's own complaint off stderr
            return text and CRS.from_user_input(text)
    except ValueError:
        raise InputError(f"{text!r} is no known CRS; write it like EPSG:32633") from None
