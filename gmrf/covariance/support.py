"""Where values live: at sites, or as means over the nodes of blocks."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.covariance.blocks import Blocks
from gmrf.covariance.sites import Sites
from gmrf.covariance.structure import Structure


@dataclass(frozen=True, eq=False)
class Support:
    sites: Sites  # one for each value; of a block, the mean of its nodes
    nodes: Sites
    bounds: Indices | None  # block k has the nodes bounds[k]:bounds[k + 1]

    @classmethod
    def of(cls, coords: Any, lonlat: bool = False, like: Sites | None = None) -> Self:
        """With `like`, these are new places in the space of those sites."""
        given = coords._nodes if isinstance(coords, Blocks) else coords
        nodes = Sites.of(given, lonlat) if like is None else like.like(given)
        if not isinstance(coords, Blocks):
            return cls(nodes, nodes, None)
        blocks = cls(nodes, nodes, np.append(0, np.cumsum(coords._counts)))
        means: dict[str, Any] = {
            key: blocks.mean(getattr(nodes, key)) for key in ("coordinates", "points")
        }
        centres = replace(nodes, ids=coords._centres.ids, labels=coords._centres.labels, **means)
        return replace(blocks, sites=centres)

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def has_blocks(self) -> bool:
        return self.bounds is not None

    @property
    def counts(self) -> Indices:
        return np.ones(len(self), dtype=int) if self.bounds is None else np.diff(self.bounds)

    @property
    def most_nodes(self) -> int:
        return int(self.counts.max())

    def take(self, rows: Mask | slice) -> Self:
        sites = self.sites.take(rows)
        if self.bounds is None:
            return replace(self, sites=sites, nodes=sites)
        starts = self.bounds[:-1][rows]
        counts = self.bounds[1:][rows] - starts
        bounds = np.append(0, np.cumsum(counts))
        nodes = np.repeat(starts - bounds[:-1], counts) + np.arange(bounds[-1])
        return replace(self, sites=sites, nodes=self.nodes.take(nodes), bounds=bounds)

    def mean(self, at_nodes: Floats) -> Floats:
        """Average over the first axis, block by block."""
        if self.bounds is None:
            return at_nodes
        return (np.add.reduceat(at_nodes, self.bounds[:-1]).T / np.diff(self.bounds)).T

    def covariance(self, other: "Support", structure: Structure, values: Floats) -> Floats:
        """That of the field, without any nugget."""
        lags = structure.lags_between(self.nodes.points, other.nodes.points)
        return other.mean(self.mean(structure.covariance(lags, values)).T).T

    def variance(self, structure: Structure, values: Floats) -> Floats:
        variance, counts = np.empty(len(self)), self.counts
        starts = np.cumsum(counts) - counts
        for count in np.unique(counts):
            nodes = self.nodes.points.T[:, starts[counts == count, None] + np.arange(count)]
            lags = structure.lags(nodes[..., None] - nodes[..., None, :])
            variance[counts == count] = structure.covariance(lags, values).mean(axis=(1, 2))
        return variance
