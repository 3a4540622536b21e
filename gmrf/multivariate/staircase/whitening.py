"""Remove an AR(1) dependence in time, and put it back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from gmrf.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Autoregression:
    """cor(r_s, r_t) = ρ^|s − t|, on a clock that may skip ticks."""

    rho: Floats  # for each column
    ticks: Indices  # for each row

    def select(self, columns: Indices) -> Self:
        return type(self)(self.rho[columns], self.ticks)

    def whiten(self, series: Floats) -> Floats:
        """e_t = r_t − ρ r_{t−1}. At the start and after a skip, scaled to the same variance."""
        innovations = series.copy()
        innovations[1:] -= self._carried[1:] * series[:-1]
        innovations /= self._scale
        return innovations

    def colour(self, innovations: Floats) -> Floats:
        """The inverse of `whiten`, run forwards from a stationary start."""
        if not innovations.size:
            return innovations
        stacked = np.multiply(innovations, self._scale, order="F").reshape(-1, 1, order="F")
        series = lapack.dtbtrs(self._band, stacked, "L", diag="U", overwrite_b=True)[0]
        return series.reshape(innovations.shape, order="F")

    @cached_property
    def _carried(self) -> Floats:
        return np.vstack([np.zeros_like(self.rho), self.rho ** np.diff(self.ticks)[:, None]])

    @cached_property
    def _scale(self) -> Floats:
        return np.sqrt((1 - self._carried**2) / (1 - self.rho**2))

    @cached_property
    def _band(self) -> Floats:
        """The recursions of all series, end to end, as one bidiagonal system."""
        below = -np.roll(self._carried.ravel(order="F"), -1)
        return np.asfortranarray([np.ones_like(below), below])


class Bridge:
    """Pins a simulated path to the readings: each miss spreads to the empty times beside it."""

    def __init__(self, process: Autoregression, observed: Floats) -> None:
        self._process, self._observed = process, observed
        known, rows = ~np.isnan(observed), np.arange(len(observed))[:, None]
        self._cells = times, columns = np.nonzero(~known)
        before = np.maximum.accumulate(np.where(known, rows, 0))
        after = np.minimum.accumulate(np.where(known, rows, rows[-1])[::-1])[::-1]
        self._anchors = np.array([before[self._cells], after[self._cells]])
        self._pins = np.nan_to_num(observed[self._anchors, columns])
        lags = abs(process.ticks[self._anchors] - process.ticks[times])
        links = process.rho[columns] ** lags * known[self._anchors, columns]
        self._weights = links * (1 - links[::-1] ** 2) / (1 - links.prod(axis=0) ** 2)

    def colour(self, innovations: Floats) -> Floats:
        path, pinned = self._process.colour(innovations), self._observed.copy()
        misses = self._pins - path[self._anchors, self._cells[1]]
        pinned[self._cells] = path[self._cells] + (self._weights * misses).sum(axis=0)
        return pinned


def lag_one(residual: Floats, ticks: Indices) -> Floats:
    """Σ r_t r_{t−1} / Σ r²_{t−1} for each variable of (time, station, variable), or NaN.

    Each station is centred on its own mean, for this purpose only.
    """
    known = ~np.isnan(residual)
    centred = residual - np.nansum(residual, axis=0) / np.maximum(known.sum(axis=0), 1)
    adjacent = np.flatnonzero(np.diff(ticks) == 1)
    products = centred[adjacent + 1] * centred[adjacent]
    squares = np.where(np.isnan(products), 0, centred[adjacent] ** 2).sum(axis=(0, 1))
    return np.nansum(products, axis=(0, 1)) / np.where(squares > 0, squares, np.nan)
