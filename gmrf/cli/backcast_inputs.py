"""The input files of `gmrf backcast`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from gmrf.cli.backcast_options import BackcastOptions
from gmrf.cli.console import warn
from gmrf.cli.coordinate_names import may_be_north_first
from gmrf.errors import InputError
from gmrf.io.monitoring import read_network
from gmrf.io.stations import coordinate_axes, read_coordinates, site_ids
from gmrf.io.tables import read_table
from gmrf.multivariate.staircase.stations import spelling_hint


class Network(NamedTuple):
    readings: Any
    covariates: Any
    coords: Any
    new_coords: Any  # None without --at
    lonlat: bool


def read_inputs(options: BackcastOptions) -> Network:
    tables = [read_table(path, options.dialect) for path in (options.stations, options.at) if path]
    source = read_table(str(options.source), options.dialect)
    if options.station and not any(t.named(options.station) for t in (source, *tables)):
        raise InputError(f"--station names a column {options.station}, which no table has")
    axes, lonlat = coordinate_axes(tables, options.coords)
    ids = site_ids(tables[0], axes, options.station)
    readings, covariates = read_network(source, list(ids), options)
    gauged = readings.columns.unique(0)
    _require_listed(gauged, ids, options)
    coords, new_coords = read_coordinates(tables[0], axes, ids[ids.isin(gauged)]), None
    if options.at:
        new_ids = site_ids(tables[1], axes, options.station, prefix="site")
        if len(repeated := new_ids[new_ids.isin(gauged)]):
            warn(
                f"site {repeated.iloc[0]} of {options.at} has a station's id, so only the kind "
                "tells their lines apart"
            )
        new_coords = read_coordinates(tables[1], axes, new_ids).set_axis(coords.columns, axis=1)
    return Network(readings, covariates, coords, new_coords, lonlat or options.lonlat)


def read_sites(options: BackcastOptions, names: Sequence[str], lonlat: bool) -> Any:
    """The sites of --at, for a fit whose coordinates have these names."""
    table = read_table(str(options.at), options.dialect)
    wanted = [name.lower() for name in options.coords or names]
    has_same = wanted == [name.lower() for name in names] and all(map(table.named, names))
    if len(names) != 2 or (may_be_north_first(names) and not (has_same or options.coords)):
        raise InputError(
            f"the fit has the coordinates {', '.join(names)}; name two such columns of "
            f"{table.path} with --coords, or predict in Python"
        )
    axes, are_degrees = coordinate_axes([table], names if has_same else options.coords)
    if (options.lonlat or (lonlat if has_same else are_degrees)) != lonlat:
        kind = "longitude and latitude" if lonlat else "projected"
        raise InputError(
            f"the coordinates of the fit are {kind} ({' and '.join(names)}), but those of "
            f"{table.path} are not; name such columns with --coords"
        )
    ids = site_ids(table, axes, options.station, prefix="site")
    return read_coordinates(table, axes, ids).set_axis(list(names), axis=1)


def _require_listed(gauged: Any, ids: Any, options: BackcastOptions) -> None:
    if not len(absent := gauged[~gauged.isin(ids)]):
        return
    remedy = "add it there, or use --ignore on a column that is no station"
    if hint := spelling_hint(absent[0], ids):
        remedy = hint
    elif len(absent) == len(gauged):
        remedy = "name a long table's ids with --station, or match by order with --per-station"
    more = f" (nor have {len(absent) - 1} more)" * (len(absent) > 1)
    raise InputError(
        f"station {absent[0]} of {options.source} has no coordinates in {options.stations}{more}; "
        f"{remedy}"
    )
