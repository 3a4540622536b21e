"""The maximin order: from the middle, always on to the site farthest from all those taken."""

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.covariance.vecchia.tree import Tree, box_distance
from gmrf.linalg.compiler import kernel


def maximin_order(points: Floats) -> Indices:
    """Ties go to the lower row."""
    tree = Tree.of(points)
    off_centre = np.rint(np.linalg.norm(tree.points - tree.points.mean(axis=0), axis=1))
    first = np.lexsort((tree.rows, off_centre))[0]
    return _take_farthest(tree.points, tree.rows, tree.bounds, tree.low, tree.high, first)


@kernel
def _take_farthest(
    points: Floats, rows: Indices, bounds: Indices, low: Floats, high: Floats, taken: int
) -> Indices:
    """Each node remembers its farthest point, and is revisited only if that could change."""
    leaves = len(bounds) - 1
    gap = np.full(len(rows), np.inf)  # to the nearest point taken
    farthest = np.full(len(low), -1)
    order, visits = np.empty_like(rows), np.empty(len(low), dtype=np.int64)
    for step in range(len(rows)):
        order[step], gap[taken] = rows[taken], -1.0
        visits[0], done, count = 1, 0, 1
        while done < count:
            node, done = visits[done], done + 1
            for child in range(2 * node, min(2 * node + 2, 2 * leaves)):
                best = farthest[child]
                if best in (-1, taken) or box_distance(low, high, child, points, taken) < gap[best]:
                    visits[count], count = child, count + 1
        for visit in range(count - 1, -1, -1):  # children before their parents
            node = visits[visit]
            if node < leaves:
                farthest[node] = _farther(farthest[2 * node], farthest[2 * node + 1], gap, rows)
                continue
            farthest[node] = bounds[node - leaves]
            for point in range(bounds[node - leaves], bounds[node - leaves + 1]):
                gap[point] = min(gap[point], box_distance(points, points, point, points, taken))
                farthest[node] = _farther(farthest[node], point, gap, rows)
        taken = farthest[1]
    return order


@kernel
def _farther(one: int, other: int, gap: Floats, rows: Indices) -> int:
    if gap[one] == gap[other]:
        return one if rows[one] < rows[other] else other
    return one if gap[one] > gap[other] else other
