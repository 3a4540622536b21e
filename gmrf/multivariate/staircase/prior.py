"""The generalised inverted Wishart prior.

With the oldest series first, the Cholesky factor of a matrix holds its Bartlett decomposition, so
the prior's scale and its mean differ only by a factor on each column of that root.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq

from gmrf.arrays import Floats, Indices
from gmrf.multivariate.staircase.steps import Steps

NU_BOUNDS = (3.0, 1000.0)


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """E Σ = V ⊗ Ω, and a station's coefficients deviate from the pooled ones by MN(0, G, Σ)."""

    sites: Floats  # V, in the user's order of stations
    omega: Floats
    nu: Floats  # for each step
    coef_root: Floats  # any R with R R′ = G

    def expand(self, sites: Floats, rows: Indices, columns: Indices) -> Floats:
        """These series' rows and columns of sites ⊗ Ω."""
        (a, i), (b, j) = (np.divmod(series, len(self.omega)) for series in (rows, columns))
        return sites[np.ix_(a, b)] * self.omega[np.ix_(i, j)]


@dataclass(frozen=True, eq=False)
class Prior:
    steps: Steps
    root: Floats  # the Cholesky factor of the scale L ⊗ Ω
    nu: Floats
    coef_root: Floats

    @classmethod
    def of(cls, hyper: Hyperparameters, steps: Steps) -> Self:
        factors = np.repeat(mean_factors(hyper.nu, steps.sizes), steps.sizes)
        root = np.linalg.cholesky(hyper.expand(hyper.sites, steps.series, steps.series))
        return cls(steps, root / np.sqrt(factors), hyper.nu, hyper.coef_root)

    @property
    def delta(self) -> Floats:
        return self.nu + self.steps.sizes - 1

    @property
    def exponents(self) -> Floats:
        """w = δ + the columns of all younger steps: the power of |Ψ|^½ in the prior's density."""
        return self.delta + len(self.root) - np.cumsum(self.steps.sizes)


def inflation(nu: Floats, sizes: Indices) -> Floats:
    """c for each step and for one beyond the youngest: what uncertain slopes add to a variance."""
    return np.cumprod(np.append(1.0, (nu + sizes - 2) / (nu - 2)))


def mean_factors(nu: Floats, sizes: Indices) -> Floats:
    """a = c/(ν − 2), which takes a step's residual block from the scale to the mean."""
    return inflation(nu, sizes)[:-1] / (nu - 2)


def solve_nu(rising: Callable[[float], float]) -> float:
    """The zero of a rising function of ν, or the bound that is nearest to it."""
    low, high = NU_BOUNDS
    return low if rising(low) > 0 else high if rising(high) < 0 else brentq(rising, low, high)
