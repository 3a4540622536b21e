"""Read a bare matrix: a table of numbers that has no header."""

import re
from itertools import dropwhile
from pathlib import Path

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError, warn
from gmrf.io.delimited import Rows
from gmrf.io.dialect import DETECT, Dialect
from gmrf.io.numerals import is_word
from gmrf.io.tables import as_one_column, headless, read_rows, usual_width


def read_matrix(path: str | Path, dialect: Dialect = DETECT) -> Floats:
    """Numbers without a header, one line for each row. Empty rows and columns at the far end go."""
    rows = _as_series_if_so(read_rows(path, dialect), dialect)
    width = usual_width(rows)
    lines = dict(dropwhile(lambda item: not item[1], rows.cells.items()))
    if _is_title(next(iter(lines.values())), width):
        lines = dict(dropwhile(lambda item: _is_title(item[1], width, True), lines.items()))
    # In a series, a blank line is a missing value.
    lines = {line: row or [""] for line, row in lines.items() if row or width == 1}
    cells = headless(rows._replace(cells=lines), dialect)
    values = np.column_stack([cells.numbers(column) for column in cells.text.columns])
    _require_no_labels(values, rows.path)
    is_filled = (cells.text != "").to_numpy()
    height, width = (np.flatnonzero(is_filled.any(axis=axis))[-1] + 1 for axis in (1, 0))
    if width > 1 and len(empty := cells.text.index[:height][~is_filled[:height].any(axis=1)]):
        message = (
            f"{rows.path}, line {empty[0]}, has only empty cells, and counts as a row of missing "
            "values; delete it if it is no part of the grid"
        )
        warn(message)
    return values[:height, :width]


def _is_title(row: list[str], width: int, or_empty: bool = False) -> bool:
    """Words that do not stand one above each column, as a header's would."""
    if not any(row):
        return or_empty
    filled = list(filter(None, row))
    if not is_word(filled[0]) or not re.match(r"\W*[^\W\d]", filled[0]):
        return False
    is_wordy = 2 * sum(map(is_word, filled)) >= len(filled)
    return len(filled) == 1 or (is_wordy and not width - 1 <= len(filled) <= width)


def _as_series_if_so(rows: Rows, dialect: Dialect) -> Rows:
    """Lines such as 1,5 are two whole numbers, or one with a decimal comma."""
    if dialect.decimal == "point" or not (series := as_one_column(rows)):
        return rows
    numeric = [row for row in rows.cells.values() if row and re.fullmatch(r"-?\d+", row[0])]
    if dialect.decimal or any(len(row) == 1 or re.match(r"0\d", row[1]) for row in numeric):
        return series
    message = (
        f"{rows.path} was read as two columns of whole numbers; if it is one with decimal commas, "
        "add --decimal comma"
    )
    warn(message)
    return rows


def _require_no_labels(values: Floats, path: str) -> None:
    for name, edge in (("row", values[0]), ("column", values[:, 0])):
        labels = edge[int(np.isnan(edge[0])) :]
        counts = len(labels) > 3 and labels[0] in (0, 1)
        if min(values.shape) > 1 and counts and (labels == labels[0] + range(len(labels))).all():
            raise InputError(f"the first {name} of {path} counts 1, 2, 3 as labels do; remove it")
