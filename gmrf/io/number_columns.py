"""Read a column of numbers, and settle whether 1,234 is a fraction without a silent guess."""

import re
from functools import cached_property, partial

import numpy as np
import pandas as pd

from gmrf.errors import InputError, warn
from gmrf.io.numerals import MISSING_NUMBERS, TWO_WAYS, decimal_marks, numbers, separator, shapes


class NumberColumns:
    """The numbers of one file. `decimal` is the mark that the user gave."""

    def __init__(self, path: str, text: pd.DataFrame, delimiter: str, decimal: str | None) -> None:
        self._path, self._text, self._delimiter, self._decimal = path, text, delimiter, decimal

    def of(self, column: str | int) -> pd.Series:
        """NaN wherever the cell is no number."""
        codes, distinct = pd.factorize(self._text[column])
        texts = distinct.tolist()
        values = numbers(["nan" if text.lower() in MISSING_NUMBERS else text for text in texts])
        spellings = shapes(texts)
        for mark in _doubtful_marks(spellings):
            is_doubtful = partial(_is_doubtful, mark)
            if not self._is_decimal(mark, column, spellings, next(filter(is_doubtful, texts))):
                grouped = [index for index, text in enumerate(texts) if is_doubtful(text)]
                values[grouped] = np.rint(1000 * values[grouped])
        return pd.Series(values[codes], self._text.index)

    @cached_property
    def _shown(self) -> set[str]:
        return decimal_marks(shapes(self._text.to_numpy().ravel()))

    def _is_decimal(self, mark: str, column: str | int, spellings: set[str], example: str) -> bool:
        """From the column, or else the file, the user and the custom of the delimiter."""
        own = decimal_marks(spellings)
        if own == {mark}:
            return True
        if mark not in own and mark in map(separator, spellings):
            return False
        has_both = len(_doubtful_marks(spellings)) == 2
        if self._shown == {mark} and not has_both:
            return True
        if self._decimal:
            return (self._decimal == "point") == (mark == ".")
        if not own and not has_both:
            is_comma = mark == ","
            verdict = (
                self._comma_by_custom() if is_comma else self._point_by_custom(spellings, example)
            )
            if verdict is not None:
                return verdict
        line = (self._text[column] == example).idxmax()
        raise InputError(
            f"{self._path}, line {line}, {place(column)}: in {example!r} the mark may be a decimal "
            "one or a thousands separator; give the decimal mark with --decimal point or "
            "--decimal comma"
        )

    def _comma_by_custom(self) -> bool | None:
        if self._delimiter == ";":
            return None if self._shown else True
        return False if self._shown == {"."} else None

    def _point_by_custom(self, spellings: set[str], example: str) -> bool | None:
        has_whole = any(re.fullmatch(r"[-+]?1\d{0,2}", text) for text in spellings)
        if self._delimiter not in ";\t":
            return None if self._shown == {","} else True
        if self._shown:  # a column without whole numbers may be coordinates from elsewhere
            return False if self._shown == {","} and has_whole else None
        # No program that writes 640 for a float writes 2.500.
        is_padded = any(text.endswith("0") and _is_doubtful(".", text) for text in spellings)
        if self._delimiter == ";" and has_whole and is_padded:
            return None
        if self._delimiter == ";" or has_whole:
            message = (
                f"{self._path}: the point in numbers such as {example} was taken as a decimal "
                "mark; if it separates thousands, add --decimal comma"
            )
            warn(message)
        return True


def _is_doubtful(mark: str, text: str) -> bool:
    return mark in text and bool(TWO_WAYS.fullmatch(text))


def _doubtful_marks(texts: set[str]) -> list[str]:
    return sorted({match[1] for match in map(TWO_WAYS.fullmatch, texts) if match})


def place(column: str | int) -> str:
    return f"column {column + 1 if isinstance(column, int) else column}"
