"""Read the flags of a quality band as a mask."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmrf.arrays import Mask
from gmrf.errors import InputError


def flagged(quality: NDArray[Any], values: Sequence[float] = (), bits: Sequence[int] = ()) -> Mask:
    """Where a quality band has one of `values` or any of `bits` set; by default, where it is not 0.

    Bit 0 is the lowest. NaN flags nothing.

    >>> flagged(np.array([0, 2, 8, 9]), values=[2], bits=[0]).tolist()
    [False, True, False, True]
    """
    if not len(values) and not len(bits):
        return (quality != 0) & ~np.isnan(quality)
    found = np.zeros(quality.shape, dtype=bool)
    for value in values:
        found |= quality == value
    if len(bits):
        words = _as_words(quality)
        if wrong := [bit for bit in bits if not 0 <= bit < 8 * words.itemsize]:
            raise InputError(
                f"the quality band has bits 0 to {8 * words.itemsize - 1}, so it has no bit "
                f"{wrong[0]}; give each bit's position, not its value"
            )
        found |= words & words.dtype.type(sum(1 << int(bit) for bit in set(bits))) != 0
    return found


def _as_words(quality: NDArray[Any]) -> NDArray[Any]:
    if quality.dtype.kind == "f":
        known = np.nan_to_num(quality, posinf=0.5, neginf=0.5)
        if (known != np.rint(known)).any():
            raise InputError("the quality band holds fractions, which have no bits; list values")
        quality = known.astype(np.int64)
    return quality.astype(f"u{quality.itemsize}", copy=False)
