"""A table as text, whose columns are read as numbers, labels or ids when they are needed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from gmrf.arrays import Floats
from gmrf.errors import InputError, warn
from gmrf.io.number_columns import NumberColumns, place
from gmrf.io.numerals import MISSING_LABELS, MISSING_NUMBERS, is_word, number, numbers
from gmrf.io.text import plain

# As programs write whole numbers that they hold as floats. R writes 100000 as 1e+05.
_WITH_ZEROS = re.compile(r"(-?\d+)(?:[.,]0+)?", re.ASCII)
_WITH_EXPONENT = re.compile(r"-?\d(?:[.,]\d+)?[eE]\+(?:0?\d|1[0-4])", re.ASCII)
_NOT_PLAIN = r"[,'’ ]|\.\d{3}$"


@dataclass(frozen=True, eq=False)
class Cells:
    """A file's trimmed text, with line numbers as the index. Ids so keep their leading zeros."""

    path: str
    text: pd.DataFrame
    _numbers: NumberColumns

    @classmethod
    def of(cls, path: str, text: pd.DataFrame, delimiter: str, decimal: str | None) -> Self:
        return cls(path, text, NumberColumns(path, text, delimiter, decimal))

    def rows(self, chosen: Any) -> Self:
        """By their lines, or by a mask. The whole file still decides how numbers are read."""
        return replace(self, text=self.text.loc[chosen])

    def named(self, *names: str) -> str | None:
        """The column for the first of these that the table has."""
        found = (column_like(name, list(self.text.columns)) for name in names if name)
        return next(filter(None, found), None)

    def find(self, name: str) -> str:
        if (column := self.named(name)) is None:
            columns = ", ".join(filter(None, self.text.columns))
            raise InputError(f"{self.path} has no column {name!r}; it has {columns}")
        return column

    def numbers(self, column: str | int) -> Floats:
        values = self._numbers.of(column).loc[self.text.index]
        unread = self.text[column][values.isna()]
        if len(words := unread[~unread.str.lower().isin(MISSING_NUMBERS)]):
            raise InputError(
                f"{self.path}, line {words.index[0]}, {place(column)}: {words.iloc[0]!r} is not a "
                "number; correct it, or leave it empty if it is missing"
            )
        return values.to_numpy(dtype=float, copy=True)

    def labels(self, column: str) -> pd.Series:
        """Missing ones are NaN."""
        text = self.text[column].astype(object)
        return text.mask(text.str.lower().isin(MISSING_LABELS))

    def has_words(self, column: str) -> bool:
        """Whether most of what the column holds is no number."""
        texts = [text for text in self.text[column].tolist() if text.lower() not in MISSING_LABELS]
        return bool(2 * np.isnan(numbers(texts)).sum() > len(texts))

    def variable(self, column: str) -> pd.Series:
        """Labels or numbers, whichever most cells are."""
        if not self.has_words(column):
            return pd.Series(self.numbers(column), self.text.index)
        labels = self.labels(column)
        if doubt := _doubt_about(labels.dropna()):
            warn(f"{self.path}, column {column}: {doubt}")
        return labels

    def ids(self, column: str | int) -> pd.Series:
        return pd.Series(plain_ids(self.text[column]), self.text.index, dtype=str)

    def with_plain_numbers(self) -> pd.DataFrame:
        """The text, with a decimal point and no separators in every column of numbers."""
        text = self.text.copy()
        for column, cells in self.text.items():
            if (is_fancy := cells.str.contains(_NOT_PLAIN)).any():
                with suppress(InputError):  # words, or ambiguous where nothing depends on it
                    values = pd.Series(self.numbers(column), text.index)
                    is_fancy &= values.notna() & (values != pd.to_numeric(cells, errors="coerce"))
                    text[column] = cells.mask(is_fancy, values.map("{:.15g}".format))
        return text


def column_like(name: str, columns: list[str]) -> str | None:
    """The same name, or else one that differs in letter case, line breaks or spaces for "_"."""
    if name in columns:
        return name
    alike = [
        column
        for column in columns
        if _folded(name) in (_folded(column), _folded(column.replace("\n", "")))
    ]
    if len(alike) > 1:
        raise InputError(f"{name} may be the column {' or '.join(alike)}; rename one")
    return next(iter(alike), None)


def plain_ids(labels: Iterable[Any]) -> list[str]:
    """Their text. If all are whole numbers, 7.0 is 7, but 007 stays what it is."""
    texts = list(map(str, labels))
    respelt = {text: _as_whole(text) for text in set(texts) if text}
    if not all(respelt.values()):
        respelt = {text: plain(text) for text in respelt}
    return [respelt.get(text, text) for text in texts]


def _as_whole(text: str) -> str:
    """Empty if it is no whole number."""
    if match := _WITH_ZEROS.fullmatch(text):
        return match[1]
    is_whole = _WITH_EXPONENT.fullmatch(text) and number(text).is_integer()
    return str(int(number(text))) if is_whole else ""


def _folded(name: str) -> str:
    return re.sub(r"[\s_]+", " ", plain(name).strip().casefold())


def _doubt_about(labels: pd.Series) -> str | None:
    levels = pd.Series(labels.unique())
    if 2 * len(levels) > len(labels) and levels.str.contains(r"\d").all():
        example = next(filter(is_word, levels), levels[0])
        return (
            f"{example!r} is not a number, so each of its {len(levels)} values is a level; "
            "if they are measurements, remove their units and signs"
        )
    folded = levels.str.casefold()
    if len(twins := levels[folded == next(iter(folded[folded.duplicated()]), None)]):
        return f"{' and '.join(twins)} count as different levels; spell them alike if they are one"
    return None
