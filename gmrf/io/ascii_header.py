"""The header of an ASCII grid, as ESRI or GRASS writes it."""

import re
from itertools import dropwhile, takewhile, zip_longest
from typing import Any

import numpy as np
from rasterio.transform import Affine

from gmrf.errors import InputError
from gmrf.io.numerals import is_word, number

_KEYWORD = re.compile(
    r"(n(cols|rows)|[xy]ll(corner|cent(er|re))|cellsize|d[xy]|nodata(_value)?|byteorder"
    r"|(north|south|east|west|rows|cols|null|type):)(\s|$)",
    re.IGNORECASE,
)
_OF_WORDS = ("byteorder", "type:")
_SYNONYMS = {
    "nodata_value": "nodata",
    "null:": "nodata",
    "rows:": "nrows",
    "cols:": "ncols",
    "west:": "xllcorner",
    "south:": "yllcorner",
}

Lines = list[tuple[int, str]]


def split_header(lines: Lines, path: str) -> tuple[dict[str, str], Lines]:
    """The entries below any title, and the lines below them."""
    lines = list(dropwhile(lambda item: not _KEYWORD.match(item[1]), lines))
    above = list(takewhile(lambda item: _KEYWORD.match(item[1]), lines))
    header: dict[str, str] = {}
    for line, text in above:
        words = text.split()
        for word, value in zip_longest(words[::2], words[1::2], fillvalue="none given"):
            key = _SYNONYMS.get(word.lower(), word.lower().replace("centre", "center"))
            if (
                not _KEYWORD.match(word)
                or key in header
                or (is_word(value) and key not in _OF_WORDS)
            ):
                raise InputError(f"{path}, line {line}: expected {words[0]} once, with one number")
            header[key] = value
    return header, lines[len(above) :]


def _entry(header: dict[str, str], path: str, *keys: str) -> float:
    """The first of these that the header has."""
    value = number(next((header[key] for key in keys if key in header), ""))
    if not np.isfinite(value):
        raise InputError(f"the header of {path} needs a line with {' or '.join(keys)} and a number")
    return value


def side(header: dict[str, str], key: str, path: str) -> int:
    count = _entry(header, path, key)
    if count < 1 or not count.is_integer():
        raise InputError(f"{key} of {path} must be a positive whole number, not {header[key]}")
    return int(count)


def transform(header: dict[str, str], shape: tuple[int, int], unit: float, path: str) -> Any:
    rows, columns = shape
    if "north:" in header:
        width = (_entry(header, path, "east:") - _entry(header, path, "xllcorner")) / columns
        height = (_entry(header, path, "north:") - _entry(header, path, "yllcorner")) / rows
    else:
        width, height = (_entry(header, path, "cellsize", key) for key in ("dx", "dy"))
    if min(width, height) <= 0:
        raise InputError(f"the cells of {path} must have a positive size")
    west, south = (
        _entry(header, path, f"{axis}llcorner", f"{axis}llcenter")
        - size / 2 * (f"{axis}llcorner" not in header)
        for axis, size in (("x", width), ("y", height))
    )
    return Affine(*(unit * each for each in (width, 0, west, 0, -height, south + rows * height)))
