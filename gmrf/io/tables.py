"""Read tables from delimited text or a workbook."""

import re
from collections import Counter
from itertools import takewhile
from pathlib import Path

import pandas as pd

from gmrf.errors import InputError
from gmrf.io.cells import Cells
from gmrf.io.delimited import Rows, split_lines
from gmrf.io.dialect import DETECT, Dialect
from gmrf.io.numerals import is_word
from gmrf.io.table_writer import unguarded
from gmrf.io.text import decode_lines, read_bytes

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "is an old .xls workbook, or has a password; save it as .xlsx or CSV",
    b"\x1f\x8b": "is compressed; unpack it first",
}
_SUMMARY = re.compile(r"(grand )?(totals?|average|mean):?", re.IGNORECASE)

Lines = dict[int, list[str]]


def read_table(path: str | Path, dialect: Dialect = DETECT) -> Cells:
    return table_of(read_rows(path, dialect), dialect)


def split_sheet(path: str | Path) -> tuple[str, str | None]:
    """FILE.xlsx:NAME is one sheet of a workbook."""
    match = re.fullmatch(r"(.+\.xls[xm]):([^:/\\]+)", str(path), re.IGNORECASE)
    return (match[1], match[2]) if match else (str(path), None)


def read_rows(path: str | Path, dialect: Dialect) -> Rows:
    """What kind of file it is shows in its first bytes, whatever its name."""
    file, sheet = split_sheet(path)
    raw = read_bytes(file)
    for signature, problem in _UNREADABLE.items():
        if raw.startswith(signature):
            raise InputError(f"{file} {problem}")
    if raw.startswith(b"PK\x03\x04"):
        from gmrf.io.workbook import read_sheet  # openpyxl is slow to import

        rows = read_sheet(raw, file, sheet or dialect.sheet, insist=bool(sheet))
        return rows._replace(path=str(path))
    return split_lines(decode_lines(raw, file, dialect.encoding), file)


def table_of(rows: Rows, dialect: Dialect) -> Cells:
    """The rows under the header, without the empty ones and any title."""
    lines = {line: row for line, row in rows.cells.items() if any(row)}
    width = usual_width(rows._replace(cells=lines))
    if rows.commented and not any(map(is_word, next(iter(lines.values())))):
        lines = dict([rows.commented]) | lines  # NumPy writes the header as a comment
    start = _header_line(lines, width)
    names, body = lines[start], {line: row for line, row in lines.items() if line > start}
    if not body:
        raise InputError(f"{rows.path} has a header but no rows")
    if len(names) == width - 1:
        is_padded = not any(any(row[width - 1 :]) for row in body.values())
        names = [*names, ""] if is_padded else ["", *names]  # R has no name above its row names
    text = _frame({start: names} | body, width, rows.path)
    text = _named(text.loc[:, (text != "").any()], rows.path)
    _require_no_summary(text, rows.path)
    return Cells.of(rows.path, text, rows.delimiter, dialect.decimal)


def headless(rows: Rows, dialect: Dialect) -> Cells:
    """All rows as data, in columns that are numbered from 0."""
    text = _frame(rows.cells, usual_width(rows), rows.path)
    return Cells.of(rows.path, text, rows.delimiter, dialect.decimal)


def usual_width(rows: Rows) -> int:
    if not any(map(any, rows.cells.values())):
        raise InputError(f"{rows.path} holds no data")
    return Counter(len(row) for row in reversed(rows.cells.values()) if row).most_common(1)[0][0]


def _frame(lines: Lines, width: int, path: str) -> pd.DataFrame:
    for line, row in lines.items():
        if any(row) and (any(row[width:]) or len(row) < width):
            raise InputError(
                f"{path}, line {line}, has {len(row)} values, where most lines have {width}"
            )
    cells = [[*map(unguarded, row), *[""] * (width - len(row))][:width] for row in lines.values()]
    return pd.DataFrame(cells, list(lines), dtype=str)


def _header_line(lines: Lines, width: int) -> int:
    """The first line that is mostly filled in, or a better one among the words just below it."""
    filled = {line: sum(map(bool, row[:width])) for line, row in lines.items()}
    most = max(filled.values())
    first = next(line for line, count in filled.items() if 2 * count > most or not most)
    below = [line for line in lines if line > first]
    wordy = list(takewhile(lambda line: not _has_numbers(lines[line]), below))
    if len(wordy) == len(below):
        return first

    def merit(line: int) -> tuple[bool, int]:
        row = lines[line]
        fits = len(row) >= width - 1 and not any(row[width:])
        return fits, sum(map(bool, row[1:]))  # the first column needs no name

    return max([first, *wordy], key=merit)


def _has_numbers(row: list[str]) -> bool:
    return any(re.match(r"[-+]?[.,]?\d", cell) for cell in row)


def _named(text: pd.DataFrame, path: str) -> pd.DataFrame:
    """The first row becomes the names. One column may go without, as row names do."""
    names = text.iloc[0].copy()
    for position in names.index[(names == "") & names.duplicated()]:
        names[position] = f"column {position + 1}"
    if len(repeated := names[names.duplicated()]):
        raise InputError(f"{path} has two columns named {repeated.iloc[0]}; rename one")
    return text.iloc[1:].set_axis(list(names), axis=1)


def _require_no_summary(text: pd.DataFrame, path: str) -> None:
    last = text.iloc[-1]
    for column, label in last[last != ""].iloc[:1].items():
        if _SUMMARY.fullmatch(label) and (text[column] == label).sum() == 1:
            raise InputError(
                f"{path}, line {last.name}, starts with {label!r}, so it seems to sum up the "
                "others; delete it, or rename it if it is data"
            )
