"""Tell a table's data from its title, header, units, totals and footnotes."""

import re
from contextlib import suppress
from itertools import takewhile

import numpy as np
import pandas as pd

from gmrf.errors import InputError, warn
from gmrf.io.cells import Cells
from gmrf.io.numerals import MISSING_LABELS, is_word, numbers

_SUMMARY = re.compile(
    r"((grand )?totals?|sum|average|mean|summe|gesamt(ergebnis)?|ergebnis|mittelwert|total général"
    r"|somme|moyenne|totale|suma|razem|średnia|合計|総計|平均):?",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(r"[*†©]+ ?\w|[^\W\d]+( [^\W\d]+)?: \S")
_ROWS_TO_JUDGE_BY = 200

Lines = dict[int, list[str]]


def header_line(lines: Lines, width: int) -> int:
    """The first line that is mostly filled in, or a better one among the words just below it."""
    filled = {line: len(row[:width]) - row[:width].count("") for line, row in lines.items()}
    most = max(filled.values())
    first = next(line for line, count in filled.items() if 2 * count > most or not most)
    below = [line for line in lines if line > first]
    wordy = list(takewhile(lambda line: not _has_values(lines[line]), below))
    if len(wordy) == len(below):
        return first

    def merit(line: int) -> tuple[bool, int]:
        row = lines[line]
        fits = len(row) >= width - 1 and not any(row[width:])
        return fits, sum(map(bool, row[1:]))  # the first column needs no name

    return max([first, *wordy], key=merit)


def _has_values(row: list[str]) -> bool:
    """Numbers or missing ones. Na is sodium."""
    return any(
        re.match(r"[-+]?[.,]?\d", cell) or cell.lower() in MISSING_LABELS
        for cell in row
        if cell not in ("", "Na")
    )


def without_footnotes(body: Lines, path: str) -> Lines:
    """They are last lines of one cell, such as "Source: ..." or "* estimated", under wider ones."""
    notes = list(takewhile(lambda line: _is_footnote(body[line]), reversed(body)))
    if not notes or not any(any(row[1:]) for row in body.values()):
        return body
    warn(f"{path}, from line {notes[-1]} on, was taken as a footnote, not as data")
    return {line: row for line, row in body.items() if line < notes[-1]}


def _is_footnote(row: list[str]) -> bool:
    return not any(row[1:]) and bool(_FOOTNOTE.match(row[0]))


def without_units(text: pd.DataFrame, path: str) -> pd.DataFrame:
    """They are a first row without numbers, that has words above two or more columns of them."""
    first, rest = text.iloc[0], text.iloc[1:_ROWS_TO_JUDGE_BY]
    if not np.isnan(numbers(first.tolist())).all():
        return text
    units = [
        unit
        for column, unit in first.items()
        if is_word(unit)
        and not unit.startswith(("<", ">", "#"))  # a detection limit, or a spreadsheet's error
        and not any(map(is_word, rest[column]))
        and not np.isnan(numbers(rest[column].tolist())).all()
    ]
    if len(units) < 2:
        return text
    warn(
        f"{path}, line {first.name}, was taken as units ({', '.join(units[:4])}), not as data; "
        "if it is the header, delete the title above it"
    )
    return text.iloc[1:]


def require_no_summary(table: Cells) -> None:
    """A last row is refused if both its label, or its lack of one, and its numbers say so."""
    last, where = table.text.iloc[-1], f"{table.path}, line {table.text.index[-1]},"
    column = (last != "").idxmax()
    is_labelled = bool(_SUMMARY.fullmatch(last[column]))
    column = column if is_labelled else last.index[0]
    if (last[column] and not is_labelled) or (table.text[column] == last[column]).sum() > 1:
        return
    agreements = []
    for name in last.index[~np.isnan(numbers(last.tolist()))]:
        with suppress(InputError):  # a column of words
            agreements.append(_sums_up(table, name, or_averages=is_labelled))
    if 2 * sum(agreements) > len(agreements) >= (1 if is_labelled else 2):
        raise InputError(f"{where} holds the sums or means of the other rows; delete it")
    if agreements and is_labelled:
        message = (
            f"{where} starts with {last[column]!r}, and counts as data; delete it if it is not"
        )
        warn(message)


def _sums_up(table: Cells, column: str, or_averages: bool) -> bool:
    """To the digits that the last row shows."""
    values = pd.Series(table.numbers(column))
    others, last = values.iloc[:-1].dropna(), values.iloc[-1]
    decimals = re.search(r"[.,](\d+)$", table.text[column].iloc[-1])
    rounding = 0.5 * 10.0 ** -len(decimals[1] if decimals else "")
    candidates = [others.sum(), others.mean()] if or_averages else [others.sum()]
    return len(others) > 1 and bool(np.isclose(candidates, last, rtol=1e-3, atol=rounding).any())
