"""Stencils: sets of lags that hold one of each pair ±h, as rows of an integer array."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from gmrf.arrays import Floats, Indices
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats


def lags_of_order(order: int, shape: tuple[int, ...]) -> Indices:
    """The lags at the `order` shortest distances, shortest first, less those too long for the grid.

    In two dimensions, orders 1, 2, 3, 4 and 8 have 4, 8, 12, 20 and 44 neighbours.

    >>> lags_of_order(2, (9, 9)).tolist()
    [[1, 0], [0, 1], [1, 1], [1, -1]]
    """
    box = np.array(list(product(*(range(order, -order - 1, -1) if n > 1 else [0] for n in shape))))
    half = box[: len(box) // 2]
    _, shell = np.unique((half**2).sum(axis=1), return_inverse=True)
    wanted = (shell < order) & (abs(half) < shape).all(axis=1)
    return half[wanted][np.argsort(shell[wanted], kind="stable")]


def lag_differences(field: Floats, lag: Indices) -> Floats:
    """y(t + h) − y(t) over the pairs inside the grid in which neither value is NaN."""
    ahead = tuple(slice(h, None) if h >= 0 else slice(None, h) for h in lag)
    behind = tuple(slice(None, -h) if h > 0 else slice(-h, None) for h in lag)
    differences = field[ahead] - field[behind]
    return differences[~np.isnan(differences)]


def checked_lags(lags: ArrayLike, shape: tuple[int, ...]) -> Indices:
    """A user's stencil as an array, with one row for each lag."""
    given = lag_rows(lags, len(shape))
    if len(np.unique([*given, *-given], axis=0)) < 2 * len(given):
        raise InputError("list each lag once, without its opposite, and leave out the zero lag")
    if (too_long := (abs(given) >= shape).any(axis=1)).any():
        raise InputError(
            f"the lag {tuple(given[too_long][0].tolist())} does not fit in a {shape} grid"
        )
    return given


def lag_rows(lags: ArrayLike, dimension: int) -> Indices:
    given = as_floats(lags, "lags")
    given = given.reshape(-1, 1) if dimension == 1 and given.ndim < 2 else np.atleast_2d(given)
    if (
        given.shape[1:] != (dimension,)
        or not given.size
        or not all(map(float.is_integer, given.flat))
    ):
        raise InputError(f"lags must be a list of steps, each of {dimension} whole number(s)")
    return given.astype(np.int64)
