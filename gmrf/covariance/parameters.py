"""Between the user's mapping of parameters and a structure's flat vector of values."""

from typing import Any

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.structure import Structure
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats
from gmrf.inference.parameters import as_mapping, require_given, require_known


def to_params(structure: Structure, values: Floats) -> dict[str, Any]:
    values = np.where(structure.keys == "angle", np.degrees(values), values)
    params = {}
    for key in dict.fromkeys(structure.keys.tolist()):
        entries = values[structure.keys == key].reshape(_shape(structure, key))
        entries.flags.writeable = False
        params[key] = entries if entries.ndim else float(entries)
    return params


def to_values(structure: Structure, params: Any, name: str, complete: bool = False) -> Floats:
    """NaN stands for what is not given. One number serves all entries of a key."""
    params, values = as_mapping(params, name), np.full(len(structure.keys), np.nan)
    if "nugget" in params and not structure.has_nugget:
        raise InputError("this model has no parameter 'nugget'; give the model nugget=True")
    require_known(params, structure.keys.tolist())
    for key, given in params.items():
        entries, shape = as_floats(given, f"{key} of {name}"), _shape(structure, key)
        if entries.size != 1 and entries.shape != shape:
            raise InputError(f"{key} of {name} has shape {entries.shape}, but must have {shape}")
        values[structure.keys == key] = np.radians(entries.flat) if key == "angle" else entries.flat
    if complete:
        require_given(to_params(structure, values))
    if (is_bad := invalid(structure, values)).any():
        raise InputError(
            f"{structure.keys[is_bad][0]} of {name} cannot be {values[is_bad][0]:g}: variances "
            "must not be negative, ranges must be positive, and a shape must suit its kernel"
        )
    return values


def invalid(structure: Structure, values: Floats) -> Mask:
    is_bad = np.where(structure.is_variance, values < 0, values <= 0) & (structure.keys != "angle")
    for term in structure.terms:
        if term.kernel._estimates_shape:
            most = np.nextafter(2, 0) if term.kernel.is_intrinsic else term.kernel._largest_shape
            is_bad[term.entries[-1]] |= values[term.entries[-1]] > most
    return is_bad | np.isinf(values)


def entry_names(structure: Structure, key: str) -> list[str]:
    """Such as "range", or "range[1, 0]" for an entry of an array."""
    shape = _shape(structure, key)
    return [f"{key}{list(index) if index else ''}" for index in np.ndindex(shape)]


def _shape(structure: Structure, key: str) -> tuple[int, ...]:
    """Terms by axes, without any length of one. Terms with unlike counts are strung together."""
    counts = [term.keys.count(key) for term in structure.terms if key in term.keys]
    if len(set(counts)) > 1:
        return (sum(counts),)
    return tuple(size for size in (len(counts), *counts[:1]) if size > 1)
