"""Fill dates that are wholly missing from the filled dates around them.

A date is its level, the mean over the map, plus a pattern. Each is kriged along time on its own,
since the level often follows the season while the pattern changes with the weather.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft
from scipy.special import ndtri, stdtrit

from gmrf.arrays import Floats, Indices, Mask
from gmrf.imputation.calibration import blur
from gmrf.imputation.stack.time_kriging import TimeKriging

FEWEST_KNOWN = 2
_MOST_KNOWN = 24  # the nearest in time
_PRIOR_DATES = 4  # the weight of the surroundings' variance beside a pixel's own


@dataclass(frozen=True, eq=False)
class EmptyDates:
    """Empty dates of one series that follow each other, and the known dates that predict them."""

    layers: Indices
    known: Indices
    inside: Mask
    level: TimeKriging
    pattern: TimeKriging
    local_sd: Floats  # of the pattern's error, relative to the average pixel's
    gains: Floats  # the filter that gives white noise the texture of that error

    @classmethod
    def fit(
        cls, layers: Indices, known: Indices, times: Floats, mean: Floats, inside: Mask, seen: Mask
    ) -> Self:
        distance = abs(times[known, None] - times[layers]).min(axis=1)
        known = known[np.argsort(distance, kind="stable")[:_MOST_KNOWN]]
        values = mean[known][:, inside]
        levels = values.mean(axis=1, keepdims=True)
        level = TimeKriging.fit(levels, times[known], times[layers])
        pattern = TimeKriging.fit(values - levels, times[known], times[layers])

        errors = np.zeros((len(known), *inside.shape))
        errors[:, inside] = pattern.surprises @ (values - levels)
        errors /= np.sqrt(np.mean(errors[:, inside] ** 2)) or 1
        power = (fft.dctn(errors, axes=(1, 2), norm="ortho") ** 2).mean(axis=0)
        gains = np.sqrt(power / (power.mean() or 1))
        return cls(layers, known, inside, level, pattern, _local_sd(errors, seen[known]), gains)

    def predict(self, values: Floats) -> Floats:
        """From all layers' values, or their deviations, to those of the empty dates."""
        known = np.where(self.inside, values[self.known], 0)
        levels = known[:, self.inside].mean(axis=1)
        shift = (self.level.weights - self.pattern.weights) @ levels
        return np.tensordot(self.pattern.weights, known, axes=1) + shift[:, None, None]

    def sd(self, layer_sd: Floats) -> Floats:
        """The known dates' errors count as independent or as equal, whichever is worse."""
        unit = np.nanmax(layer_sd[self.known]) or 1
        weights, known = self.pattern.weights, layer_sd[self.known] / unit
        inherited = np.maximum(
            np.tensordot(weights**2, known**2, axes=1), np.tensordot(weights, known, axes=1) ** 2
        )
        level = self._widening * self.level.sd[:, None, None]
        own = np.hypot(level, np.multiply.outer(self.pattern.sd, self.local_sd))
        return np.hypot(own, unit * np.sqrt(inherited))

    def draw(self, deviations: Floats, rng: np.random.Generator) -> Floats:
        """The empty dates' deviations from their means, given one draw of the others'."""
        count, shape = len(self.layers), self.inside.shape
        level = self._widening * self.level.root @ rng.standard_normal(count)
        white = np.tensordot(self.pattern.root, rng.standard_normal((count, *shape)), axes=1)
        texture = fft.idctn(self.gains * white, axes=(1, 2), norm="ortho")
        # The cosines spread their variance unevenly over the map.
        down, across = (fft.idct(np.eye(side), axis=0, norm="ortho") ** 2 for side in shape)
        texture /= np.sqrt(np.maximum(down @ self.gains**2 @ across.T, 1e-300))
        return self.predict(deviations) + level[:, None, None] + self.local_sd * texture

    @property
    def _widening(self) -> float:
        """Of the level's sd, as by Student's t, since it comes from a single short series."""
        return float(stdtrit(len(self.known), 0.975) / ndtri(0.975))


def runs(empty: Indices, known: Indices, times: Floats) -> list[Indices]:
    """The empty dates, grouped by the known dates that they lie between."""
    between = np.searchsorted(np.sort(times[known]), times[empty])
    return [empty[between == each] for each in np.unique(between)]


def _local_sd(errors: Floats, seen: Mask) -> Floats:
    """From observed pixels only, because filled ones are smoother than the truth."""
    squares, counts = (errors**2 * seen).sum(axis=0), seen.sum(axis=0).astype(float)
    overall = squares.sum() / counts.sum()
    nearby = (blur(squares, 2) + overall) / (blur(counts, 2) + 1)
    return np.sqrt((squares + _PRIOR_DATES * nearby) / (counts + _PRIOR_DATES))
