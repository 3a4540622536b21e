"""The compiled loops over a flattened grid."""

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.linalg.compiler import kernel

_CHUNK = 1024  # cells, which stay in the nearest cache while each lag is added


@kernel
def combine_shifted(
    offsets: Indices, both_ways: bool, weights: Floats, values: Floats, keep: Mask, out: Floats
) -> None:
    """out(t) = keep(t)·(w₀x(t) + Σ w_k [x(t − o_k) + x(t + o_k)]), and 0 by the array's ends."""
    reach = offsets.max()
    out[:reach], out[len(out) - reach * both_ways :] = 0.0, 0.0
    for start in range(reach, len(values) - reach * both_ways, _CHUNK):
        stop = min(start + _CHUNK, len(values) - reach * both_ways)
        part, centre, kept = out[start:stop], values[start:stop], keep[start:stop]
        own_weight = weights[0]
        for cell in range(len(part)):
            part[cell] = own_weight * centre[cell]
        for offset, weight in zip(offsets, weights[1:]):  # noqa: B905, which numba lacks
            behind = values[start - offset :]
            ahead = values[start + offset :] if both_ways else behind
            share = weight if both_ways else weight / 2
            for cell in range(len(part) if weight else 0):
                part[cell] += share * (behind[cell] + ahead[cell])
        for cell in range(len(part)):
            part[cell] = part[cell] if kept[cell] else 0.0


@kernel
def symmetric_products(first: Floats, second: Floats) -> Floats:
    """The lower triangle of first·second', mirrored. On a few rows this beats BLAS twofold."""
    products = np.zeros((len(first), len(first)))
    for start in range(0, first.shape[1], _CHUNK):
        for i in range(len(first)):
            part = first[i, start : start + _CHUNK]
            for j in range(i + 1):
                products[i, j] += part @ second[j, start : start + _CHUNK]
                products[j, i] = products[i, j]
    return products
