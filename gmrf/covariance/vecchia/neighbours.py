"""Each site's nearest predecessors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.covariance.vecchia.ordering import maximin_order
from gmrf.covariance.vecchia.tree import Tree, box_distance
from gmrf.linalg.compiler import kernel
from gmrf.linalg.threads import in_threads

ABSENT = -1  # fills up the neighbours of a site that has too few


@dataclass(frozen=True, eq=False)
class Conditioning:
    """Column k of `groups` holds the neighbours of the k-th site in the order, and then itself."""

    groups: Indices
    metric: Floats | None

    @classmethod
    def of(cls, points: Floats, count: int, metric: Floats | None = None) -> Self:
        measured = in_metric(points, metric)
        return cls(predecessors(measured, maximin_order(measured), count), metric)

    @property
    def order(self) -> Indices:
        return self.groups[-1]

    @property
    def count(self) -> int:
        return len(self.groups) - 1


def slices(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def in_metric(points: Floats, metric: Floats | None) -> Floats:
    """The points in the space where an anisotropic field is isotropic."""
    return points if metric is None else points @ metric.T


def predecessors(points: Floats, order: Indices, count: int, first: int = 0) -> Indices:
    """The groups of the sites in this order, from the `first` on."""
    tree, count = Tree.of(points[order]), min(count, len(order) - 1)

    def search(part: slice) -> Indices:
        own = first + np.arange(part.start, part.stop)
        ranks = np.vstack([nearest(tree, points[order[own]], count, own), own])
        return np.where(ranks == ABSENT, ABSENT, order[ranks]).astype(np.int32)

    return np.hstack(list(in_threads(search, slices(len(order) - first, 2048))))


def nearest(tree: Tree, points: Floats, count: int, stop: Indices | int, start: int = 0) -> Indices:
    """For each point, a column of the nearest among the tree's rows from `start` up to `stop`."""
    found = np.full((len(points), count), ABSENT)
    if count:
        stops = np.full(len(points), stop, dtype=np.int64)
        _search(*tree[:6], tree.units(points), start, stops, found)
    return found.T


@kernel
def _search(
    points: Floats,
    rows: Indices,
    bounds: Indices,
    low: Floats,
    high: Floats,
    first_row: Indices,
    queries: Floats,
    start: int,
    stops: Indices,
    found: Indices,
) -> None:
    leaves, distances = len(bounds) - 1, np.empty(found.shape[1])
    stack, stack_distances = np.empty(128, dtype=np.int64), np.empty(128)
    for query in range(len(queries)):
        distances[:] = np.inf
        stack[0], stack_distances[0], size = 1, 0.0, 1
        while size:
            size -= 1
            node = stack[size]
            if first_row[node] >= stops[query] or stack_distances[size] > distances[-1]:
                continue
            if node < leaves:
                left = box_distance(low, high, 2 * node, queries, query)
                right = box_distance(low, high, 2 * node + 1, queries, query)
                stack[size], stack_distances[size] = 2 * node + (left <= right), max(left, right)
                stack[size + 1], stack_distances[size + 1] = stack[size] ^ 1, min(left, right)
                size += 2
                continue
            for point in range(bounds[node - leaves], bounds[node - leaves + 1]):
                if start <= rows[point] < stops[query]:
                    distance = box_distance(points, points, point, queries, query)
                    if distance <= distances[-1]:
                        _insert(distances, found, query, distance, rows[point])


@kernel
def _insert(distances: Floats, found: Indices, query: int, distance: float, row: int) -> None:
    """Keep the list sorted by distance, and then by row."""
    slot = len(distances)
    while slot and (distance, row) < (distances[slot - 1], found[query, slot - 1]):
        slot -= 1
        if slot + 1 < len(distances):
            distances[slot + 1], found[query, slot + 1] = distances[slot], found[query, slot]
    if slot < len(distances):
        distances[slot], found[query, slot] = distance, row
