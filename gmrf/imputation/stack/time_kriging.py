"""Krige series along time, averaging over a grid of covariances by their likelihood."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from gmrf.arrays import Floats

_NUGGETS = np.array([1e-4, 0.003, 0.03, 0.15, 0.5, 0.95])
_DURATIONS = 10
_MOST_INDEPENDENT_SERIES = 30  # pixels are far from independent, so they count as no more


@dataclass(frozen=True, eq=False)
class TimeKriging:
    """For series that share one covariance in time, each around a mean of its own."""

    weights: Floats  # (wanted date, known date)
    root: Floats  # of the covariance of the errors at the wanted dates, for the average series
    surprises: Floats  # from known values to their leave-one-out errors, all of one variance

    @property
    def sd(self) -> Floats:
        return np.hypot.reduce(abs(self.root), axis=1)

    @classmethod
    def fit(cls, values: Floats, known: Floats, wanted: Floats) -> Self:
        """`values` has a row for each `known` time, and a column for each series."""
        count, centred = len(known), values - values.mean(axis=0)
        unit = abs(centred).max()
        centred /= unit or 1
        products = centred @ centred.T / values.shape[1]
        full = _candidates(np.append(known, wanted))
        inverse = np.linalg.inv(full[:, :count, :count])
        sums = inverse.sum(axis=2, keepdims=True)
        total = sums.sum(axis=1, keepdims=True)
        contrast = inverse - sums * sums.mT / total
        variance = np.maximum(np.tensordot(contrast, products) / (count - 1), 1e-30)
        logdet = np.log(total.ravel()) - np.linalg.slogdet(inverse)[1]
        series = min(values.shape[1], _MOST_INDEPENDENT_SERIES)
        shares = softmax(-series * ((count - 1) * np.log(variance) + logdet) / 2)

        each = full[:, count:, :count] @ contrast + sums.mT / total
        weights = np.tensordot(shares, each, axes=1)
        errors = np.hstack([-weights, np.eye(len(wanted))])
        covariance = errors @ np.tensordot(shares * variance, full, axes=1) @ errors.T
        best = contrast[shares.argmax()]
        variances, directions = np.linalg.eigh(covariance)
        root = unit * directions * np.sqrt(abs(variances))
        return cls(weights, root, best / np.sqrt(np.diag(best))[:, None] / (unit or 1))


def _candidates(times: Floats) -> Floats:
    """Correlations with a nugget: exponential, which is an AR(1), and the smoother Matérn 3/2."""
    gaps = abs(times[:, None] - times)
    shortest, longest = (np.median(np.diff(np.unique(times))), gaps.max()) if gaps.any() else (1, 1)
    scaled = gaps / np.geomspace(shortest / 2, 4 * longest, _DURATIONS)[:, None, None]
    shapes = np.concatenate([np.exp(-scaled), (1 + scaled) * np.exp(-scaled)])
    nuggets = _NUGGETS[:, None, None, None]
    return ((1 - nuggets) * shapes + nuggets * np.eye(len(times))).reshape(-1, *gaps.shape)
