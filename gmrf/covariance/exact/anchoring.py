"""A true covariance that gives contrasts the same distribution as a generalised one."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats


@dataclass(frozen=True, eq=False)
class Anchor:
    """Swap the polynomial that best fits the field at the data for one with random coefficients.

    With f(s) the polynomials, orthonormal over the data, and a(s) = Σ_i f(s_i) K(s_i, s), that
    has the covariance K(s, t) − f(s)'a(t) − a(s)'f(t) + f(s)' middle f(t).
    """

    basis: Floats  # f at the data
    reach: Floats  # a at the data
    middle: Floats

    @classmethod
    def of(cls, generalised: Floats, basis: Floats, noise: float) -> Self:
        reach = generalised @ basis
        middle = basis.T @ reach
        # Any variance would do for the coefficients; that of a mean contrast costs no digits.
        variance = (np.trace(generalised) - np.trace(middle)) / len(basis) + noise
        return cls(basis, reach, middle + (abs(variance) or 1.0) * np.eye(len(middle)))

    def correction(self, basis: Floats, reach: Floats) -> tuple[Floats, Floats]:
        """Two factors for some places. Add left(s) @ right(t).T to K(s, t)."""
        return np.hstack([basis, reach]), np.hstack([basis @ self.middle - reach, -basis])
