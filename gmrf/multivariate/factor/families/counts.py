"""Families of whole numbers."""

from typing import Any

import numpy as np
from scipy.special import expit, gammaln

from gmrf.arrays import Floats
from gmrf.multivariate.factor.families.base import Family
from gmrf.multivariate.factor.families.measurements import Gamma
from gmrf.multivariate.factor.families.stirling import remainder, remainder_slope
from gmrf.multivariate.factor.quadrature import normal_rule


class Poisson(Family):
    def log_density(self, y: Floats, eta: Floats) -> Floats:
        return y * eta - np.exp(eta) - gammaln(y + 1)

    def slope(self, y: Floats, eta: Floats) -> Floats:
        return y - np.exp(eta)

    def weight(self, y: Floats, eta: Floats) -> Floats:
        return np.exp(eta)

    weight_slope = weight

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        return _poisson(np.exp(eta), rng)


class Binomial(Family):
    def log_density(self, y: Floats, eta: Floats) -> Floats:
        ways = gammaln(self.trials + 1) - gammaln(y + 1) - gammaln(self.trials - y + 1)
        return ways + y * eta - self.trials * np.logaddexp(0, eta)

    def slope(self, y: Floats, eta: Floats) -> Floats:
        return y - self.mean(eta)

    def weight(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta) * expit(-eta)

    def weight_slope(self, y: Floats, eta: Floats) -> Floats:
        return -self.weight(y, eta) * np.tanh(eta / 2)

    def mean(self, eta: Floats) -> Floats:
        return self.trials * expit(eta)

    @np.errstate(over="ignore")
    def marginal(self, centre: Any, variance: Any) -> tuple[Floats, Floats, Floats]:
        sd = np.sqrt(variance)
        first, second = np.zeros((2, *np.broadcast(centre, sd).shape))
        for node, weight in zip(*normal_rule(np.max(sd), growth=0), strict=True):
            # Maps spend their time here, and NumPy's exp is several times faster than expit.
            share = 1 / (1 + np.exp(-sd * node - centre))
            first += weight * share
            second += weight * share**2
        spread = np.maximum(second - first**2, 0)
        return self.trials * first, self.trials**2 * spread, self.trials * (first - second)

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.binomial(np.asarray(self.trials, dtype=int), expit(eta)), float)

    def linked(self, y: Floats) -> Floats:
        return np.log((y + 0.5) / (self.trials - y + 0.5))


class NegativeBinomial(Family):
    parameter = "size"

    def log_density(self, y: Floats, eta: Floats) -> Floats:
        size = 1 / self.dispersion
        rising = (y + size - 0.5) * np.log1p(y / size) - y + remainder(y + size) - remainder(size)
        constant = rising - gammaln(y + 1)
        return constant + y * eta - (y + size) * np.logaddexp(0, self._logit(eta))

    def slope(self, y: Floats, eta: Floats) -> Floats:
        return y - (y + 1 / self.dispersion) * expit(self._logit(eta))

    def weight(self, y: Floats, eta: Floats) -> Floats:
        logit = self._logit(eta)
        return (y + 1 / self.dispersion) * expit(logit) * expit(-logit)

    def weight_slope(self, y: Floats, eta: Floats) -> Floats:
        return -self.weight(y, eta) * np.tanh(self._logit(eta) / 2)

    def dispersion_slopes(self, y: Floats, eta: Floats) -> Floats:
        size, logit, slope = 1 / self.dispersion, self._logit(eta), self.slope(y, eta)
        share = expit(logit)
        digammas = np.log1p(y / size) + y / (2 * size * (y + size))
        digammas += remainder_slope(y + size) - remainder_slope(size)
        of_density = size * (digammas - np.logaddexp(0, logit)) - slope
        return -size * np.array([of_density, share * slope, share * (1 - share) * (y - 2 * slope)])

    def _noise(self, mean: Floats, square: Floats) -> Floats:
        return mean + square * self.dispersion

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        return _poisson(Gamma(self.dispersion).draw(eta, rng), rng)

    def _logit(self, eta: Floats) -> Floats:
        return eta + np.log(self.dispersion)


def _poisson(mean: Floats, rng: np.random.Generator) -> Floats:
    """NumPy refuses means near 10¹⁹, where the normal law is exact to rounding."""
    is_huge = mean > 1e18
    counts = np.asarray(rng.poisson(np.where(is_huge, 0, mean)), dtype=float)
    counts[is_huge] = rng.normal(mean[is_huge], np.sqrt(mean[is_huge]))
    return counts
