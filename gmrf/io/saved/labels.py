"""Records of the labels that pandas and xarray inputs leave in a fit."""

import datetime as dt
import re
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gmrf.errors import InputError
from gmrf.inference.labels import Labels, is_a
from gmrf.io.saved.record import Field, Record, require_equal

# pandas would import a module for some other names. An index of another type comes back as objects.
_EXTENSION_TYPES = re.compile("U?Int(8|16|32|64)|Float(32|64)|boolean|string|str")


def _zone(index: Any) -> str | float | None:
    """The name in the IANA database, or else the fixed offset in seconds."""
    zone = getattr(index, "tz", None)
    if zone is None:
        return None
    spellings = (getattr(zone, name, None) for name in ("key", "zone", "_filename"))
    if name := next(filter(None, spellings), None):
        return str(name).rpartition("zoneinfo/")[2]
    if (offset := zone.utcoffset(None)) is None:
        raise InputError(f"cannot save the time zone {zone}; tz_convert the dates to a named one")
    return offset.total_seconds()


def _in_utc(index: Any) -> Any:
    return (index.tz_convert(None) if getattr(index, "tz", None) else index).to_numpy()


def _times(values: Any, zone: str | float | None, freqstr: str | None, name: Any) -> Any:
    index = pd.Index(values, name=name)
    if zone is not None:
        # pandas picks its own class for a name, once that is known to be a zone's and no path.
        named = ZoneInfo(zone).key if isinstance(zone, str) else None
        index = index.tz_localize(dt.UTC).tz_convert(
            named or dt.timezone(dt.timedelta(seconds=float(zone)))
        )
    with suppress(ValueError):  # pandas renames frequencies, and the times are whole without one
        index = type(index)(index, freq=freqstr)
    return index


def _plain_values(index: Any) -> Any:
    return index.to_numpy(dtype=None if isinstance(index.dtype, np.dtype) else object)


def _extension_type(index: Any) -> str | None:
    return index.dtype.name if _EXTENSION_TYPES.fullmatch(index.dtype.name) else None


def _plain(values: Any, dtype: str | None, name: Any) -> Any:
    require_equal("the types", dtype is None or bool(_EXTENSION_TYPES.fullmatch(dtype)), True)
    if dtype == "str" and isinstance(pd.Index([""]).dtype, np.dtype):  # before pandas 3
        dtype = None
    return pd.Index(values, dtype=dtype or values.dtype, name=name, tupleize_cols=False)


def _index(tag: str, kind: Any, fields: dict[str, Any], build: Any = None) -> Record:
    named = fields if "names" in fields else fields | {"name": "any"}
    return Record(f"index/{tag}", pd.Index, named, build or kind, lambda x: isinstance(x, kind))


def _zeros(*shape: int) -> Any:
    """It takes no memory, whatever size a file claims."""
    return np.broadcast_to(0.0, shape)


def _series(index: Any, name: Any) -> Labels:
    return Labels((len(index),), pd.Series(_zeros(len(index)), index, name=name, copy=False))


def _frame(index: Any, columns: Any) -> Labels:
    shape = len(index), len(columns)
    return Labels(shape, pd.DataFrame(_zeros(*shape), index, columns, copy=False))


def _coordinates(labels: Labels) -> tuple[tuple[Any, ...], ...]:
    """The name, dimensions, values and attributes of each, but for the levels of a MultiIndex."""
    array, found = labels.template, []
    for name, coordinate in array.coords.items():
        index = array.indexes.get(name) if name in array.xindexes else None
        if not isinstance(index, pd.MultiIndex):
            is_numpy = isinstance(coordinate.dtype, np.dtype)
            values = np.asarray(coordinate) if is_numpy else coordinate.to_index()
            found.append((name, coordinate.dims, values, coordinate.attrs))
        elif name in array.dims:
            found.append((name, coordinate.dims, index, coordinate.attrs))
    return tuple(found)


def _data_array(shape: Any, dims: Any, name: Any, attrs: Any, coordinates: Any) -> Labels:
    import xarray  # an extra

    array = xarray.DataArray(_zeros(*shape), dims=dims, name=name, attrs=attrs)
    for key, axes, values, own in coordinates:
        if isinstance(values, pd.MultiIndex):
            array = array.assign_coords(xarray.Coordinates.from_pandas_multiindex(values, key))
        else:
            array = array.assign_coords({key: (axes, values, own)})
    return Labels(shape, array)


def _labels(tag: str, like: tuple[str, str], fields: dict[str, Any], build: Any) -> Record:
    def accepts(value: Any) -> bool:
        return isinstance(value, Labels) and is_a(value.template, *like)

    return Record(f"labels/{tag}", Labels, fields, build, accepts)


# The first record that accepts a value stores it, so the general ones come last.
RECORDS = [
    _index("range", pd.RangeIndex, {"start": "int", "stop": "int", "step": "int"}),
    _index(
        "multi",
        pd.MultiIndex,
        {
            "levels": Field("list[depth] of index", lambda index: tuple(index.levels)),
            "codes": Field("int[depth, rows]", lambda index: np.array(index.codes, np.int64)),
            "names": Field("list[depth] of any", lambda index: tuple(index.names)),
        },
    ),
    _index(
        "categorical",
        pd.CategoricalIndex,
        {"codes": "any[rows]", "categories": "index", "ordered": "bool"},
        lambda name, **parts: pd.CategoricalIndex(pd.Categorical.from_codes(**parts), name=name),
    ),
    _index(
        "time",
        pd.DatetimeIndex | pd.TimedeltaIndex,
        {
            "values": Field("any[rows]", _in_utc),
            "zone": Field("none | text | number", _zone),
            "frequency": Field("none | text", "freqstr"),
        },
        _times,
    ),
    _index(
        "period",
        pd.PeriodIndex,
        {"ordinals": Field("int[rows]", "asi8"), "frequency": Field("text", "freqstr")},
        lambda asi8, freqstr, name: pd.PeriodIndex.from_ordinals(asi8, freq=freqstr, name=name),
    ),
    _index(
        "interval",
        pd.IntervalIndex,
        {"left": "index", "right": "index", "closed": "text"},
        pd.IntervalIndex.from_arrays,
    ),
    _index(
        "plain",
        pd.Index,
        {
            "values": Field("any[rows]", _plain_values),
            "dtype": Field("none | text", _extension_type),
        },
        _plain,
    ),
    _labels(
        "series",
        ("pandas", "Series"),
        {"index": Field("index", "template.index"), "name": Field("any", "template.name")},
        _series,
    ),
    _labels(
        "frame",
        ("pandas", "DataFrame"),
        {"index": Field("index", "template.index"), "columns": Field("index", "template.columns")},
        _frame,
    ),
    _labels(
        "xarray",
        ("xarray", "DataArray"),
        {
            "shape": "list[axes] of int",
            "dims": Field("list[axes] of any", "template.dims"),
            "name": Field("any", "template.name"),
            "attrs": Field("map of any", "template.attrs"),
            "coordinates": Field("list of list[4] of any", _coordinates),
        },
        _data_array,
    ),
    Record("labels/shape", Labels, {"shape": "list of int"}),
]
