"""Read ESRI ASCII grids. GDAL's reader takes NA for 0, and shifts the rows on an extra value."""

import re
import shutil
import tempfile
import warnings
from collections import Counter
from contextlib import suppress
from itertools import dropwhile
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.transform import Affine

from gmrf.arrays import Floats
from gmrf.errors import GMRFWarning, InputError
from gmrf.io.limits import require_readable
from gmrf.io.numerals import TWO_WAYS, decimal_marks, is_word, number
from gmrf.io.raster import Loaded
from gmrf.io.storage import can_hold, reads_as
from gmrf.io.text import decode_lines, read_bytes

_KEYWORD = re.compile(r"n(cols|rows)|[xy]ll(corner|cent(er|re))|cellsize|d[xy]|nodata(_value)?")
_LARGEST_FILE = 2 * 10**9  # bytes
_USUAL_NODATA = -9999  # the format's default

Lines = list[tuple[int, str]]


def is_ascii_grid(path: str) -> bool:
    """By its header, whatever its name and encoding. A pipe could not be read again."""
    with suppress(OSError):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                head = file.read(2000).replace(b"\0", b"").lower()
            has_size = re.search(rb"(^|[\r\n\xbf\xfe\xff])\s*ncols[\s;]+\d", head)
            return bool(has_size) and not re.search(rb"[\x01-\x08]", head)
    return False


def read_ascii_grid(path: str) -> Loaded:
    # Only a title can be other than ASCII, so any code page will do.
    texts = decode_lines(read_bytes(path, _LARGEST_FILE), path, "latin-1")
    numbered = ((n, text.replace(";", " ").strip()) for n, text in enumerate(texts, 1))
    kept = (item for item in numbered if item[1] and not item[1].startswith("# "))
    header, lines = _split_header(list(dropwhile(lambda item: not _keyword(item[1]), kept)), path)
    shape = (_side(header, "nrows", path), _side(header, "ncols", path))
    require_readable(path, shape)
    _require_one_mark(lines, path)
    values = _values(lines, shape, path)

    marker = header.get("nodata", str(_USUAL_NODATA) if (values == _USUAL_NODATA).any() else None)
    nodata = np.nan if np.isnan(values).any() else None
    if marker is not None:
        nodata = number(marker)
        values[np.isnan(values) | reads_as(values, nodata)] = nodata
    has_fractions = any(re.search(r"[.,]\d|\d\.|\d[eE]", text) for _, text in lines)
    is_whole = not has_fractions and (marker or "0").lstrip("-+").isdecimal()
    stored: NDArray[Any] = values[None]
    extremes = (values.min(), values.max(), nodata or 0)
    if is_whole and all(can_hold(np.dtype(np.int32), value) for value in extremes):
        stored = stored.astype(np.int32)
    described, files = _from_side_files(Path(path))
    profile = {"nodata": nodata, "transform": _transform(header, shape[0], path)}
    return Loaded(stored, profile, described, [path, *files])


def _keyword(text: str) -> str | None:
    word = text.split(maxsplit=1)[0].lower()
    if not _KEYWORD.fullmatch(word):
        return None
    return word.removesuffix("_value").replace("centre", "center")


def _split_header(lines: Lines, path: str) -> tuple[dict[str, str], Lines]:
    header: dict[str, str] = {}
    for line, text in lines:
        if not (key := _keyword(text)):
            break
        words = text.split()
        if len(words) != 2 or is_word(words[1]) or key in header:
            raise InputError(f"{path}, line {line}: expected {words[0]} once, with one number")
        header[key] = words[1]
    return header, lines[len(header) :]


def _entry(header: dict[str, str], path: str, *keys: str) -> float:
    """The first of these that the header has."""
    value = number(next((header[key] for key in keys if key in header), ""))
    if not np.isfinite(value):
        raise InputError(f"the header of {path} needs a line with {' or '.join(keys)} and a number")
    return value


def _side(header: dict[str, str], key: str, path: str) -> int:
    side = _entry(header, path, key)
    if side < 1 or not side.is_integer():
        raise InputError(f"{key} of {path} must be a positive whole number, not {header[key]}")
    return int(side)


def _transform(header: dict[str, str], rows: int, path: str) -> Any:
    width, height = (_entry(header, path, "cellsize", key) for key in ("dx", "dy"))
    if min(width, height) <= 0:
        raise InputError(f"the cells of {path} must have a positive size")
    west, south = (
        _entry(header, path, f"{axis}llcorner", f"{axis}llcenter")
        - size / 2 * (f"{axis}llcorner" not in header)
        for axis, size in (("x", width), ("y", height))
    )
    return Affine(width, 0, west, 0, -height, south + rows * height)


def _require_one_mark(lines: Lines, path: str) -> None:
    """The format has no thousands separators, so the mark in 1,234 must be the decimal one."""
    if not any("," in text for _, text in lines):
        return
    words = {word for _, text in lines for word in text.split()}
    marks = decimal_marks(words)
    doubtful = (match for match in map(TWO_WAYS.fullmatch, words) if match)
    if example := min((match[0] for match in doubtful if {match[1]} != marks), default=None):
        if marks:
            raise InputError(f"{path} seems to separate thousands, as in {example}; remove that")
        message = f"{path}: the mark in numbers such as {example} was taken as a decimal one"
        warnings.warn(message, GMRFWarning, stacklevel=2)


def _values(lines: Lines, shape: tuple[int, int], path: str) -> Floats:
    """A row may go on over several lines, but most files have one line for each."""
    rows = [_row(text.split(), f"{path}, line {line}") for line, text in lines]
    counts = Counter(map(len, rows))
    total, (height, width) = sum(map(len, rows)), shape
    if 2 * counts[width] > len(rows) or len(rows) == height:
        for (line, _), row in zip(lines, rows, strict=True):
            if len(row) != width:
                raise InputError(f"{path}, line {line}, has {len(row)} values; ncols is {width}")
    if total != height * width:
        raise InputError(
            f"{path} has {total:,} values, but its header claims {height:,} rows of {width:,}; "
            "correct the header, or copy the file again"
        )
    if height != width > 1 < height and counts == {height: width} and width % height:
        raise InputError(f"{path} has {width} lines of {height} values; swap its ncols and nrows")
    return np.concatenate(rows).reshape(shape)


def _row(words: list[str], where: str) -> Floats:
    with suppress(ValueError):
        if "_" not in "".join(words):  # which Python would skip
            return np.array(words, dtype=float)
    values = np.array([*map(number, words)])
    for index in np.flatnonzero(np.isnan(values)):
        if is_word(words[index]):
            raise InputError(
                f"{where}: {words[index]!r} is not a number; correct it, or write NA if it is "
                "missing"
            )
    return values


def _from_side_files(path: Path) -> tuple[dict[str, Any], list[str]]:
    """GDAL reads them beside a grid of one cell, since it knows every dialect of .prj."""
    names = (path.with_suffix(".prj"), path.with_suffix(".PRJ"), Path(f"{path}.aux.xml"))
    files = [file for file in names if file.is_file()]
    if not files:
        return {}, []
    with tempfile.TemporaryDirectory() as folder:
        stub = Path(folder) / "grid.asc"
        stub.write_text("ncols 1\nnrows 1\nxllcorner 5\nyllcorner 5\ncellsize 2\n0\n")
        for file in files:
            if file.suffix == ".xml":
                shutil.copyfile(file, f"{stub}.aux.xml")
            elif raw := read_bytes(file).strip():
                text = "\n".join(decode_lines(raw, file, "latin-1"))
                stub.with_suffix(".prj").write_text(text, encoding="utf-8")
        with rasterio.open(stub) as source:
            keys = ("crs", "scales", "offsets", "descriptions", "units")
            described = {key: getattr(source, key) for key in keys}
    return {key: value for key, value in described.items() if value}, list(map(str, files))
