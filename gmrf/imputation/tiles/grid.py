"""Where the tiles lie, and how much each counts where they overlap."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from gmrf.arrays import Floats, Indices

HALO = 24  # pixels that a tile sees beyond its core
BLOCK = 4  # pixels along each side of an overview's pixel
_FADE = 16  # one tile gives way to the next within this many pixels of their border
_LARGEST_LAST_LEVEL = 160


def smoothstep(share: Floats) -> Floats:
    """From 0 to 1 as `share` does, but without a kink at either end."""
    share = np.clip(share, 0, 1)
    return share**2 * (3 - 2 * share)


@dataclass(frozen=True)
class Cuts:
    """One axis, divided into nearly equal cores at the borders of an overview's pixels."""

    edges: tuple[int, ...]
    wraps: bool

    @classmethod
    def of(cls, side: int, tile: int, wraps: bool = False) -> Self:
        count, blocks = -(-side // tile), -(-side // BLOCK)
        return cls((*(BLOCK * (blocks * n // count) for n in range(count)), side), wraps)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def side(self) -> int:
        return self.edges[-1]

    def core(self, index: int) -> slice:
        return slice(self.edges[index], self.edges[index + 1])

    def reach(self, index: int) -> slice:
        """The core with its halo. On an axis that wraps, this may pass either end."""
        start, stop = self.edges[index] - HALO, self.edges[index + 1] + HALO
        return slice(start, stop) if self.wraps else slice(max(start, 0), min(stop, self.side))

    def core_in_reach(self, index: int) -> slice:
        start = self.reach(index).start
        return slice(self.edges[index] - start, self.edges[index + 1] - start)

    def cells(self, index: int) -> slice | Indices:
        """An index that takes the reach from an array."""
        reach = self.reach(index)
        if reach.start >= 0 and reach.stop <= self.side:
            return reach
        return np.arange(reach.start, reach.stop) % self.side

    def taper(self, index: int) -> Floats:
        """The tile's weight along its reach. At each pixel, the tiles' weights add up to 1."""
        reach = self.reach(index)
        centres = np.arange(reach.start, reach.stop) + 0.5

        def past(edge: int) -> Floats:
            if not self.wraps and edge in (0, self.side):
                return (centres > edge).astype(float)
            return smoothstep((centres - edge + _FADE) / (2 * _FADE))

        return past(self.edges[index]) - past(self.edges[index + 1])

    def neighbours(self, index: int) -> list[tuple[int, int]]:
        """Each tile that has weight in this core, and where it starts, counted from the core."""
        laps = -(-_FADE // self.side) if self.wraps else 0
        core = self.core(index)
        return [
            (other, self.reach(other).start + shift - core.start)
            for shift in self.side * np.arange(-laps, laps + 1)
            for other in range(len(self))
            if self.edges[other] + shift - _FADE < core.stop
            and self.edges[other + 1] + shift + _FADE > core.start
        ]


@dataclass(frozen=True)
class Level:
    """The tiles of the image, which is level 0, or of one of its overviews."""

    number: int
    rows: Cuts
    columns: Cuts
    is_last: bool

    def places(self) -> list[tuple[int, int]]:
        return list(product(range(len(self.rows)), range(len(self.columns))))

    def neighbours(self, row: int, column: int) -> list[tuple[tuple[int, int], tuple[int, int]]]:
        """Each tile that has weight in this core, and the offset of its corner from the core's."""
        pairs = product(self.rows.neighbours(row), self.columns.neighbours(column))
        return [((i, j), (top, left)) for (i, top), (j, left) in pairs]


def pyramid(shape: tuple[int, ...], tile: int, wraps: bool) -> list[Level]:
    """The image and ever smaller overviews, down to one that is filled in one piece."""
    rows, columns = shape[-2:]
    levels: list[Level] = []
    while not levels or not levels[-1].is_last:
        is_last = bool(levels) and max(rows, columns) <= min(tile, _LARGEST_LAST_LEVEL)
        levels.append(
            Level(len(levels), Cuts.of(rows, tile), Cuts.of(columns, tile, wraps), is_last)
        )
        rows, columns = -(-rows // BLOCK), -(-columns // BLOCK)
    return levels
