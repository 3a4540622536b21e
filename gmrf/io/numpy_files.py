"""Read an image from NumPy's .npy and .npz files."""

import math
import re
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from gmrf.errors import InputError
from gmrf.io.limits import require_in_memory, require_readable
from gmrf.io.raster import Loaded

_PATH = re.compile(r"(.+\.np[yz])(?::([^:/\\]+))?", re.IGNORECASE)
_DAMAGE = (OSError, ValueError, EOFError, RuntimeError, TokenError, zipfile.BadZipFile, zlib.error)


def is_numpy_file(path: str) -> bool:
    return bool(_PATH.fullmatch(path))


def read_numpy_file(path: str) -> Loaded:
    """FILE.npz:NAME is one of its arrays. The last two axes are the map, and the others bands."""
    file, name = _PATH.findall(path)[0]
    try:
        if file.lower().endswith("z"):
            with zipfile.ZipFile(file) as archive:
                member = archive.getinfo(_choose(archive, file, name))
                with archive.open(member) as stream:
                    values = _read(stream, member.file_size, path)
        else:
            with Path(file).open("rb") as stream:
                values = _read(stream, Path(file).stat().st_size, path)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"cannot read {file} as a NumPy file: {error}") from None
    return Loaded(values.reshape(-1, *values.shape[-2:]), {}, {}, [file])


def _choose(archive: zipfile.ZipFile, file: str, name: str) -> str:
    images = []
    for member in archive.namelist():
        with archive.open(member) as stream:
            if _is_image(*_header(stream)):
                images.append(member.removesuffix(".npy"))
    if name in images or (not name and len(images) == 1):
        return f"{name or images[0]}.npy"
    problem = f"has no image named {name!r}" if name else "does not hold just one image"
    raise InputError(f"{file} {problem}; choose as {file}:NAME from: {', '.join(images) or 'none'}")


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    is_first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
    return shape, dtype


def _is_image(shape: tuple[int, ...], dtype: np.dtype[Any]) -> bool:
    return len(shape) >= 2 and min(shape) > 0 and dtype.kind in "biuf" and dtype.itemsize <= 8


def _read(stream: IO[bytes], size: int, path: str) -> NDArray[Any]:
    shape, dtype = _header(stream)
    if not _is_image(shape, dtype):
        raise InputError(f"{path} is no array of numbers with two or more dimensions")
    require_readable(path, shape)
    require_in_memory(path, shape)
    if math.prod(shape) * dtype.itemsize > size:
        raise InputError(f"{path} is shorter than its array; copy or download it again")
    stream.seek(0)
    values = npy.read_array(stream, allow_pickle=False)
    storable = {"b1": "u1", "f2": "f4"}.get(dtype.str[1:], dtype.str[1:])
    return values.astype(storable, copy=False)
