"""Sums over the pairs of cells at each lag.

A lag table has an axis for each of the grid's, which runs from −reach to reach.
"""

from functools import reduce

import numpy as np
from scipy import fft

from gmrf.arrays import Floats, Indices

_MOST_DIRECT_LAGS = 100  # about where one FFT becomes cheaper than a dot product for each


def lag_products(field: Floats, reach: Indices, other: Floats | None = None) -> Floats:
    """Σ_t a(t) b(t + h), averaged with its value at −h. Without `other`, b is a."""
    if np.prod(2 * reach + 1) > 2 * _MOST_DIRECT_LAGS:
        return _by_transform(field, reach, other)
    # With zeros after each row, a lag is a plain offset into the flattened field.
    padding = [(0, 0), *((0, each) for each in reach[1:])]
    first = np.pad(field, padding)
    second = first if other is None else np.pad(other, padding)
    lags = np.moveaxis(np.indices(tuple(2 * reach + 1)), 0, -1) - reach
    offsets, places = np.unique(abs(lags @ flat_steps(first.shape)), return_inverse=True)

    def one_way(a: Floats, b: Floats) -> Floats:
        return np.array([a.ravel()[: max(a.size - k, 0)] @ b.ravel()[k:] for k in offsets])

    sums = one_way(first, second)
    if other is not None:
        sums = (sums + one_way(second, first)) / 2
    return sums[places].reshape(2 * reach + 1)


def _by_transform(field: Floats, reach: Indices, other: Floats | None) -> Floats:
    shape = [fft.next_fast_len(int(side), real=True) for side in field.shape + reach]
    first = fft.rfftn(field, shape)
    second = first if other is None else fft.rfftn(other, shape)
    wrapped = fft.irfftn(first.real * second.real + first.imag * second.imag, shape)
    return wrapped[np.ix_(*lag_steps(reach))]


def separable_products(factors: list[Floats], reach: Indices) -> Floats:
    """`lag_products` of the outer product of `factors`."""
    tables = (lag_products(factor, reach[[axis]]) for axis, factor in enumerate(factors))
    return reduce(np.multiply.outer, tables)


def lag_steps(reach: Indices) -> list[Indices]:
    return [np.arange(-each, each + 1) for each in reach]


def flat_steps(shape: tuple[int, ...]) -> Indices:
    """How far a step along each axis moves in the flattened array."""
    return np.cumprod([1, *shape[:0:-1]])[::-1]


def at_fourier_frequencies(table: Floats) -> Floats:
    """Σ_h table(h) cos(h·ω) on a torus of reach + 1 cells a side, where h and h − side coincide."""
    for axis, length in enumerate(table.shape):
        behind, ahead = np.split(np.moveaxis(table, axis, 0), [length // 2])
        table = np.moveaxis(np.concatenate([ahead[:1], ahead[1:] + behind]), 0, axis)
    return fft.fftn(table).real
