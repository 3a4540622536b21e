"""Weights that fade a window out towards its edges."""

from functools import reduce
from numbers import Real

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.lattice.grid import Grid


def taper(shape: tuple[int, ...], share: float | None = None) -> Floats:
    """The Tukey-Hanning taper: a cosine over half the `share` at each end of each axis.

    The default share is 1/√side, so that on a large grid both bias and added variance vanish.

    >>> taper((8,), 0.5).round(2).tolist()
    [0.15, 0.85, 1.0, 1.0, 1.0, 1.0, 0.85, 0.15]
    """
    return reduce(np.multiply.outer, axis_tapers(Grid(shape).shape, share))


def axis_tapers(shape: tuple[int, ...], share: float | None) -> list[Floats]:
    """The factors of a taper, one for each axis."""
    if share is not None and not (isinstance(share, Real) and 0 <= share <= 1):
        raise InputError(f"the tapered share must lie from 0 to 1, but it is {share!r}")
    return [_bell(side, side**-0.5 if share is None else share) for side in shape]


def _bell(side: int, share: float) -> Floats:
    from_edge = (np.minimum(np.arange(side), np.arange(side)[::-1]) + 0.5) / side
    if share == 0:
        return np.ones(side)
    return np.sin(np.pi * np.minimum(from_edge / share, 0.5)) ** 2


def apply_taper(field: Floats, factors: list[Floats]) -> Floats:
    """In place, so that a large field needs no second array."""
    for axis, factor in enumerate(factors):
        field *= factor.reshape(-1, *[1] * (field.ndim - axis - 1))
    return field
