"""What Stirling's formula leaves of log Γ, which keeps densities exact at huge shapes."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma, gammaln

from gmrf.arrays import Floats

_SERIES_FROM = 50.0


def remainder(x: ArrayLike) -> Floats:
    """δ(x) = log Γ(x) − (x − ½) log x + x − ½ log 2π."""
    x = np.asarray(x, dtype=float)
    direct = gammaln(x) - (x - 0.5) * np.log(x) + x - np.log(2 * np.pi) / 2
    return np.where(x < _SERIES_FROM, direct, 1 / (12 * x) - x**-3 / 360 + x**-5 / 1260)


def remainder_slope(x: ArrayLike) -> Floats:
    """δ′(x) = digamma(x) − log x + 1/2x."""
    x = np.asarray(x, dtype=float)
    direct = digamma(x) - np.log(x) + 0.5 / x
    return np.where(x < _SERIES_FROM, direct, -(x**-2) / 12 + x**-4 / 120 - x**-6 / 252)
