"""Predictions that need not be Gaussian."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.sites import Sites
from gmrf.inference.arguments import normal_quantile, require_at_most
from gmrf.inference.labels import Labels
from gmrf.inference.prediction import Prediction
from gmrf.inference.progress import Reporter
from gmrf.memory import require_memory
from gmrf.multivariate.columns import by_variable
from gmrf.multivariate.factor.families import Family, Gaussian, observe
from gmrf.multivariate.factor.posterior import Kriging

_BLOCK = 500_000  # simulated values that are held at a time
_MOST_JOINT_SITES = 10_000


@dataclass(frozen=True, eq=False)
class Forecast:
    """A kriged field, plus a known mean, seen through each variable's family."""

    kriging: Kriging
    sites: Sites
    names: tuple[str, ...]
    families: tuple[Family, ...]
    centre: Floats  # sites by variables, as are the trials
    trials: Floats
    is_noisy: bool
    draws: int
    seed: int  # so that each call sees the same simulated values

    def moments(self, report: Reporter) -> tuple[Floats, Floats]:
        mean, variance = np.zeros((2, *self.centre.shape))
        for where, family, centres, spread in self._mixtures():
            means, signal, noise = family.marginal(centres, spread)
            mean[where] = means.mean(axis=0)
            variance[where] = means.var(axis=0) + (signal + self.is_noisy * noise).mean(axis=0)
            report(min(where[0].stop / len(self.sites), 1))
        return mean, np.sqrt(variance)

    def simulated(self) -> Iterator[tuple[tuple[slice, int], Floats]]:
        """Draws of each value on its own, for a block of sites and one variable at a time."""
        rng = np.random.default_rng(self.seed)
        for where, family, centres, spread in self._mixtures():
            shape = (max(self.draws, len(centres)), len(spread))
            eta = centres + np.sqrt(spread) * rng.standard_normal(shape)
            yield where, family.draw(eta, rng) if self.is_noisy else family.mean(eta)

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        count = len(self.sites)
        remedy = "predict at fewer, or use interval() and exceedance(), which have no limit"
        require_at_most(count, _MOST_JOINT_SITES, "sites to draw jointly", remedy)
        require_memory(8 * count**2, f"drawing {count:,} sites jointly", remedy)
        etas = self.kriging.draw(self.sites, size, rng) + self.centre.T
        return observe(self.families, etas, self.trials, rng if self.is_noisy else None)

    def _mixtures(self) -> Iterator[tuple[tuple[slice, int], Family, Floats, Floats]]:
        depth = max(self.draws, len(self.kriging.spread)) * len(self.families)
        length = max(1, _BLOCK // depth)
        for start in range(0, len(self.sites), length):
            rows = slice(start, start + length)
            centres, spread = self.kriging.mixture(self.sites.take(rows))
            for number, family in enumerate(self.families):
                here = replace(family, trials=self.trials[rows, number])
                yield (
                    (rows, number),
                    here,
                    centres[:, number] + self.centre[rows, number],
                    spread[number],
                )


@dataclass(frozen=True, eq=False, repr=False)
class FactorPrediction(Prediction):
    """Sites by variables, or by factors. Intervals and probabilities come from simulation."""

    _forecast: Forecast
    _site_labels: Labels

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The central interval. For counts its ends are counts, and it holds at least `level`."""
        signs = np.array([-1, 1])
        ends = self._mean + signs[:, None, None] * normal_quantile(level) * self._sd
        for (rows, number), values in self._forecast.simulated():
            if not self._is_normal(number):
                shares = (1 + signs * level) / 2
                ends[:, rows, number] = np.quantile(values, shares, axis=0, method="inverted_cdf")
        return self._labels.attach(ends[0]), self._labels.attach(ends[1])

    def exceedance(self, threshold: Any) -> Any:
        """The probability of a value above a threshold: one for all, or one for each variable."""
        names = self._forecast.names
        limits = by_variable(
            threshold, "threshold", np.nan, names, self._site_labels, prefers_variables=True
        )
        shares = np.zeros(limits.shape)
        for where, values in self._forecast.simulated():
            shares[where] = (values > limits[where]).mean(axis=0)
        return self._labels.attach(np.where(np.isnan(limits), np.nan, shares))

    def _draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self._forecast.draw(count, rng)

    def _is_normal(self, variable: int) -> bool:
        forecast = self._forecast
        return len(forecast.kriging.centres) == 1 and isinstance(
            forecast.families[variable], Gaussian
        )
