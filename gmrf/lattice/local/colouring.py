"""Coding sets: colourings in which no two neighbours share a colour, with few and even classes."""

from functools import reduce
from itertools import product

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from gmrf.arrays import Indices, Sparse
from gmrf.lattice.grid import Grid
from gmrf.linalg.compiler import kernel

_MOST_PATTERNS = 10**5


def colour_grid(grid: Grid, lags: Indices) -> Indices:
    """A periodic pattern, or on a torus that no such pattern fits, that of its graph."""
    period = np.array(grid.shape) * (grid.boundary == "torus")
    box = abs(lags).max(axis=0) + 1
    positions = np.indices(grid.shape, np.int32, sparse=True)
    box_fits = not (period % box).any()
    colours: Indices
    if pattern := _linear_pattern(lags, period, box.prod() - box_fits):
        count, steps = pattern
        colours = (
            reduce(np.add, (int(a) * t for a, t in zip(steps, positions, strict=True))) % count
        )
    elif box_fits:
        colours = np.ravel_multi_index(positions, tuple(box), mode="wrap")
    else:
        return colour_graph(grid.adjacency(lags))
    return colours.ravel()[grid._cells]


def colouring_count(lags: Indices) -> int:
    """The number of coding sets on the infinite lattice."""
    most = int((abs(lags).max(axis=0) + 1).prod())
    pattern = _linear_pattern(lags, np.zeros(lags.shape[1], dtype=int), most - 1)
    return pattern[0] if pattern else most


def _linear_pattern(lags: Indices, period: Indices, most: int) -> tuple[int, Indices] | None:
    """The fewest colours m, and steps a, for which the colour a·t mod m differs at every lag."""
    dimension = lags.shape[1]
    for count in range(2, min(most, int(_MOST_PATTERNS ** (1 / dimension))) + 1):
        steps = np.array(list(product(range(count), repeat=dimension)))
        fits = (steps @ lags.T % count).all(axis=1) & ~(steps * period % count).any(axis=1)
        if fits.any():
            return count, steps[fits.argmax()]
    return None


def colour_graph(links: Sparse) -> Indices:
    """Greedy in breadth-first order, which needs only two colours wherever two suffice."""
    links = links.tocsr()
    order = reverse_cuthill_mckee(links, symmetric_mode=True)[::-1]
    return _greedy(*(each.astype(np.int64) for each in (links.indptr, links.indices, order)))


@kernel
def _greedy(starts: Indices, neighbours: Indices, order: Indices) -> Indices:
    """Each node takes the first free colour, and in a second sweep the rarest."""
    colours = np.full(len(order), len(order))
    taken_near = np.full(len(order) + 1, -1)
    sizes, count = np.zeros(len(order) + 1, np.int64), 0
    for sweep in range(2):
        taken_near[:] = -1
        for node in order:
            for neighbour in neighbours[starts[node] : starts[node + 1]]:
                taken_near[colours[neighbour]] = node
            sizes[colours[node]] -= 1
            best = 0
            while taken_near[best] == node:
                best += 1
            for colour in range(best + 1, count * sweep):
                if taken_near[colour] != node and sizes[colour] < sizes[best]:
                    best = colour
            colours[node], count = best, max(count, best + 1)
            sizes[best] += 1
    return colours
