"""Correlation functions that vanish beyond the range, and are valid in few dimensions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from gmrf.arrays import Floats
from gmrf.covariance.kernel import Kernel
from gmrf.errors import InputError


@dataclass(frozen=True)
class Spherical(Kernel):
    """ρ = 1 − 1.5u + 0.5u³ for u < 1."""

    _is_compact = True

    def _value(self, u: Floats, shape: float) -> Floats:
        u = np.minimum(u, 1)
        return (1 - u) ** 2 * (1 + u / 2)

    def _slope(self, u: Floats, shape: float) -> Floats:
        return 1.5 * u * np.maximum(1 - u**2, 0)

    def _curvature(self, u: Floats, shape: float) -> Floats:
        return 1.5 * u * (3 * u**2 - 1) * (u < 1)

    def _most_dimensions(self) -> float:
        return 3


@dataclass(frozen=True)
class PowerScheme(Kernel):
    """ρ = (1 − u)^k for u < 1. In d dimensions it needs k ≥ (d + 1)/2."""

    k: float = 4

    _is_compact = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._estimates_shape or self.k < 1:
            raise InputError(f"k of PowerScheme must be at least 1, but it is {self.k!r}")

    def _value(self, u: Floats, shape: float) -> Floats:
        return _remainder(u, shape)

    def _slope(self, u: Floats, shape: float) -> Floats:
        return shape * u * _remainder(u, shape - 1)

    def _curvature(self, u: Floats, shape: float) -> Floats:
        return shape * u * (shape * u - 1) * _remainder(u, shape - 2)

    def _most_dimensions(self) -> float:
        return int(2 * self.k - 1)


@dataclass(frozen=True)
class LineScheme(Kernel):
    """ρ = 1 − u^κ for u < 1 and 0 < κ ≤ 1, on a line."""

    kappa: float | None = 1.0

    _shape_limits = (0.05, 1.0)
    _largest_shape = 1.0
    _usual_shape = 0.7
    _is_compact = True

    def _value(self, u: Floats, shape: float) -> Floats:
        return np.maximum(1 - u**shape, 0)

    def _slope(self, u: Floats, shape: float) -> Floats:
        return shape * u**shape * (u < 1)

    def _curvature(self, u: Floats, shape: float) -> Floats:
        return -shape * self._slope(u, shape)

    def _by_shape(self, u: Floats, shape: float) -> Floats:
        power = np.minimum(u, 1) ** shape
        return -xlogy(power, power)

    def _most_dimensions(self) -> float:
        return 1


def _remainder(u: Floats, power: float) -> Floats:
    """(1 − u)^power below 1, and 0 from there on, whatever the power's sign."""
    inside = u < 1
    return np.where(inside, 1 - u, 1.0) ** power * inside
