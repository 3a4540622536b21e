"""Read a column or a list of dates, without guessing which number is the day."""

import re
import warnings
from itertools import pairwise
from typing import Any

import pandas as pd

from gmrf.errors import InputError
from gmrf.io.cells import Cells

_CLOCK = r"(?:[T ,_]+(?P<clock>\d{1,2}:\d\d.*))?"
_NUMERIC = re.compile(r"(\d{1,4})[-/. 年] ?(\d{1,2})[-/. 月] ?(\d{1,4})[.日]?" + _CLOCK)
_COMPACT = re.compile(r"((?:1[89]|2[01])\d\d)(\d\d)(\d\d)" + _CLOCK)
_YEAR_AND_MONTH = re.compile(r"\d{4}[-/]\d{1,2}|\d{1,2}[-/]\d{4}|\d\d\.\d{4}")
_MONTH_AND_SHORT_YEAR = re.compile(r"([A-Za-z]{3,9})[- ](\d\d)")
_MONTH_NAME = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_OFFSET = r"(?: ?[-+]\d\d:?\d\d|Z)"
_TIME_OF_DAY = re.compile(rf"\d{{1,2}}:\d\d(?::[\d.]+)?{_OFFSET}?")
_ORDERS = ("ymd", "dmy", "mdy")
_CENTURY_TURN = 69  # as in POSIX: 68 is 2068, and 69 is 1969


def read_dates(table: Cells, column: str, order: str | None = None) -> Any:
    """A pandas Index with a date for each row. Plain whole numbers, such as years, stay numbers.

    One order of day, month and year serves the whole column. Unless `order` gives it, it must be
    the only one in which all dates exist.
    """
    text = table.text[column]
    if text.str.fullmatch(r"-?\d{1,5}").all():
        return pd.Index(text.astype(int))
    distinct = text.drop_duplicates()
    readings = _readings(list(distinct), order)
    valid = {each: dates for each, dates in readings.items() if not dates.hasnans}
    if not valid:
        line = distinct.index[max(dates.isna().argmax() for dates in readings.values())]
        raise InputError(
            f"{table.path}, line {line}, column {column}: {text[line]!r} is not a date"
            f"{f' in the order {order}' if order else ''}, or is unlike those before it; "
            "write dates as 2005-04-23"
        )
    if (row := _first_ambiguous(valid)) is not None:
        meanings = (f"{dates[row]:%d %B %Y} (--date-order {key})" for key, dates in valid.items())
        raise InputError(
            f"{table.path}, line {distinct.index[row]}: the date {distinct.iloc[row]} is "
            f"ambiguous, and no other date settles it; it may be {' or '.join(meanings)}"
        )
    return next(iter(valid.values()))[pd.Index(distinct).get_indexer(text)]


def listed_dates(text: str) -> list[str]:
    """The dates between commas, as 2005-04-23T00:00:00. Numbers and all else stay as they are."""
    entries = [entry.strip() for entry in text.split(",")]
    valid = {each: dates for each, dates in _readings(entries, None).items() if not dates.hasnans}
    if not valid:
        return entries
    if (row := _first_ambiguous(valid)) is not None:
        meanings = " or ".join(f"{dates[row]:%Y-%m-%d}" for dates in valid.values())
        raise InputError(f"the date {entries[row]} is ambiguous; write it as {meanings}")
    dates = next(iter(valid.values()))
    return [date.isoformat() for date in (dates.tz_convert(None) if dates.tz else dates)]


def _readings(texts: list[str], order: str | None) -> dict[str, Any]:
    """The dates in each order that is open, with NaT for those that do not exist in it."""
    entries = [_with_full_year(text, is_first=order == "ymd") for text in _as_months(texts)]
    orders = [order] if order else _ORDERS
    return {each: _parse([_unambiguous(entry, each) for entry in entries]) for each in orders}


def _as_months(texts: list[str]) -> list[str]:
    """Excel's Jan-05 is a month of 2005 if the name changes faster than the number, else a day."""
    found = [match.groups() for match in map(_MONTH_AND_SHORT_YEAR.fullmatch, texts) if match]
    changes = [sum(a[part] != b[part] for a, b in pairwise(found)) for part in (0, 1)]
    if len(found) < len(texts) or changes[0] <= changes[1]:
        return texts
    return [f"1 {month} {_full_year(year)}" for month, year in found]


def _first_ambiguous(readings: dict[str, Any]) -> int | None:
    first, *others = readings.values()
    return next(((first != other).argmax() for other in others if (first != other).any()), None)


def _unambiguous(text: str, order: str) -> str:
    """The date with its year first or its month in words, or "" if it cannot have this order."""
    if _YEAR_AND_MONTH.fullmatch(text):
        year, month = sorted(re.split("[-/.]", text), key=len, reverse=True)
        text = f"{year}-{month}-1"
    if not (match := _NUMERIC.fullmatch(text) or _COMPACT.fullmatch(text)):
        return text if _MONTH_NAME.search(text) else ""
    parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.groups(), strict=False))
    if len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2 or not 1 <= int(parts["m"]) <= 12:
        return ""
    day = f"{_full_year(parts['y'])}-{parts['m']:0>2}-{parts['d']:0>2}"
    return f"{day} {match['clock'] or ''}".strip()


def _with_full_year(text: str, is_first: bool) -> str:
    """Beside a month's name, pandas would guess the century from today, or take the year 1."""
    if not _MONTH_NAME.search(text):
        return text
    numbers = list(re.finditer(r"\d+", _TIME_OF_DAY.sub(lambda time: " " * len(time[0]), text)))
    if any(len(number[0]) == 4 for number in numbers):
        return text
    if len(numbers) != 2 or len((year := numbers[0 if is_first else 1])[0]) != 2:
        return ""
    return f"{text[: year.start()]}{_full_year(year[0])}{text[year.end() :]}"


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if year >= 100 else year + (2000 if year < _CENTURY_TURN else 1900)


def _parse(texts: list[str]) -> Any:
    """Times with different offsets, as around a change of the clocks, become UTC.

    Midnights stand for whole days, which UTC would move to the day before.
    """
    with warnings.catch_warnings(action="ignore"):  # pandas 2 warns where pandas 3 raises
        try:
            return pd.DatetimeIndex(pd.to_datetime(texts, format="mixed", errors="coerce"))
        except ValueError:
            days = [re.sub(rf" 0?0:00(:00(\.0+)?)?{_OFFSET}$", "", text) for text in texts]
            if not any(map(_TIME_OF_DAY.search, days)):
                return pd.to_datetime(days, format="mixed", errors="coerce")
            return pd.to_datetime(texts, format="mixed", errors="coerce", utc=True)
