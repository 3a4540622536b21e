"""The options and the input files of `gmrf backcast`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gmrf.errors import InputError
from gmrf.io.monitoring import Layout, read_network
from gmrf.io.stations import coordinate_axes, read_coordinates, site_ids
from gmrf.io.tables import read_table


@dataclass(frozen=True, kw_only=True)
class BackcastOptions(Layout):
    source: str
    output: Path
    stations: str
    at: str | None
    coords: tuple[str, str] | None
    lonlat: bool
    method: str
    transform: str | None
    harmonics: int
    weekdays: bool
    whiten: bool
    gaps: str
    reorder: bool
    calibrate: bool
    hide: str | None
    level: float
    draws: int
    seed: int
    plot: Path | None
    overwrite: bool
    as_json: bool


class Network(NamedTuple):
    readings: Any
    covariates: Any
    coords: Any
    new_coords: Any  # None without --at
    lonlat: bool


def read_inputs(options: BackcastOptions) -> Network:
    tables = [read_table(path) for path in (options.stations, options.at) if path]
    axes, lonlat = coordinate_axes(tables, options.coords)
    ids = site_ids(tables[0], axes, options.station)
    readings, covariates = read_network(read_table(options.source), list(ids), options)
    gauged = readings.columns.unique(0)
    _require_listed(gauged, ids, options)
    coords, new_coords = read_coordinates(tables[0], axes, ids[ids.isin(gauged)]), None
    if options.at:
        new_ids = site_ids(tables[1], axes, options.station)
        new_coords = read_coordinates(tables[1], axes, new_ids).set_axis(coords.columns, axis=1)
    return Network(readings, covariates, coords, new_coords, lonlat or options.lonlat)


def _require_listed(gauged: Any, ids: Any, options: BackcastOptions) -> None:
    if not len(absent := gauged[~gauged.isin(ids)]):
        return
    alike = ids[ids.str.lstrip("0").str.lower() == absent[0].lstrip("0").lower()]
    remedy = "add it there, or use --ignore on a column that is no station"
    if len(alike):
        remedy = f"it has {alike.iloc[0]}, but ids must match letter for letter"
    elif len(absent) == len(gauged):
        remedy = "name a long table's ids with --station, or match by order with --per-station"
    more = f" (nor have {len(absent) - 1} more)" * (len(absent) > 1)
    raise InputError(
        f"station {absent[0]} of {options.source} has no coordinates in {options.stations}{more}; "
        f"{remedy}"
    )
