"""Read ESRI and GRASS ASCII grids. GDAL takes NA or * for 0, and shifts rows on an extra value."""

import re
import shutil
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray

from gmrf.arrays import Floats
from gmrf.errors import InputError, warn
from gmrf.inference.markers import suspected_marker
from gmrf.io.ascii_header import Lines, side, split_header, transform
from gmrf.io.limits import require_readable
from gmrf.io.numerals import TWO_WAYS, decimal_marks, is_word, number, numbers
from gmrf.io.raster import Loaded
from gmrf.io.storage import can_hold, reads_as
from gmrf.io.text import decode_lines, read_bytes

_OTHER_GAPS = re.compile(r"\*|-?1\.#(QNAN|IND|INF)0*")  # of GRASS, and of Microsoft's C library
_LARGEST_FILE = 2 * 10**9  # bytes
_USUAL_NODATA = -9999  # the format's default


def is_ascii_grid(path: str) -> bool:
    """By its header, whatever its name and encoding. A pipe could not be read again."""
    with suppress(OSError):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                head = file.read(2000).replace(b"\0", b"").lower()
            has_size = re.search(rb"(^|[\r\n\xbf\xfe\xff])\s*(ncols[\s;]|cols:\s)[\s;]*\d", head)
            return bool(has_size) and not re.search(rb"[\x01-\x08]", head)
    return False


def read_ascii_grid(path: str) -> Loaded:
    # Only a title can be other than ASCII, so any code page will do.
    texts = decode_lines(read_bytes(path, _LARGEST_FILE), path, "latin-1")
    numbered = ((n, _plain(text)) for n, text in enumerate(texts, 1))
    kept = [item for item in numbered if item[1] and not item[1].startswith("# ")]
    header, lines = split_header(kept, path)
    shape = (side(header, "nrows", path), side(header, "ncols", path))
    require_readable(path, shape)
    _require_one_mark(lines, path)
    values = _values(lines, shape, path)

    marker = header.get("nodata")
    if marker is None and suspected_marker(values) == _USUAL_NODATA:
        marker = str(_USUAL_NODATA)
    nodata = np.nan if np.isnan(values).any() else None
    if marker is not None:
        nodata = number(marker)
        values[np.isnan(values) | reads_as(values, nodata)] = nodata
    marked = (text for _, text in lines if any(mark in text for mark in ".,eE"))
    has_fractions = any(re.search(r"[.,]\d|\d[.eE]", text) for text in marked)
    is_whole = not has_fractions and (marker or "0").lstrip("-+").isdecimal()
    stored: NDArray[Any] = values[None]
    extremes = (values.min(), values.max(), nodata or 0)
    if is_whole and all(can_hold(np.dtype(np.int32), value) for value in extremes):
        stored = stored.astype(np.int32)
    described, unit, files = _from_side_files(Path(path))
    profile = {"nodata": nodata, "transform": transform(header, shape, unit, path)}
    return Loaded(stored, profile, described, [path, *files])


def _plain(text: str) -> str:
    text = text.replace(";", " ").strip()
    return _OTHER_GAPS.sub("nan", text) if "*" in text or "#" in text else text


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
        warn(message)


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
    values = numbers(words)
    for word in dict.fromkeys(words[index] for index in np.flatnonzero(np.isnan(values))):
        if is_word(word):
            raise InputError(
                f"{where}: {word!r} is not a number; correct it, or write NA if it is missing"
            )
    return values


def _from_side_files(path: Path) -> tuple[dict[str, Any], float, list[str]]:
    """GDAL reads them beside a grid of one cell, since it knows every dialect of .prj.

    The number is the header's unit in that of the CRS, which is 1 but for seconds of arc.
    """
    names = (path.with_suffix(".prj"), path.with_suffix(".PRJ"), Path(f"{path}.aux.xml"))
    files = [file for file in names if file.is_file()]
    if not files:
        return {}, 1.0, []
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
            unit = source.transform.a / 2
    return {key: value for key, value in described.items() if value}, unit, list(map(str, files))
