"""The Matérn family."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, k0e, k1e, kve

from gmrf.arrays import Floats
from gmrf.covariance.kernel import Kernel


@dataclass(frozen=True)
class Matern(Kernel):
    """ρ = 2^(1−ν) u^ν K_ν(u) / Γ(ν). ν = ½ is the exponential, and ν = 1 is Whittle's."""

    nu: float | None = 1.5

    shape_limits = (0.05, 20.0)
    largest_shape = 30.0  # beyond this K_ν overflows where ρ still differs from 1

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
    u = np.minimum(u, 1e4)  # the term is zero long before, and SciPy gives NaN far beyond
    with np.errstate(all="ignore"):
        scaled = k0e(u) if order == 0 else k1e(u) if order == 1 else kve(order, u)
        term = np.exp((1 - nu) * np.log(2) - gammaln(nu) + power * np.log(u) - u) * scaled
    return np.where(np.isfinite(scaled), term, at_zero)
