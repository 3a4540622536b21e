"""The spellings of a number, and of a missing value."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from gmrf.arrays import Floats

_FROM_EXCEL = ("#n/a", "#nv", "#n/d", "#n/b")  # in English, German, Polish or Spanish, and Dutch
MISSING_LABELS = frozenset(
    ["", "na", "n/a", "<na>", "nan", "null", "<null>", ".", "-", "?", *_FROM_EXCEL]
)
# These may be the name of a treatment, but never a number.
MISSING_NUMBERS = MISSING_LABELS | {"none", "missing", "n.a.", "-nan", "--", "..", "–", "—", "\\n"}

# The mark in these may be a decimal one, or may separate thousands.
TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_UNGROUPED = re.compile(r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|inf|infinity)", re.I | re.A)
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([.,'’ ])\d{3}(?:\2\d{3})*)(?!\2)([.,]\d+)?", re.A)
_OTHER_MARK = {".": ",", ",": "."}
_TO_ONES = str.maketrans("23456789", "1" * 8)


def number(text: str) -> float:
    """NaN for what is no number. In 1,234 and 1.234 the mark is taken as a decimal one."""
    if _UNGROUPED.fullmatch(text):
        return float(text.replace(",", "."))
    if match := _GROUPED.fullmatch(text):
        return float(match[1].replace(match[2], "") + (match[3] or "").replace(",", "."))
    return math.nan


def numbers(texts: Sequence[str]) -> Floats:
    """`number` of each, and quickly where all are plain."""
    joined = "".join(texts)
    if joined.isascii() and "_" not in joined:  # which Python's float would skip
        with suppress(ValueError):
            return np.array(texts, dtype=float)
    return np.array([*map(number, texts)], dtype=float)


def shapes(texts: Iterable[str]) -> set[str]:
    """With 1 for each digit but 0. They are spelt as the numbers are, and are far fewer."""
    return set("\0".join(texts).translate(_TO_ONES).split("\0"))


def is_word(text: str) -> bool:
    return math.isnan(number(text)) and text.lower() not in MISSING_NUMBERS


def separator(text: str) -> str | None:
    """What stands between its thousands, if that is beyond doubt."""
    match = _GROUPED.fullmatch(text)
    return match[2] if match and not TWO_WAYS.fullmatch(text) else None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these show beyond doubt."""
    marks = set()
    for text in texts:
        if ("." in text or "," in text) and not TWO_WAYS.fullmatch(text):
            if _UNGROUPED.fullmatch(text):
                marks.add("." if "." in text else ",")
            elif match := _GROUPED.fullmatch(text):
                marks.add(match[3][0] if match[3] else _OTHER_MARK[match[2]])
    return marks
