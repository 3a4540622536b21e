"""Empirical variograms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.covariance.observations import Observations
from gmrf.covariance.pairs import Pairs, bin_edges, binned_pairs, thinned
from gmrf.covariance.sites import Sites
from gmrf.covariance.support import Support
from gmrf.errors import InputError
from gmrf.inference.arguments import as_flag, as_floats, as_number, require_count
from gmrf.inference.summary import Summary, summarize, tabulate

_MOST_SITES = 5000  # whose 12 million pairs leave a variogram next to no sampling error


@dataclass(frozen=True, eq=False, repr=False)
class Variogram:
    """An entry for each bin, and a row for each direction if there are any. Empty bins are NaN."""

    distance: Floats  # the mean of the pairs
    gamma: Floats
    count: Indices
    edges: Floats
    directions: Floats | None  # degrees anticlockwise from the first axis
    site_count: int

    def summary(self) -> Summary:
        names = ["all"] if self.directions is None else [f"{d:g}°" for d in self.directions]
        columns = np.repeat(names, len(self.edges) - 1), self.count, self.distance, self.gamma
        rows = [["direction", "pairs", "distance", "semivariance"]]
        rows += [
            [name, f"{count:,}", f"{distance:.5g}", f"{gamma:.5g}"]
            for name, count, distance, gamma in zip(*map(np.ravel, columns), strict=True)
            if count
        ]
        return summarize(f"Variogram of {self.site_count:,} sites", tabulate(rows))

    def __repr__(self) -> str:
        return str(self.summary())


def variogram(
    coords: Any,
    y: Any,
    X: Any = None,
    *,
    trend: int = 0,
    bins: Any = 15,
    max_distance: float | None = None,
    robust: bool = False,
    directions: Any = None,
    tolerance: float = 22.5,
    lonlat: bool = False,
    max_sites: int = _MOST_SITES,
) -> Variogram:
    """γ = Σ Δ²/(2N) over each bin's N pairs, of the least squares residuals on `X` and `trend`.

    The robust one of Cressie and Hawkins is (mean |Δ|^½)⁴ / (2(0.457 + 0.494/N)). `directions` is
    True for 0°, 45°, 90° and 135°, or a list of angles. Of more than `max_sites`, a sample is used.
    """
    sites, values = _residuals(Support.of(coords, lonlat), y, X, trend, max_sites)
    edges = bin_edges(sites, bins, max_distance)
    angles, robust = (
        _angles(directions, as_number(tolerance, "tolerance"), sites),
        as_flag(robust, "robust"),
    )

    totals = np.zeros((3, 1 if angles is None else len(angles), len(edges) - 1))
    for pairs in binned_pairs(sites, edges):
        sizes = abs(values[pairs.first] - values[pairs.second]) ** (0.5 if robust else 2)
        selections: list[Any] = (
            [slice(None)] if angles is None else _along(sites, pairs, angles, tolerance)
        )
        for row, chosen in enumerate(selections):
            for total, weights in zip(
                totals, (None, pairs.distance[chosen], sizes[chosen]), strict=True
            ):
                total[row] += np.bincount(pairs.bin[chosen], weights, len(edges) - 1)
    count, distance, size = totals[:, 0] if angles is None else totals
    filled = np.where(count > 0, count, np.nan)
    gamma = (size / filled) ** 4 / (0.457 + 0.494 / filled) if robust else size / filled
    return Variogram(distance / filled, gamma / 2, count.astype(int), edges, angles, len(sites))


@dataclass(frozen=True, eq=False)
class VariogramSurface:
    """The axes of `gamma` and `count` are those of the coordinates. Empty cells are NaN."""

    lags: Floats  # the centres of the cells along every axis
    gamma: Floats
    count: Indices


def variogram_surface(
    coords: Any,
    y: Any,
    X: Any = None,
    *,
    trend: int = 0,
    bins: int = 7,
    max_distance: float | None = None,
    max_sites: int = _MOST_SITES,
) -> VariogramSurface:
    """The classical variogram on a grid of lag vectors, with `bins` cells on each side of zero."""
    require_count(bins, "bins", least=1, most=100)
    sites, values = _residuals(Support.of(coords), y, X, trend, max_sites)
    width = bin_edges(sites, bins, max_distance)[1]
    count, squares = np.zeros((2, *[2 * bins + 1] * sites.dimension))
    for pairs in binned_pairs(sites, np.array([0, (bins + 1) * width * np.sqrt(sites.dimension)])):
        cells = np.rint((sites.points[pairs.first] - sites.points[pairs.second]) / width)
        inside = (abs(cells) <= bins).all(axis=1)
        index = tuple(cells[inside].T.astype(int) + bins)
        np.add.at(count, index, 1)
        np.add.at(squares, index, (values[pairs.first] - values[pairs.second])[inside] ** 2)
    count, squares = count + np.flip(count), squares + np.flip(squares)  # h and −h are one lag
    gamma = squares / np.where(count > 0, 2 * count, np.nan)
    count[(bins,) * sites.dimension] /= 2
    return VariogramSurface(width * np.arange(-bins, bins + 1.0), gamma, count.astype(int))


def _residuals(support: Support, y: Any, X: Any, trend: int, most: int) -> tuple[Sites, Floats]:
    require_count(trend, "trend", least=0, most=6)
    data = Observations.prepare(support, y, X, trend, intercept=True)
    sample = thinned(len(data), most)
    return data.support.sites.take(sample), data.residual[sample]


def _angles(directions: Any, tolerance: float, sites: Sites) -> Floats | None:
    if directions is None or directions is False:
        return None
    angles = as_floats([0, 45, 90, 135] if directions is True else directions, "directions").ravel()
    if sites.lonlat or sites.dimension == 1:
        raise InputError("directions need projected coordinates in 2 or 3 dimensions")
    if not (len(angles) and np.isfinite(angles).all() and 0 < tolerance <= 90):
        raise InputError("directions must be angles in degrees, and tolerance between 0 and 90")
    return angles


def direction_vectors(angles: Floats, dimension: int) -> Floats:
    """Unit vectors in the plane of the first two axes."""
    radians = np.radians(angles)
    return np.column_stack([np.cos(radians), np.sin(radians), 0 * radians])[:, :dimension]


def _along(sites: Sites, pairs: Pairs, angles: Floats, tolerance: float) -> list[Mask]:
    lags = sites.points[pairs.first] - sites.points[pairs.second]
    least = (np.cos(np.radians(tolerance)) - 1e-12) * pairs.distance
    return [abs(lags @ axis) >= least for axis in direction_vectors(angles, sites.dimension)]
