"""Read a network's readings from a wide or a long table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gmrf.errors import InputError, warn
from gmrf.io.cells import Cells, plain_ids
from gmrf.io.date_columns import with_date_column
from gmrf.io.dates import read_dates
from gmrf.io.numerals import number
from gmrf.io.stations import ID_NAMES

_VARIABLE_NAMES = ("variable", "pollutant", "parameter")
_UNIT_NAMES = ("unit", "units", "units_of_measure")


@dataclass(frozen=True)
class Layout:
    """What the user says about a table. All else is found from its header."""

    date: str | None = None
    date_order: str | None = None
    station: str | None = None
    values: Sequence[str] = ()
    covariates: Sequence[str] = ()
    ignore: Sequence[str] = ()
    per_station: int | None = None
    nodata: float | None = None


def read_network(table: Cells, stations: Sequence[str], layout: Layout) -> tuple[Any, Any]:
    """Readings with (station, variable) columns, and covariates. Both have a row for each date."""
    named = [name for name in table.text.columns if name]
    covariates = list(map(table.find, layout.covariates))
    station = table.named(layout.station or "", *ID_NAMES)
    variable = table.named(*_VARIABLE_NAMES) if station else None
    table, date, parts = with_date_column(table, layout.date, [station, variable])
    dates = read_dates(table, date, layout.date_order).rename("date")
    taken = {date, *parts, station, variable, *covariates, *map(table.find, layout.ignore)}
    columns = list(map(table.find, layout.values)) or [name for name in named if name not in taken]
    if station and not layout.values:
        columns = _without_descriptions(table, columns, station, dates)
    elif not layout.values:
        columns = _without_remarks(table, columns, stations)
    unit = table.named(*_UNIT_NAMES)
    if unit and unit not in taken:
        _require_one_unit(table, unit, variable)
    if not columns:
        raise InputError(f"{table.path} has no column of readings; it has {', '.join(named)}")
    values = _numbers(table, columns, layout.nodata)

    if station is None:
        _require_unique(table, pd.DataFrame({"date": dates}, table.text.index), date)
        readings = values.set_axis(dates).set_axis(
            _wide_columns(table, columns, stations, layout), axis=1
        )
    else:
        readings = _from_long(table, values, dates, date, station, variable)
    readings = readings.sort_index()
    return readings, _covariates(table, covariates, dates, layout.nodata).reindex(readings.index)


def _without_descriptions(table: Cells, columns: list[str], station: str, dates: Any) -> list[str]:
    """Long tables often carry words, and facts about the station or the date, such as its month."""
    text = table.text[columns]
    changes = text.groupby(table.text[station]).nunique().max() > 1
    changes &= text.groupby(dates).nunique().max() > 1
    kept = [name for name in columns if changes[name] and not table.has_words(name)]
    if kept and (others := [name for name in columns if name not in kept]):
        message = (
            f"{table.path}: not taken as readings, being words or constant for each date or at "
            f"each station: {', '.join(others)}; --value and --covariate choose columns"
        )
        warn(message)
    return kept or columns


def _without_remarks(table: Cells, columns: list[str], stations: Sequence[str]) -> list[str]:
    """In a wide table, a column of words that is named for no station."""
    others = [name for name in columns if name.rsplit(":", 1)[0].strip() not in stations]
    remarks = [name for name in others if table.text[name].map(number).isna().all()]
    remarks = [name for name in remarks if table.has_words(name)]
    if not remarks or remarks == columns:
        return columns
    message = f"{table.path}: not taken as readings, being words: {', '.join(remarks)}"
    warn(message)
    return [name for name in columns if name not in remarks]


def _require_one_unit(table: Cells, column: str, variable: str | None) -> None:
    units = table.text[column][table.text[column] != ""]
    first = units.groupby(table.text[variable] if variable else lambda line: 0).transform("first")
    if (differs := units != first).any():
        line = differs.idxmax()
        raise InputError(
            f"{table.path}, line {line}, is in {units[line]}, but earlier lines are in "
            f"{first[line]}; convert them, or use --ignore {column} if these are the same"
        )


def _numbers(table: Cells, columns: list[str], nodata: float | None) -> Any:
    try:
        values = pd.DataFrame({name: table.numbers(name) for name in columns}, table.text.index)
    except InputError as error:
        raise InputError(f"{error}; --ignore leaves a column out") from None
    return values.mask(values == nodata)


def _wide_columns(table: Cells, columns: list[str], stations: Sequence[str], layout: Layout) -> Any:
    """A header is STATION or STATION:VARIABLE, unless each station has so many columns in turn."""
    if count := layout.per_station:
        if len(columns) != count * len(stations):
            raise InputError(
                f"{table.path} has {len(columns)} columns of readings, but {len(stations)} "
                f"stations with {count} each need {count * len(stations)}; leave others out with "
                "--ignore"
            )
        return pd.MultiIndex.from_product([stations, [str(n + 1) for n in range(count)]])
    if all(":" in name and name not in stations for name in columns):
        pairs = [tuple(map(str.strip, name.rsplit(":", 1))) for name in columns]
        return pd.MultiIndex.from_tuples(pairs)
    return pd.MultiIndex.from_product([plain_ids(columns), ["value"]])


def _from_long(
    table: Cells, values: Any, dates: Any, date: str, station: str, variable: str | None
) -> Any:
    keys = pd.DataFrame({"date": dates, "station": table.ids(station)}, table.text.index)
    if variable:
        if values.shape[1] > 1:
            raise InputError(
                f"{table.path} names its variables in column {variable}, so one column holds the "
                f"readings; choose among {', '.join(values.columns)} with --value"
            )
        keys["variable"] = table.text[variable]
    for name in keys.columns[1:]:
        if (blank := keys[name] == "").any():
            raise InputError(f"{table.path}, line {blank.idxmax()}, names no {name}")
    _require_unique(table, keys, date)
    long = values.set_axis(pd.MultiIndex.from_frame(keys))
    wide = long.iloc[:, 0].unstack([1, 2]) if variable else long.unstack().swaplevel(axis=1)
    variables = keys["variable"].unique() if variable else values.columns
    return wide.reindex(columns=pd.MultiIndex.from_product([keys["station"].unique(), variables]))


def _require_unique(table: Cells, keys: Any, date: str) -> None:
    if (repeated := keys.duplicated()).any():
        line = repeated.idxmax()
        first = (keys == keys.loc[line]).all(axis=1).idxmax()
        whose = "".join(f" for {name} {keys.loc[line, name]}" for name in keys.columns[1:])
        hint = "" if whose else ". If the table is long, name its column of ids with --station"
        raise InputError(
            f"{table.path}, lines {first} and {line}: the date {table.text.loc[line, date]} "
            f"appears twice{whose}; keep one, or average them{hint}"
        )


def _covariates(table: Cells, columns: list[str], dates: Any, nodata: float | None) -> Any:
    """A column of words becomes an indicator for each word but the first."""
    frame = pd.DataFrame({name: table.variable(name) for name in columns}, table.text.index)
    by_date = frame.mask(frame == nodata).set_axis(dates).groupby(level=0)
    for name in columns:
        if (wrong := (counts := by_date[name].nunique()) != 1).any():
            line = table.text.index[(dates == wrong.idxmax()).argmax()]
            fault = "differs between stations" if counts[wrong].iloc[0] else "is missing"
            raise InputError(
                f"{table.path}, line {line}: {name} {fault} on this date; "
                "a covariate needs one value for each date"
            )
    if not columns:
        return pd.DataFrame(index=dates.unique())
    return pd.get_dummies(by_date.first(), drop_first=True, dtype=np.float64)
