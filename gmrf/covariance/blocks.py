"""Regions over which the field is averaged, as data or as targets."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gmrf.arrays import Indices
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, require_count
from gmrf.memory import require_memory


@dataclass(frozen=True, eq=False, repr=False)
class Blocks:
    """Each block is the mean of the field at its nodes. Use it in place of coordinates."""

    _centres: Sites
    _nodes: Any  # those of all blocks in turn, with the names of the coordinates if they had any
    _counts: Indices

    @classmethod
    def rectangles(cls, centres: Any, size: Any, nodes: int = 4) -> Self:
        """Segments, rectangles or boxes, with that many midpoints along each axis.

        `size` is one side, the side along each axis, or those of each block.
        """
        require_count(nodes, "nodes", least=1)
        sites, sides = Sites.of(centres, name="centres"), as_floats(size, "size")
        count, dimension = sites.coordinates.shape
        sides = sides[:, None] if dimension == 1 and sides.shape == (count,) else sides
        is_length = np.isfinite(sides) & (sides >= 0)
        if sides.shape not in ((), (dimension,), (count, dimension)) or not is_length.all():
            raise InputError(
                f"size must be one length, {dimension} of them, or {dimension} for each block"
            )
        job = f"{count:,} blocks of {nodes**dimension:,} nodes"
        require_memory(8 * count * nodes**dimension * dimension, f"laying out {job}", "lower nodes")
        unit = (np.indices((nodes,) * dimension).reshape(dimension, -1).T + 0.5) / nodes - 0.5
        spread = np.broadcast_to(sides, (count, dimension))[:, None] * unit
        placed = (sites.coordinates[:, None] + spread).reshape(-1, dimension)
        return cls(sites, _named_like(centres, sites, placed), np.full(count, len(unit)))

    @classmethod
    def from_nodes(cls, blocks: Iterable[Any]) -> Self:
        """Regions of any shape, each given by points that cover it evenly. One point is a site."""
        given = list(blocks) if isinstance(blocks, Iterable) else []
        if not given:
            raise InputError("there are no blocks; give an array of nodes for each")
        first = Sites.of(given[0], name="block 0")
        parts = [first.like(each, f"block {k}").coordinates for k, each in enumerate(given)]
        centres = Sites.of([part.mean(axis=0) for part in parts])
        nodes = _named_like(given[0], first, np.concatenate(parts))
        return cls(centres, nodes, np.array([len(part) for part in parts]))

    def __len__(self) -> int:
        return len(self._counts)

    def __repr__(self) -> str:
        return f"Blocks({len(self):,} blocks, {self._counts.sum():,} nodes)"


def _named_like(given: Any, sites: Sites, nodes: Any) -> Any:
    return dict(zip(sites.names, nodes.T, strict=True)) if hasattr(given, "keys") else nodes
