"""Work that reads large matrices along both axes, in tiles that fit the cache."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np

from gmrf.arrays import Floats

_SIDE = 128


def mirrored(lower: Floats) -> Floats:
    """Overwrite the upper triangle with the transpose of the lower."""
    for rows, columns in _upper_tiles(len(lower)):
        below = lower[columns, rows]
        lower[rows, columns] = np.tril(below) + np.tril(below, -1).T if rows == columns else below.T
    return lower


def traces_of_pairs(matrices: Sequence[Floats]) -> Floats:
    """tr(AB) for each pair."""
    half = np.zeros((len(matrices), len(matrices)))
    for rows, columns in _upper_tiles(len(matrices[0]) if matrices else 0):
        above = np.array([matrix[rows, columns] for matrix in matrices])
        below = np.array([matrix[columns, rows].T for matrix in matrices])
        half += np.einsum("iab,jab->ij", above, below) / (1 + (rows == columns))
    return half + half.T


def _upper_tiles(size: int) -> Iterator[tuple[slice, ...]]:
    bands = [slice(start, start + _SIDE) for start in range(0, size, _SIDE)]
    return combinations_with_replacement(bands, 2)
