"""Empirical variograms and cross-variograms."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.covariance.pairs import bin_edges, binned_pairs, thinned
from gmrf.covariance.sites import Sites
from gmrf.inference.summary import Summary, summarize, tabulate
from gmrf.memory import require_memory
from gmrf.multivariate.coregionalization.problem import read_data
from gmrf.multivariate.standardized import Standardized


@dataclass(frozen=True, eq=False, repr=False)
class CrossVariogram:
    """Arrays of bins by variables by variables, which are NaN where a bin has no pair."""

    names: tuple[str, ...]
    edges: Floats
    count: Indices  # of pairs of sites that both have both variables
    distance: Floats  # their mean
    gamma: Floats

    @classmethod
    def _of(cls, sites: Sites, data: Standardized, edges: Floats) -> Self:
        """γ_ij = Σ (y_si − y_ti)(y_sj − y_tj) / 2N over the N pairs of a bin."""
        size = len(data.names)
        job = f"a variogram of {size:,} variables in {len(edges) - 1:,} bins"
        require_memory(8 * len(edges) * size**2, job, "use fewer")
        counts, distances, products = sums = np.zeros((3, len(edges) - 1, size, size))
        for pairs in binned_pairs(sites, edges):
            for index in np.unique(pairs.bin):
                chosen = pairs.bin == index
                differences = data.values[pairs.first[chosen]] - data.values[pairs.second[chosen]]
                known, differences = 1.0 - np.isnan(differences), np.nan_to_num(differences)
                weighted = known.T * pairs.distance[chosen]
                sums[:, index] += known.T @ known, weighted @ known, differences.T @ differences
        divisor = np.where(counts > 0, counts, np.nan)
        gamma = products / (2 * divisor) * data.units
        return cls(data.names, edges, counts.astype(int), distances / divisor, gamma)

    def summary(self) -> Summary:
        first, second = np.triu_indices(len(self.names))
        labels = [
            self.names[i] + f" × {self.names[j]}" * int(i != j)
            for i, j in zip(first, second, strict=True)
        ]
        rows = [["up to", *labels]]
        for edge, matrix in zip(self.edges[1:], self.gamma, strict=True):
            cells = ["none" if np.isnan(each) else f"{each:.4g}" for each in matrix[first, second]]
            rows.append([f"{edge:.4g}", *cells])
        return summarize("Semivariances by distance", tabulate(rows))

    def __repr__(self) -> str:
        return str(self.summary())


def cross_variogram(
    coords: Any,
    Y: Any,
    X: Any = None,
    *,
    bins: Any = 15,
    max_distance: float | None = None,
    lonlat: bool = False,
    max_sites: int | None = None,
) -> CrossVariogram:
    """The variograms and cross-variograms of the residuals from least squares on `X`.

    `bins` is a count, or the edges. By default they reach a third of the way across the sites.
    Of more than `max_sites`, a sample is used.
    """
    sites = Sites.of(coords, lonlat)
    _, data = read_data(sites, Y, X, intercept=True, coef=None)
    rows = np.arange(len(sites)) if max_sites is None else thinned(len(sites), max_sites)
    edges = bin_edges(sites, bins, max_distance)
    return CrossVariogram._of(sites.take(rows), data.at_sites(rows), edges)
