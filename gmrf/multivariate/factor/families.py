"""The law of one response given its linear predictor η."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, gammaln

from gmrf.arrays import Floats
from gmrf.multivariate.factor.quadrature import normal_rule
from gmrf.multivariate.factor.stirling import remainder, remainder_slope


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """`dispersion` is φ: the nugget, 1/shape or 1/size. Each acts as a variance on η's scale."""

    dispersion: float = 1.0
    trials: Any = 1.0
    parameter: ClassVar[str | None] = None  # the key of `params` that sets the dispersion

    @abstractmethod
    def log_density(self, y: Floats, eta: Floats) -> Floats: ...

    @abstractmethod
    def slope(self, y: Floats, eta: Floats) -> Floats:
        """g = ∂ log f/∂η."""

    @abstractmethod
    def weight(self, y: Floats, eta: Floats) -> Floats:
        """w = −∂g/∂η."""

    @abstractmethod
    def weight_slope(self, y: Floats, eta: Floats) -> Floats:
        """∂w/∂η."""

    @abstractmethod
    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats: ...

    def dispersion_slopes(self, y: Floats, eta: Floats) -> Floats:
        """The derivatives of log f, g and w by φ, stacked."""
        return np.zeros((3, *eta.shape))

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def marginal(self, centre: Any, variance: Any) -> tuple[Floats, Floats, Floats]:
        """For a normal η: the mean and variance of E[Y | η], and the mean of Var[Y | η]."""
        mean = np.exp(centre + variance / 2)
        return mean, mean**2 * np.expm1(variance), self._noise(mean, mean**2 * np.exp(variance))

    def _noise(self, mean: Floats, square: Floats) -> Floats:
        """Var[Y | η] under a log link, from the mean and its square."""
        return mean

    def linked(self, y: Floats) -> Floats:
        """A finite guess of η from y alone."""
        return np.log(y + 0.5)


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


class Gamma(Family):
    parameter = "gamma_shape"

    def log_density(self, y: Floats, eta: Floats) -> Floats:
        shape, excess = 1 / self.dispersion, np.log(y) - eta
        constant = np.log(shape / (2 * np.pi)) / 2 - remainder(shape) - np.log(y)
        return constant - shape * (np.expm1(excess) - excess)

    def slope(self, y: Floats, eta: Floats) -> Floats:
        return np.expm1(np.log(y) - eta) / self.dispersion

    def weight(self, y: Floats, eta: Floats) -> Floats:
        return np.exp(np.log(y) - eta) / self.dispersion

    def weight_slope(self, y: Floats, eta: Floats) -> Floats:
        return -self.weight(y, eta)

    def dispersion_slopes(self, y: Floats, eta: Floats) -> Floats:
        shape, excess = 1 / self.dispersion, np.log(y) - eta
        rise = np.expm1(excess)
        by_shape = [0.5 / shape - remainder_slope(shape) - (rise - excess), rise, rise + 1]
        return -(shape**2) * np.array(by_shape)

    def _noise(self, mean: Floats, square: Floats) -> Floats:
        return square * self.dispersion

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        return rng.gamma(1 / self.dispersion, np.exp(eta) * self.dispersion)

    def linked(self, y: Floats) -> Floats:
        return np.log(y)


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

    def marginal(self, centre: Any, variance: Any) -> tuple[Floats, Floats, Floats]:
        sd = np.sqrt(variance)
        first, second = np.zeros((2, *np.broadcast(centre, sd).shape))
        for node, weight in zip(*normal_rule(np.max(sd), growth=0), strict=True):
            share = expit(centre + sd * node)
            first, second = first + weight * share, second + weight * share**2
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


class Gaussian(Family):
    parameter = "nugget"

    def log_density(self, y: Floats, eta: Floats) -> Floats:
        return -(np.log(2 * np.pi * self.dispersion) + (y - eta) ** 2 / self.dispersion) / 2

    def slope(self, y: Floats, eta: Floats) -> Floats:
        return (y - eta) / self.dispersion

    def weight(self, y: Floats, eta: Floats) -> Floats:
        return np.full(eta.shape, 1 / self.dispersion)

    def weight_slope(self, y: Floats, eta: Floats) -> Floats:
        return np.zeros(eta.shape)

    def dispersion_slopes(self, y: Floats, eta: Floats) -> Floats:
        slope, weight = self.slope(y, eta), self.weight(y, eta)
        return np.array([(slope**2 - weight) / 2, -slope * weight, -(weight**2)])

    def mean(self, eta: Floats) -> Floats:
        return eta

    def marginal(self, centre: Any, variance: Any) -> tuple[Floats, Floats, Floats]:
        ones = np.ones(np.broadcast(centre, variance).shape)
        return centre * ones, variance * ones, self.dispersion * ones

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        return rng.normal(eta, np.sqrt(self.dispersion))

    def linked(self, y: Floats) -> Floats:
        return y


FAMILIES: dict[str, type[Family]] = {
    "poisson": Poisson,
    "gamma": Gamma,
    "binomial": Binomial,
    "negative_binomial": NegativeBinomial,
    "gaussian": Gaussian,
}


def _poisson(mean: Floats, rng: np.random.Generator) -> Floats:
    """NumPy refuses means near 10¹⁹, where the normal law is exact to rounding."""
    is_huge = mean > 1e18
    counts = np.asarray(rng.poisson(np.where(is_huge, 0, mean)), dtype=float)
    counts[is_huge] = rng.normal(mean[is_huge], np.sqrt(mean[is_huge]))
    return counts
