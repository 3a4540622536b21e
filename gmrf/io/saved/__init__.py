"""Fits in files that every later release can open. `docs/saved-format.md` defines the format."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gmrf.errors import InputError
from gmrf.io.saved.archive import DamagedError, read_archive, write_archive
from gmrf.io.saved.record import Fields
from gmrf.io.saved.schema import RECORDS, UPGRADES, VERSION
from gmrf.io.saved.tree import Decoder, Encoder
from gmrf.io.saved.usage import Usage
from gmrf.io.staging import Staging


@dataclass(frozen=True, eq=False)
class Saved:
    """What a file holds: a fit or several by name, and how a command made them if one did."""

    fit: Any
    usage: Usage | None = None


def save(fit: Any, path: str | os.PathLike[str]) -> None:
    """Write a fit to a file that this and every later release can open.

    The file holds the data that the fit holds. One that exists is replaced, wholly or not at all.

    Args:
        fit: What a model's `fit` or `gmrf.deform` returns, the `fit` or `stack_fit` of a fill, or
            a mapping from names to any of these.
        path: The name of the file. By custom it ends in `.gmrf`.
    """
    with Staging([], overwrite=True) as staging:
        write_saved(Saved(fit), staging.reserve(_as_path(path)))


def load(path: str | os.PathLike[str]) -> Any:
    """The fit, or the dict of fits, that `gmrf.save` or a command's `--save` wrote.

    Nothing in the file is run. A damaged file, or one in a newer format, raises `InputError`.
    """
    return read_saved(_as_path(path)).fit


def write_saved(saved: Saved, path: Path) -> None:
    _require_fits(saved.fit)
    encoder = Encoder(RECORDS)
    tree = {"fit": encoder.encode(saved.fit), "usage": encoder.encode(saved.usage)}
    try:  # a file that would not open is never written
        _decode(tree, encoder.arrays)
    except DamagedError as error:
        raise InputError(f"cannot save this fit, since its parts disagree: {error}") from None
    write_archive(path, VERSION, tree, encoder.arrays)


def read_saved(path: Path) -> Saved:
    try:
        version, tree, arrays = read_archive(path, VERSION)
        for upgrade in UPGRADES[version - 1 :]:
            upgrade(tree, arrays)
        return _decode(tree, arrays)
    except DamagedError as error:
        raise InputError(
            f"{path} is damaged: {error}; restore it from a copy, or fit anew"
        ) from None


def _decode(tree: Any, arrays: dict[str, Any]) -> Saved:
    fields: Fields = {"fit": "fit | map of fit", "usage": "none | usage"}
    saved = Saved(**Decoder(RECORDS, arrays).fields(tree, fields, "the file"))
    if not saved.fit:
        raise DamagedError("it holds no fit")
    return saved


def _require_fits(fit: Any) -> None:
    kinds = tuple(record.kind for record in RECORDS.values() if record.is_a("fit"))
    for each in (fit.values() or [fit]) if isinstance(fit, Mapping) else [fit]:
        if isinstance(each, kinds):
            continue
        remedy = "give what a model's fit() returns"
        if hasattr(type(each), "stack_fit") or hasattr(type(each), "compute"):
            remedy = "give its .fit, or for a stack its .stack_fit"
        elif each is None:
            remedy = "a stack has a .stack_fit instead, and an image that needed no model has none"
        raise InputError(f"cannot save a {type(each).__name__}, which is no fit; {remedy}")


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}")
    return Path(path).expanduser()
