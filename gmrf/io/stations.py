"""Read tables of named sites. Ids are text, so they keep their leading zeros."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from gmrf.errors import InputError
from gmrf.io.cells import Cells

ID_NAMES = ("station", "station_id", "site", "site_id")
_LONGITUDES, _LATITUDES = ("lon", "long", "longitude", "lng"), ("lat", "latitude")
_PROJECTED = (("x", "easting"), ("y", "northing"))

Axes = tuple[Sequence[str], Sequence[str]]  # the names that each coordinate's column may have


def coordinate_axes(tables: Sequence[Cells], given: Sequence[str] | None) -> tuple[Axes, bool]:
    """The pair of coordinates that all tables have, and whether it is longitude and latitude."""
    if given:
        first, second = given
        if first.lower() in _LATITUDES and second.lower() in _LONGITUDES:
            first, second = second, first
        for table in tables:
            table.find(first), table.find(second)
        return ([first], [second]), first.lower() in _LONGITUDES
    for axes in ((_LONGITUDES, _LATITUDES), _PROJECTED):
        if all(table.named(*names) for table in tables for names in axes):
            return axes, axes is not _PROJECTED
    found = "; ".join(f"{table.path} has {', '.join(table.text.columns)}" for table in tables)
    raise InputError(
        f"found no coordinates named lon and lat, or x and y, in every table of sites ({found}); "
        "name them with --coords"
    )


def site_ids(table: Cells, axes: Axes, column: str | None, prefix: str = "") -> Any:
    """Each line's id: from a column named for it, or else the first, or else its number from 1."""
    name = table.named(column or "", *ID_NAMES, "id", "code", "name")
    name = table.text.columns[0] if name is None else name
    coordinates = (*axes, _LONGITUDES, _LATITUDES, *_PROJECTED)
    if name in [table.named(*names) for names in coordinates]:
        return prefix + pd.Series(range(1, len(table.text) + 1), table.text.index).astype(str)
    ids = table.ids(name)
    if (blank := ids == "").any():
        raise InputError(f"{table.path}, line {blank.idxmax()}, names no station")
    if (repeated := ids.duplicated()).any():
        line = repeated.idxmax()
        raise InputError(f"{table.path}, line {line}: station {ids[line]} appears twice")
    return ids


def read_coordinates(table: Cells, axes: Axes, ids: Any) -> Any:
    """The coordinates on the lines that `ids` has, with those ids as the index."""
    rows = table.rows(ids.index)
    columns = [str(table.named(*names)) for names in axes]
    coords = pd.DataFrame({name: rows.numbers(name) for name in columns}, pd.Index(ids.to_numpy()))
    if (unknown := coords.isna().any(axis=1).to_numpy()).any():
        line = ids.index[unknown][0]
        raise InputError(f"{table.path}, line {line}: station {ids[line]} has no coordinates")
    return coords
