"""A k-d tree that knows the order of its points, which SciPy's does not."""

from typing import NamedTuple, Self

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.linalg.compiler import kernel

_LEAF = 8  # points, at least
_RESOLUTION = 1e9  # distances tie if they agree to this part of the extent, as on any grid


class Tree(NamedTuple):
    """Node 1 is the root, and node k has the children 2k and 2k + 1. The later half are leaves."""

    points: Floats  # leaf by leaf, in the tree's own units
    rows: Indices  # where each of them came from
    bounds: Indices  # leaf j has points[bounds[j]:bounds[j + 1]]
    low: Floats  # the corners of each node's box
    high: Floats
    first_row: Indices  # in each node
    origin: Floats
    scale: float

    @classmethod
    def of(cls, points: Floats) -> Self:
        count, origin = len(points), points.min(axis=0)
        scale = _RESOLUTION / (float(np.ptp(points, axis=0).max()) or 1.0)
        points, rows = (points - origin) * scale, np.arange(count)
        levels = int(np.log2(max(count // _LEAF, 1))) + 1
        low, high = np.zeros((2, 2**levels, points.shape[1]))
        first_row = np.zeros(2**levels, dtype=np.int64)
        for width in 2 ** np.arange(levels):
            bounds, nodes = np.arange(width + 1) * count // width, slice(width, 2 * width)
            low[nodes] = np.minimum.reduceat(points, bounds[:-1])
            high[nodes] = np.maximum.reduceat(points, bounds[:-1])
            first_row[nodes] = np.minimum.reduceat(rows, bounds[:-1])
            node = np.repeat(np.arange(width, 2 * width), np.diff(bounds))
            along = points[np.arange(count), (high - low).argmax(axis=1)[node]]
            order = np.argsort(2 * _RESOLUTION * node + along)
            points, rows = points[order], rows[order]
        return cls(points, rows, bounds, low, high, first_row, origin, scale)

    def units(self, points: Floats) -> Floats:
        return np.ascontiguousarray((points - self.origin) * self.scale)


@kernel
def box_distance(low: Floats, high: Floats, box: int, points: Floats, point: int) -> float:
    """Rounded to the tree's unit. A point is a box whose corners coincide."""
    total = 0.0
    for axis in range(points.shape[1]):
        place = points[point, axis]
        total += max(low[box, axis] - place, place - high[box, axis], 0.0) ** 2
    return np.rint(np.sqrt(total))
