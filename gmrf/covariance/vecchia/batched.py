"""Cholesky factors of many small matrices at once.

The last axis counts the matrices, so that the innermost loops run in the processor's vector units.
The first holds a lower triangle row by row: entry (i, j) is at i(i + 1)/2 + j.
"""

import numpy as np

from gmrf.arrays import Floats
from gmrf.linalg.compiler import kernel


@kernel
def factorize(packed: Floats, size: int, singular: float) -> Floats:
    """Overwrite with the factor, but with the squared pivots on the diagonal. Return 1/pivot.

    That is 0 for a row that the earlier ones determine, which so drops out of all that follows.
    """
    scales = np.empty((size, packed.shape[1]))
    for i in range(size):
        row = i * (i + 1) // 2
        for lane in range(packed.shape[1]):
            scales[i, lane] = singular * packed[row + i, lane]
        for j in range(i + 1):
            other = j * (j + 1) // 2
            for k in range(j):
                for lane in range(packed.shape[1]):
                    packed[row + j, lane] -= packed[row + k, lane] * packed[other + k, lane]
            if j < i:
                for lane in range(packed.shape[1]):
                    packed[row + j, lane] *= scales[j, lane]
        for lane in range(packed.shape[1]):
            pivot = packed[row + i, lane]
            scales[i, lane] = 1 / np.sqrt(pivot) if pivot > scales[i, lane] else 0.0
    return scales


@kernel
def solve_forward(factor: Floats, scales: Floats, right: Floats) -> None:
    """x ← L⁻¹x, with as many leading rows of L as x has."""
    for i in range(len(right)):
        for k in range(i):
            entry = i * (i + 1) // 2 + k
            for lane in range(right.shape[1]):
                right[i, lane] -= factor[entry, lane] * right[k, lane]
        for lane in range(right.shape[1]):
            right[i, lane] *= scales[i, lane]


@kernel
def solve_backward(factor: Floats, scales: Floats, right: Floats) -> None:
    """x ← L⁻ᵀx, likewise."""
    for i in range(len(right) - 1, -1, -1):
        for lane in range(right.shape[1]):
            right[i, lane] *= scales[i, lane]
        for k in range(i):
            entry = i * (i + 1) // 2 + k
            for lane in range(right.shape[1]):
                right[k, lane] -= factor[entry, lane] * right[i, lane]


@kernel
def multiply(symmetric: Floats, vectors: Floats) -> Floats:
    product = np.zeros_like(vectors)
    for i in range(len(vectors)):
        for k in range(len(vectors)):
            entry = max(i, k) * (max(i, k) + 1) // 2 + min(i, k)
            for lane in range(vectors.shape[1]):
                product[i, lane] += symmetric[entry, lane] * vectors[k, lane]
    return product


@kernel
def differences(points: Floats) -> Floats:
    """From (axis, member, matrix) to (axis, pair of members, matrix)."""
    axes, size, lanes = points.shape
    packed = np.empty((axes, size * (size + 1) // 2, lanes))
    for axis in range(axes):
        for i in range(size):
            for k in range(i + 1):
                entry = i * (i + 1) // 2 + k
                for lane in range(lanes):
                    packed[axis, entry, lane] = points[axis, i, lane] - points[axis, k, lane]
    return packed
