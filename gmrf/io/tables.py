"""Read delimited text: tables with a header, and bare matrices."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.io.text import read_lines

_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", ".", "-", "?")
_WITH_COMMA = r"[-+]?\d*,\d+([eE][-+]?\d+)?"
_WITH_POINT = r"[-+]?\d*\.\d+"
_GROUPED_DIGITS = r"[-+]?[1-9]\d{0,2}([.,' \u202f]\d{3})+([.,]\d+)?"
_DELIMITERS = "\t;,| "


@dataclass(frozen=True, eq=False)
class Cells:
    """A file's trimmed text, with line numbers as the index. Ids so keep their leading zeros."""

    path: str
    text: pd.DataFrame
    has_decimal_commas: bool

    def with_header(self) -> "Cells":
        """The rows under the first one that is mostly filled in, which names the columns."""
        filled = (self.text != "").sum(axis=1)
        header = filled.index[2 * filled > filled.max()][0]
        names = self.text.loc[header]
        if len(repeated := names[names.duplicated() & (names != "")]):
            raise InputError(f"{self.path} has two columns named {repeated.iloc[0]}; rename one")
        body = self.text.loc[header + 1 :].set_axis(list(names), axis=1)
        body = body[(body != "").any(axis=1)]
        if body.empty:
            raise InputError(f"{self.path} has a header but no rows")
        return Cells(self.path, body, self.has_decimal_commas)

    def find(self, name: str) -> str:
        """The column of this name, in any letter case if that is unambiguous."""
        columns = list(self.text.columns)
        matches = [name] if name in columns else [c for c in columns if c.lower() == name.lower()]
        if len(matches) != 1:
            raise InputError(f"{self.path} has no column {name!r}; it has {', '.join(columns)}")
        return matches[0]

    def numbers(self, column: str | int) -> Floats:
        values, is_text = self._parse(column)
        if is_text.any():
            line = is_text.idxmax()
            place = f"column {column + 1 if isinstance(column, int) else column}"
            raise InputError(
                f"{self.path}, line {line}, {place}: "
                f"{self.text.loc[line, column]!r} is not a number, or has a thousands separator; "
                "correct it, or leave it empty if it is missing"
            )
        return values.to_numpy(dtype=float)

    def variable(self, column: str) -> pd.Series:
        """Numbers, unless most of the column is other text: then labels. Missing values are NaN."""
        values, is_text = self._parse(column)
        is_word = is_text & ~self.text[column].str.fullmatch(_GROUPED_DIGITS)
        if is_word.sum() > values.notna().sum() + (is_text & ~is_word).sum():
            return self.text[column].where(is_text | values.notna()).astype(object)
        return pd.Series(self.numbers(column), self.text.index)

    def _parse(self, column: str | int) -> tuple[pd.Series, pd.Series]:
        text = self.text[column]
        if self.has_decimal_commas:
            is_grouped = text.str.fullmatch(_GROUPED_DIGITS) & text.str.contains(".", regex=False)
            text = text.str.replace(",", ".").mask(is_grouped, "grouped")
        values = pd.to_numeric(text, errors="coerce")
        return values, values.isna() & ~text.str.lower().isin(_MISSING)


def read_cells(path: str | Path) -> Cells:
    """Blank lines and lines that start with "# " are skipped."""
    numbered = [
        (n, line)
        for n, line in enumerate(read_lines(path), 1)
        if line.strip(" ") and not line.startswith("# ")
    ]
    if numbered and re.fullmatch(r'"?sep=."?', numbered[0][1]):  # Excel's hint
        del numbered[0]
    if not numbered:
        raise InputError(f"{path} holds no data")
    delimiter = _delimiter([line for _, line in numbered[:200]])
    lines = (line.strip() if delimiter == " " else line for _, line in numbered)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = {}
    try:
        for row in reader:
            rows[numbered[reader.line_num - 1][0]] = [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(f"{path} is not a readable table: {error}") from None

    width = Counter(map(len, reversed(rows.values()))).most_common(1)[0][0]
    start = next(
        line for line, row in rows.items() if len(row) >= width or len(row) > max(1, width / 2)
    )
    rows = {line: row for line, row in rows.items() if line >= start}  # without any title
    for line, row in rows.items():
        if any(row) and (any(row[width:]) or len(row) < width - (line == start)):
            raise InputError(
                f"{path}, line {line}, has {len(row)} values, where most lines have {width}"
            )
    if len(rows[start]) < width and any(
        row[width - 1 :] != [""] for line, row in rows.items() if line > start
    ):
        rows[start] = ["", *rows[start]]  # R writes no name above its row names
    text = pd.DataFrame(
        [(row + [""] * width)[:width] for row in rows.values()], list(rows), dtype=str
    )
    if not (text != "").any(axis=None):
        raise InputError(f"{path} holds no data")
    return Cells(str(path), text, _has_decimal_commas(text, delimiter))


def read_table(path: str | Path) -> Cells:
    return read_cells(path).with_header()


def read_matrix(path: str | Path) -> Floats:
    """Numbers without a header, one line for each row. Empty rows and columns at the far end go."""
    cells = read_cells(path)
    if len(cells.text.columns) == 1:  # in a series, a blank line is a missing value
        lines = range(cells.text.index[0], cells.text.index[-1] + 1)
        cells = replace(cells, text=cells.text.reindex(lines, fill_value=""))
    values = np.column_stack([cells.numbers(column) for column in cells.text.columns])
    for name, edge in (("row", values[0]), ("column", values[:, 0])):
        labels = edge[int(np.isnan(edge[0])) :]
        if (
            min(values.shape) > 1
            and len(labels) > 3
            and labels[0] in (0, 1)
            and (np.diff(labels) == 1).all()
        ):
            raise InputError(f"the first {name} of {path} counts 1, 2, 3 as labels do; remove it")
    is_filled = (cells.text != "").to_numpy()
    rows, columns = (np.flatnonzero(is_filled.any(axis=axis))[-1] + 1 for axis in (1, 0))
    return values[:rows, :columns]


def _has_decimal_commas(text: pd.DataFrame, delimiter: str) -> bool:
    """One mark serves a whole file. Alone, 1,529 is a decimal only between semicolons."""
    cells = pd.Series(text.to_numpy().ravel(), dtype=str)
    with_comma = cells[cells.str.fullmatch(_WITH_COMMA)]
    if not with_comma.str.fullmatch(_GROUPED_DIGITS).all():
        return True
    return delimiter == ";" and len(with_comma) > 0 and not cells.str.fullmatch(_WITH_POINT).any()


def _delimiter(lines: list[str]) -> str:
    """The first candidate that splits most lines into the same number of cells."""
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]
    for delimiter in _DELIMITERS:
        counts = Counter(line.count(delimiter) for line in unquoted)
        count, agreeing = counts.most_common(1)[0]
        is_decimal_mark = delimiter == "," and all(
            re.fullmatch(r"\s*(\S+ +)+\S+\s*", line) and re.search(r"\d +-?\d+(?![\d:])", line)
            for line in unquoted[1:] or unquoted
        )
        if count and 2 * agreeing >= len(lines) and not is_decimal_mark:
            return delimiter
    return " "
