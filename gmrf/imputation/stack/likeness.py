"""How alike the layers are, and so which ones each is regressed on.

Layers are compared by their differences between nearby pixels, which no offset or trend disturbs.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy  # which loads a submodule only when it is used

from gmrf.arrays import Floats, Indices
from gmrf.inference.roots import floored

MOST_PARENTS = 8
_PARENTS_BY_DATE = 5
_LEAST_GAIN = 1e-6  # as a share of the variance that is left

_LAGS = (1, 2, 4)
_MOST_DIFFERENCES = 40_000  # of each layer
_PRIOR_DIFFERENCES = 100  # the weight of the expected correlation beside a pair's own
_LEAST_EIGENVALUE = 0.01
_MOST_PAIRS = 20_000  # of dates, to which the correlation in time is fitted


@dataclass(frozen=True, eq=False)
class Likeness:
    """Covariances between layers: as measured, and as the dates alone would have them."""

    covariance: Floats
    expected: Floats

    @classmethod
    def of(cls, layers: Floats, times: Floats | None, series: Indices) -> Self:
        differences = _differences(layers)
        seen, known = (~np.isnan(differences)).astype(float), np.nan_to_num(differences)
        counts, squares = seen @ seen.T, known**2 @ seen.T
        scales = np.sqrt(squares * squares.T)
        measured = np.divide(known @ known.T, scales, out=np.zeros_like(scales), where=scales > 0)

        expected = np.eye(len(layers))
        if times is not None:
            expected = _expected_correlation(measured, counts, times, series)
        trust = counts / (counts + _PRIOR_DIFFERENCES)
        correlation = _positive(trust * measured + (1 - trust) * expected)

        own, count = np.diag(squares), np.diag(counts)
        pooled = (np.bincount(series, own) / np.maximum(np.bincount(series, count), 1))[series]
        pooled = np.where(pooled > 0, pooled, 1.0)
        sd = np.sqrt((own + _PRIOR_DIFFERENCES * pooled) / (count + _PRIOR_DIFFERENCES))
        return cls(correlation * np.outer(sd, sd), expected * np.outer(sd, sd))

    def parents(self, layer: int) -> Indices:
        """The earlier layers that predict this one best.

        The dates choose first: among hundreds of layers, some would look alike by chance.
        """
        if layer <= MOST_PARENTS:
            return np.arange(layer)
        by_date = _choose(self.expected[: layer + 1, : layer + 1], [], _PARENTS_BY_DATE)
        return np.array(
            _choose(self.covariance[: layer + 1, : layer + 1], by_date, MOST_PARENTS), int
        )


def _choose(covariance: Floats, given: list[int], count: int) -> list[int]:
    """Add predictors of the last layer one at a time, while there is one that tells anything."""
    shared, left = covariance[-1].copy(), np.diag(covariance).copy()
    explained, chosen = np.zeros((0, len(left))), []
    for turn in range(count):
        gains = shared[:-1] ** 2 / left[:-1]
        if turn >= len(given) and gains.max() < _LEAST_GAIN * left[-1]:
            break
        best = given[turn] if turn < len(given) else int(gains.argmax())
        part = (covariance[best] - explained[:, best] @ explained) / np.sqrt(left[best])
        shared, left = shared - part[-1] * part, left - part**2
        explained, left[best] = np.vstack([explained, part]), np.inf
        chosen.append(best)
    return chosen


def regression(covariance: Floats, layer: int, parents: Indices) -> tuple[Floats, float]:
    """The coefficients of a layer on its parents, and the variance that is left."""
    coef = np.linalg.solve(covariance[np.ix_(parents, parents)], covariance[parents, layer])
    return coef, float(covariance[layer, layer] - coef @ covariance[parents, layer])


def _differences(layers: Floats) -> Floats:
    stride = -(-2 * len(_LAGS) * layers[0].size // _MOST_DIFFERENCES)
    parts = [
        (view[:, lag:] - view[:, :-lag]).reshape(len(layers), -1)[:, ::stride].copy()
        for view in (layers, layers.swapaxes(1, 2))
        for lag in _LAGS
    ]
    return np.concatenate(parts, axis=1)


def _expected_correlation(
    measured: Floats, counts: Floats, times: Floats, series: Indices
) -> Floats:
    """The correlation of two series on one date, times that of one series across the time gap."""
    gaps = abs(times[:, None] - times)
    members = np.eye(series.max() + 1)[series]
    weights = counts * (gaps == 0)
    totals = members.T @ weights @ members + _PRIOR_DIFFERENCES
    between = _positive(members.T @ (weights * measured) @ members / totals)

    is_pair = np.triu((series[:, None] == series) & (counts > 0), 1)
    nearest = np.argsort(gaps[is_pair], kind="stable")[:_MOST_PAIRS]
    static, passing, duration = _fit_in_time(
        *(v[is_pair][nearest] for v in (gaps, measured, counts))
    )
    in_time = static + passing * np.exp(-gaps / duration)
    return _positive(between[np.ix_(series, series)] * in_time)


def _fit_in_time(gaps: Floats, correlations: Floats, counts: Floats) -> tuple[float, float, float]:
    """a, b and ℓ of a + b·exp(−Δt/ℓ): a pattern that all dates share, and an AR(1) around it."""
    if not (gaps > 0).any():
        return 0.0, 0.0, 1.0
    root = np.sqrt(counts / (counts + _PRIOR_DIFFERENCES))
    fits = []
    for duration in np.geomspace(np.median(gaps[gaps > 0]) / 100, 4 * gaps.max(), 24):
        columns = np.column_stack([root, root * np.exp(-gaps / duration)])
        shares, misfit = scipy.optimize.nnls(columns, root * correlations)
        fits.append((misfit + max(shares.sum() - 1, 0), *shares / max(shares.sum(), 1), duration))
    return min(fits)[1:]


def _positive(correlation: Floats) -> Floats:
    """Correlations from different pixels need not fit together; these nearby ones do."""
    np.fill_diagonal(correlation, 1)
    valid = floored(correlation, _LEAST_EIGENVALUE)
    return valid / np.sqrt(np.outer(np.diag(valid), np.diag(valid)))
