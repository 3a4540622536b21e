"""The Matérn family."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import gammaln, kve

from gmrf.arrays import Floats
from gmrf.covariance.kernel import Kernel

_FARTHEST = 1e3  # ranges, long before which the correlation is zero
_SPACING = 2.0**-9
_KNOTS = np.arange(-14, 7, _SPACING)  # in log u


@dataclass(frozen=True)
class Matern(Kernel):
    """ρ = 2^(1−ν) u^ν K_ν(u) / Γ(ν). ν = ½ is the exponential, and ν = 1 is Whittle's."""

    nu: float | None = 1.5

    _shape_limits = (0.05, 20.0)
    _largest_shape = 30.0  # beyond this K_ν overflows where ρ still differs from 1

    def _value(self, u: Floats, shape: float) -> Floats:
        if shape == 0.5:
            return np.exp(-u)
        if shape == 1.5:
            return (1 + u) * np.exp(-u)
        if shape == 2.5:
            return (1 + u + u**2 / 3) * np.exp(-u)
        return _bessel_term(u, shape, power=shape, order=shape, at_zero=1.0)

    def _slope(self, u: Floats, shape: float) -> Floats:
        if shape == 0.5:
            return u * np.exp(-u)
        if shape == 1.5:
            return u**2 * np.exp(-u)
        if shape == 2.5:
            return u**2 * (1 + u) / 3 * np.exp(-u)
        return _bessel_term(u, shape, power=shape + 1, order=shape - 1, at_zero=0.0)

    def _curvature(self, u: Floats, shape: float) -> Floats:
        return u**2 * self._value(u, shape) - 2 * shape * self._slope(u, shape)


def _bessel_term(u: Floats, nu: float, power: float, order: float, at_zero: float) -> Floats:
    """2^(1−ν) u^power K_order(u) / Γ(ν), with its limit wherever K overflows."""
    u, order = np.minimum(u, _FARTHEST), abs(order)
    with np.errstate(all="ignore"):
        log_u = np.log(u)
        log_scaled = _interpolated(order, log_u) if u.size > _KNOTS.size else np.log(kve(order, u))
        term = np.exp((1 - nu) * np.log(2) - gammaln(nu) + power * log_u + log_scaled - u)
    return np.where(np.isfinite(log_scaled), term, at_zero)


def _interpolated(order: float, log_u: Floats) -> Floats:
    """log(e^u K(u)) from a spline in log u, as accurate as SciPy's and several times quicker."""
    is_tiny = log_u < _KNOTS[0]
    offset = np.maximum(log_u - _KNOTS[0], 0)
    piece = (offset * (1 / _SPACING)).astype(np.intp)
    offset -= piece * _SPACING
    cubic, quadratic, linear, constant = (part.take(piece) for part in _spline(order))
    values = ((cubic * offset + quadratic) * offset + linear) * offset + constant
    values[is_tiny] = np.log(kve(order, np.exp(log_u[is_tiny])))
    return values


@lru_cache(maxsize=16)
def _spline(order: float) -> Floats:
    return CubicSpline(_KNOTS, np.log(kve(order, np.exp(_KNOTS)))).c
