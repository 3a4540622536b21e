"""Read a column of numbers, and settle whether 1,234 is a fraction without a silent guess."""

import warnings
from functools import cached_property

import pandas as pd

from gmrf.errors import GMRFWarning, InputError
from gmrf.io.numerals import TWO_WAYS, decimal_marks, number, separator


class NumberColumns:
    """The numbers of one file. `decimal` is the mark that the user gave."""

    def __init__(self, path: str, text: pd.DataFrame, delimiter: str, decimal: str | None) -> None:
        self._path, self._text, self._delimiter, self._decimal = path, text, delimiter, decimal

    def of(self, column: str | int) -> pd.Series:
        """NaN wherever the cell is no number."""
        cells = self._text[column]
        values = {text: number(text) for text in cells.unique()}
        for mark in ".,":
            doubtful = [text for text in values if mark in text and TWO_WAYS.fullmatch(text)]
            if doubtful and not self._is_decimal(mark, column, doubtful[0]):
                values |= {text: float(text.replace(mark, "")) for text in doubtful}
        return cells.map(values).astype(float)

    @cached_property
    def _shown(self) -> set[str]:
        return decimal_marks(set(self._text.to_numpy().ravel()))

    def _is_decimal(self, mark: str, column: str | int, example: str) -> bool:
        """From the column, or else the file, the user and the custom of the delimiter."""
        texts = self._text[column].unique()
        own = decimal_marks(texts)
        if own == {mark}:
            return True
        if mark not in own and mark in map(separator, texts):
            return False
        shown = self._shown
        has_both = len({match[1] for match in map(TWO_WAYS.fullmatch, texts) if match}) == 2
        if shown == {mark} and not has_both:
            return True
        if self._decimal:
            return (self._decimal == "point") == (mark == ".")
        if not own and not has_both:
            has_whole = any(text.lstrip("-+").isdecimal() for text in texts)
            if (verdict := self._by_custom(mark, shown, has_whole, example)) is not None:
                return verdict
        line = (self._text[column] == example).idxmax()
        raise InputError(
            f"{self._path}, line {line}, {place(column)}: in {example!r} the mark may be a decimal "
            "one or a thousands separator; give the decimal mark with --decimal point or "
            "--decimal comma"
        )

    def _by_custom(self, mark: str, shown: set[str], has_whole: bool, example: str) -> bool | None:
        """`has_whole` is for a column such as 640, 1.022, where decimals would be a surprise."""
        if mark == ",":
            if shown == {"."}:
                return False
            return True if self._delimiter == ";" and not shown else None
        if shown == {","}:  # but a column of coordinates may have been pasted in from elsewhere
            return False if has_whole else None
        if self._delimiter not in ";\t":
            return True
        if has_whole or shown:
            return None
        if self._delimiter == ";":
            message = (
                f"{self._path}: the point in numbers such as {example} was taken as a decimal "
                "mark; if it separates thousands, add --decimal comma"
            )
            warnings.warn(message, GMRFWarning, stacklevel=2)
        return True


def place(column: str | int) -> str:
    return f"column {column + 1 if isinstance(column, int) else column}"
