"""Polynomials in the coordinates, computed about the middle of the sites."""

from collections import Counter
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Self

import numpy as np
from scipy.special import comb

from gmrf.arrays import Floats, Indices
from gmrf.covariance.sites import Sites
from gmrf.covariance.support import Support


@dataclass(frozen=True, eq=False)
class Polynomial:
    """The monomials 1, x, y, x², xy, y², … of the coordinates minus `centre`."""

    names: tuple[str, ...]
    powers: Indices  # monomials by coordinates
    centre: Floats
    meridian: float | None  # on the globe, longitudes are taken within 180° of it

    @classmethod
    def of(cls, sites: Sites, degree: int, intercept: bool) -> Self:
        axes = range(len(sites.names))
        monomials = [
            Counter(factors)
            for total in range(not intercept, degree + 1)
            for factors in combinations_with_replacement(axes, total)
        ]
        names = tuple(
            "*".join(sites.names[a] + f"^{power}" * (power > 1) for a, power in each.items())
            or "intercept"
            for each in monomials
        )
        powers = np.array([[each[a] for a in axes] for each in monomials], dtype=int)
        meridian = _middle_meridian(sites.coordinates[:, 0]) if sites.lonlat else None
        # Without an intercept, a shift of the origin would give another model.
        centre = _unwrapped(sites.coordinates, meridian).mean(axis=0) * intercept
        return cls(names, powers.reshape(-1, len(axes)), centre, meridian)

    def __len__(self) -> int:
        return len(self.names)

    def columns(self, support: Support) -> Floats:
        """The mean of each monomial over each block, or its value at each site."""
        centred = _unwrapped(support.nodes.coordinates, self.meridian) - self.centre
        return support.mean(np.prod(centred[:, None, :] ** self.powers, axis=2))

    def uncentring(self) -> Floats:
        """Maps coefficients of `columns` to those of plain monomials, by the binomial theorem."""
        high, low = self.powers[None], self.powers[:, None]
        return np.prod(comb(high, low) * (-self.centre) ** np.maximum(high - low, 0), axis=2)


def _middle_meridian(longitudes: Floats) -> float:
    """The middle of the longitudes as given, or of one hemisphere that holds them all."""
    around_least = (longitudes - longitudes.min() + 180) % 360 - 180 + longitudes.min()
    chosen = around_least if np.ptp(around_least) < 180 else longitudes
    return float(chosen.min() + chosen.max()) / 2


def _unwrapped(coordinates: Floats, meridian: float | None) -> Floats:
    if meridian is None:
        return coordinates
    return coordinates - np.outer(np.rint((coordinates[:, 0] - meridian) / 360), [360, 0])
