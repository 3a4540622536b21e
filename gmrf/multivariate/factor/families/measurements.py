"""Families with a density."""

from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.multivariate.factor.families.base import Family
from gmrf.multivariate.factor.families.stirling import remainder, remainder_slope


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
