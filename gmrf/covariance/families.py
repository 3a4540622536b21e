"""Correlation functions that are valid in every dimension."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from gmrf.arrays import Floats
from gmrf.covariance.kernel import Kernel


@dataclass(frozen=True)
class Exponential(Kernel):
    """ρ = exp(−u)."""

    def _value(self, u: Floats, shape: float) -> Floats:
        return np.exp(-u)

    def _slope(self, u: Floats, shape: float) -> Floats:
        return u * np.exp(-u)

    def _curvature(self, u: Floats, shape: float) -> Floats:
        return u * (u - 1) * np.exp(-u)


@dataclass(frozen=True)
class SeparableExponential(Exponential):
    """ρ = Π exp(−|h_a| / range_a), a product over the axes."""

    _is_isotropic = False


@dataclass(frozen=True)
class Gaussian(Kernel):
    """ρ = exp(−u²)."""

    def _value(self, u: Floats, shape: float) -> Floats:
        return np.exp(-(u**2))

    def _slope(self, u: Floats, shape: float) -> Floats:
        return 2 * u**2 * np.exp(-(u**2))

    def _curvature(self, u: Floats, shape: float) -> Floats:
        return 4 * u**2 * (u**2 - 1) * np.exp(-(u**2))


@dataclass(frozen=True)
class PoweredExponential(Kernel):
    """ρ = exp(−u^κ), for 0 < κ ≤ 2."""

    kappa: float | None = None

    _shape_limits = (0.05, 2.0)
    _largest_shape = 2.0

    def _value(self, u: Floats, shape: float) -> Floats:
        return np.exp(-(u**shape))

    def _slope(self, u: Floats, shape: float) -> Floats:
        power = u**shape
        return shape * power * np.exp(-power)

    def _curvature(self, u: Floats, shape: float) -> Floats:
        power = u**shape
        return shape**2 * power * (power - 1) * np.exp(-power)

    def _by_shape(self, u: Floats, shape: float) -> Floats:
        power = u**shape
        return -xlogy(power, power) * np.exp(-power)


@dataclass(frozen=True)
class Cauchy(Kernel):
    """ρ = (1 + u²)^−κ."""

    kappa: float | None = 1.0

    def _value(self, u: Floats, shape: float) -> Floats:
        return (1 + u**2) ** -shape

    def _slope(self, u: Floats, shape: float) -> Floats:
        return 2 * shape * u**2 * (1 + u**2) ** (-shape - 1)

    def _curvature(self, u: Floats, shape: float) -> Floats:
        return 4 * shape * u**2 * (shape * u**2 - 1) * (1 + u**2) ** (-shape - 2)

    def _by_shape(self, u: Floats, shape: float) -> Floats:
        return -shape * np.log1p(u**2) * self._value(u, shape)
