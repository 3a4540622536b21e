"""Checks of the arguments that many functions take."""

from numbers import Integral
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError


def as_floats(values: Any, name: str) -> Floats:
    """A C-ordered float64 copy, with NaN wherever `values` is masked."""
    try:
        array = np.ma.asarray(values)
        if array.dtype.kind in "biufO":
            return np.ma.filled(array.astype(np.float64, order="C"), np.nan).view(np.ndarray)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    raise InputError(f"{name} must be an array of real numbers, but its type is {array.dtype}")


def require_count(value: Any, name: str, least: int, most: float = np.inf) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        limits = f"of at least {least}" if most == np.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {limits}, but it is {value!r}")
