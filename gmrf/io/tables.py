"""Read tables from delimited text or a workbook."""

import re
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from gmrf.errors import InputError
from gmrf.io.cells import Cells
from gmrf.io.delimited import Rows, split_lines
from gmrf.io.dialect import DETECT, Dialect
from gmrf.io.numerals import is_word
from gmrf.io.table_layout import (
    Lines,
    header_line,
    require_no_summary,
    without_footnotes,
    without_units,
)
from gmrf.io.table_writer import unguarded
from gmrf.io.text import decode_lines, read_bytes

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "is an old .xls workbook, or has a password; save it as .xlsx or CSV",
    b"\x1f\x8b": "is compressed; unpack it first",
}


def read_table(path: str | Path, dialect: Dialect = DETECT) -> Cells:
    rows = read_rows(path, dialect)
    names, *body = [row for row in rows.cells.values() if row] or [[]]
    if len(names) == 1 and body and not is_word(body[0][0]):
        has_row_names = all(row[:-1] == [str(count)] for count, row in enumerate(body, 1))
        rows = rows if has_row_names else as_one_column(rows) or rows
    return table_of(rows, dialect)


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
    if rows.commented and _lacks_header(lines, rows.commented[1]):
        lines = dict([rows.commented]) | lines  # NumPy writes the header as a comment
    start = header_line(lines, width)
    names, body = lines[start], {line: row for line, row in lines.items() if line > start}
    body = without_footnotes(body, rows.path)
    if not body:
        raise InputError(f"{rows.path} has a header but no rows")
    if len(names) == width - 1:
        is_padded = not any(any(row[width - 1 :]) for row in body.values())
        names = [*names, ""] if is_padded else ["", *names]  # R has no name above its row names
    text = _frame({start: names} | body, width, rows.path)
    text = _named(text.loc[:, (text != "").any()], rows.path)
    table = Cells.of(rows.path, without_units(text, rows.path), rows.delimiter, dialect.decimal)
    require_no_summary(table)
    return table


def _lacks_header(lines: Lines, comment: list[str]) -> bool:
    """The first row is all numbers, or has them where the second does."""
    first, *second = ([is_word(cell) for cell in row] for row in islice(lines.values(), 2))
    is_like_data = [first] == second and not all(first) and len(comment) == len(first)
    return is_like_data or not any(first)


def as_one_column(rows: Rows) -> Rows | None:
    """The other reading of lines such as 1,5, which may each be one number with a decimal comma."""
    if rows.delimiter != "," or rows.is_workbook:
        return None
    joined = {line: ",".join(row) for line, row in rows.cells.items()}
    numeric = [text for text in joined.values() if re.match(r"[-+.,\d]", text)]
    has_pairs = any("," in text for text in numeric)
    if not has_pairs or not all(re.fullmatch(r"-?\d+(,\d+)?", text) for text in numeric):
        return None
    cells = {line: [text] if text else [] for line, text in joined.items()}
    return rows._replace(cells=cells, delimiter=";")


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
        if len(row) != width and any(row) and (any(row[width:]) or len(row) < width):
            raise InputError(
                f"{path}, line {line}, has {len(row)} values, where most lines have {width}"
            )
    cells = [row if len(row) == width else (row + [""] * width)[:width] for row in lines.values()]
    if "'" in "".join(map("".join, cells)):
        cells = [list(map(unguarded, row)) for row in cells]
    return pd.DataFrame(cells, np.array(list(lines)), dtype=str)


def _named(text: pd.DataFrame, path: str) -> pd.DataFrame:
    """The first row becomes the names. One column may go without, as row names do."""
    names = text.iloc[0].copy()
    for position in names.index[(names == "") & names.duplicated()]:
        names[position] = f"column {position + 1}"
    if len(repeated := names[names.duplicated()]):
        raise InputError(f"{path} has two columns named {repeated.iloc[0]}; rename one")
    return text.iloc[1:].set_axis(list(names), axis=1)
