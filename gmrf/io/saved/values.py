"""Records of the values that JSON lacks, most of which occur only as labels."""

import datetime as dt
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
from scipy import sparse

from gmrf.inference.labels import is_a
from gmrf.io.saved.record import Field, Record

_CLOCK = ("year", "month", "day", "hour", "minute", "second", "microsecond")
_PANDAS_SCALARS = (pd.Timestamp, pd.Timedelta, pd.Period, pd.Interval, type(pd.NaT))


def _objects(shape: tuple[int, ...], items: tuple[Any, ...]) -> Any:
    return np.fromiter(items, object, len(items)).reshape(shape)


def _sparse(data: Any, indices: Any, indptr: Any) -> Any:
    matrix = sparse.csr_array((data, indices, indptr), (len(indptr) - 1,) * 2)
    matrix.check_format()
    return matrix


def _model_date(clock: tuple[int, ...], calendar: str, has_year_zero: bool) -> Any:
    import xarray  # an extra, which knows the class of each calendar

    first = xarray.date_range("2000", periods=1, calendar=calendar, use_cftime=True)[0]
    return type(first)(*clock, has_year_zero=has_year_zero)


def _as_text(tag: str, kind: type, parse: Any, spell: Any = str) -> Record:
    return Record(f"value/{tag}", kind, {"text": Field("text", spell)}, lambda text: parse(text))


RECORDS = [
    _as_text("float", float, float),
    _as_text("decimal", Decimal, Decimal),
    _as_text("uuid", UUID, UUID),
    _as_text("bytes", bytes, bytes.fromhex, bytes.hex),
    _as_text("date", dt.date, dt.date.fromisoformat),
    _as_text("time", dt.time, dt.time.fromisoformat),
    _as_text("datetime", dt.datetime, dt.datetime.fromisoformat),
    Record("value/missing", type(pd.NA), {}, lambda: pd.NA),
    Record("value/list", list, {"items": Field("list of any", tuple)}, lambda items: list(items)),
    Record(
        "value/numpy",
        np.generic,
        {"value": Field("any[1]", lambda value: np.array([value]))},
        lambda value: value[0],
        accepts=lambda value: isinstance(value, np.generic),
    ),
    Record(
        "value/pandas",
        pd.Timestamp,
        {"value": Field("index", lambda value: pd.Index([value]))},
        lambda value: value[0],
        accepts=lambda value: isinstance(value, _PANDAS_SCALARS),
    ),
    Record(
        "value/cftime",
        object,
        {
            "clock": Field("list[7] of int", lambda date: tuple(getattr(date, k) for k in _CLOCK)),
            "calendar": "text",
            "has_year_zero": "bool",
        },
        _model_date,
        accepts=lambda value: is_a(value, "cftime", "datetime"),
    ),
    Record(
        "value/objects",
        np.ndarray,
        {"shape": "list of int", "items": Field("list of any", lambda array: tuple(array.flat))},
        _objects,
    ),
    Record(
        "value/sparse",
        sparse.csr_array,
        {"data": "float[entries]", "indices": "int[entries]", "indptr": "int[bounds]"},
        _sparse,
    ),
]
