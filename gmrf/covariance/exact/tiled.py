"""Work that reads large matrices along both axes, in tiles that fit the cache."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations_with_replacement
from typing import TypeAlias

import numpy as np

from gmrf.arrays import Floats

# A matrix that is made as it is read: at two ranges, which are equal or do not overlap.
Tiles: TypeAlias = Callable[[slice, slice], Floats]

_SIDE = 128


def mirrored(lower: Floats) -> Floats:
    """Overwrite the upper triangle with the transpose of the lower."""
    for rows, columns in _upper_tiles(len(lower)):
        below = lower[columns, rows]
        lower[rows, columns] = np.tril(below) + np.tril(below, -1).T if rows == columns else below.T
    return lower


def traces(matrices: Sequence[Tiles], size: int) -> tuple[Floats, Floats]:
    """tr(A) for each, and tr(AB) for each pair."""
    single, half = np.zeros(len(matrices)), np.zeros((len(matrices), len(matrices)))
    for rows, columns in _upper_tiles(size if matrices else 0):
        above = np.array([matrix(rows, columns) for matrix in matrices])
        if rows == columns:
            single += np.einsum("iaa->i", above)
            half += np.einsum("iab,jba->ij", above, above) / 2
        else:
            below = np.array([matrix(columns, rows).T for matrix in matrices])
            half += np.einsum("iab,jab->ij", above, below)
    return single, half + half.T


def tiles_of(matrix: Floats) -> Tiles:
    return lambda rows, columns: matrix[rows, columns]


def _upper_tiles(size: int) -> Iterator[tuple[slice, ...]]:
    bands = [slice(start, start + _SIDE) for start in range(0, size, _SIDE)]
    return combinations_with_replacement(bands, 2)
