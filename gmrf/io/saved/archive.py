"""The container of a saved fit: a zip of a header, a JSON tree and arrays, under one checksum."""

import hashlib
import io
import json
import math
import os
import zipfile
import zlib
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from gmrf.errors import InputError
from gmrf.memory import require_memory

ARRAY_KINDS = "biufmMSU"  # numbers, times and text, and no objects

_FORMAT, _HEADER, _TREE = "gmrf fit", "header.json", "fit.json"
_RELEASE = import_module("gmrf").__version__  # a plain import would count as one of every layer
_BEST_COMPRESSION = 1032  # of deflate
_LONGEST_HEADER = 2**16
# zipfile has no one class for a broken archive.
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError)


class DamagedError(Exception):
    """It says what is wrong, and the caller says with which file."""


def write_archive(path: Path, version: int, tree: Any, arrays: dict[str, Any]) -> None:
    members = {_TREE: json.dumps(tree, allow_nan=False, separators=(",", ":")).encode()}
    for name, array in arrays.items():
        npy.write_array(buffer := io.BytesIO(), array, version=(1, 0), allow_pickle=False)
        members[name] = buffer.getvalue()
    header = {"format": _FORMAT, "version": version, "gmrf": _RELEASE}
    header["sha256"] = _checksum(members)
    with path.open("wb") as file:
        with zipfile.ZipFile(file, "w") as archive:
            for name, content in {_HEADER: json.dumps(header).encode(), **members}.items():
                # No date, so that one fit always gives the same bytes.
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)
        file.flush()
        os.fsync(file.fileno())


def read_archive(path: Path, newest: int) -> tuple[int, Any, dict[str, Any]]:
    """The version of the format, the tree, and the arrays by name."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    with file:
        _require_zip(file.read(4), path)
        try:
            with zipfile.ZipFile(file) as archive:
                _require_plausible(archive, path)
                header = _header(archive, path, newest)
                names = sorted(set(archive.namelist()) - {_HEADER})
                members = {name: archive.read(name) for name in names if not name.endswith("/")}
        except InputError:
            raise
        except (*_ZIP_ERRORS, ValueError):
            raise DamagedError("it is cut short, or some of its bytes have changed") from None
    if _checksum(members) != header.get("sha256"):
        raise DamagedError("a part of it is missing or has changed since it was saved")
    tree = _json(members.pop(_TREE, b""), _TREE)
    return header["version"], tree, {key: _array(members.pop(key), key) for key in list(members)}


def is_saved_fit(path: Path) -> bool:
    """By the names of its members alone."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {_HEADER, _TREE} <= set(archive.namelist())
    except (*_ZIP_ERRORS, ValueError):
        return False


def _require_zip(start: bytes, path: Path) -> None:
    if not start:
        raise DamagedError("it is empty")
    if start[0] == 0x80:
        raise InputError(
            f"{path} is a pickle, not a saved fit; if you trust it, open it with pickle and "
            "pass the fit to gmrf.save"
        )
    if not b"PK\x03\x04".startswith(start):
        raise _no_saved_fit(path)


def _require_plausible(archive: zipfile.ZipFile, path: Path) -> None:
    """Before anything is unpacked."""
    entries = archive.infolist()
    if _HEADER not in archive.namelist():
        if _TREE in archive.namelist():
            raise DamagedError(f"it has no {_HEADER}")
        raise _no_saved_fit(path)
    size = sum(entry.file_size for entry in entries)
    if (
        size > _BEST_COMPRESSION * path.stat().st_size
        or archive.getinfo(_HEADER).file_size > _LONGEST_HEADER
    ):
        raise DamagedError("it claims to hold more than it can")
    if {entry.compress_type for entry in entries} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise DamagedError("it is compressed by another method than deflate")
    require_memory(3 * size / 8, f"loading {path}", "use a machine with more")


def _header(archive: zipfile.ZipFile, path: Path, newest: int) -> dict[str, Any]:
    header = _json(archive.read(_HEADER), _HEADER)
    if not isinstance(header, dict) or header.get("format") != _FORMAT:
        raise _no_saved_fit(path)
    if type(version := header.get("version")) is not int or version < 1:
        raise DamagedError("it does not state its version")
    if version > newest:
        raise InputError(
            f"{path} was saved in version {version} of the format, which is newer than the "
            f"version {newest} that gmrf {_RELEASE} reads; upgrade gmrf"
        )
    return header


def _no_saved_fit(path: Path) -> InputError:
    return InputError(f"{path} is not a saved fit; give a file that gmrf.save or --save wrote")


def _checksum(members: dict[str, bytes]) -> str:
    """That of the list which `sha256sum` prints for the members, sorted by name."""
    lines = (f"{hashlib.sha256(members[name]).hexdigest()}  {name}\n" for name in sorted(members))
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def _json(content: bytes, name: str) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        raise DamagedError(f"{name} is not JSON") from None


def _array(content: bytes, name: str) -> Any:
    """NumPy would set aside what the header claims before it found the data short."""
    try:
        npy.read_magic(buffer := io.BytesIO(content))
        shape, is_fortran, dtype = npy.read_array_header_1_0(buffer)
        size = math.prod(shape) * dtype.itemsize
        if dtype.kind in ARRAY_KINDS and size == len(content) - buffer.tell():
            values = np.frombuffer(content, dtype, offset=buffer.tell())
            values = values.astype(dtype.newbyteorder("="))
            return values.reshape(shape, order="F" if is_fortran else "C")
    except Exception:  # NumPy's parser of headers raises many kinds
        pass
    raise DamagedError(f"{name} is not the plain array that its header describes")
