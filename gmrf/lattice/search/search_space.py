"""Unconstrained coordinates for the parameters that are not held."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import null_space

from gmrf.arrays import Floats, Mask
from gmrf.lattice.specification import HeldVariances, Specification, State

# The nugget's ratio stays within this factor of its natural unit, unless it may be exactly zero.
RATIO_LIMIT = 1e8


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """θ = origin + directions·x. A free ratio is unit·tan²(a), for an angle a that comes last.

    The angle makes both ends of the ratio's range smooth turning points for Newton's method.
    """

    origin: Floats
    directions: Floats
    held: HeldVariances
    ratio_unit: float
    allows_zero_ratio: bool

    @classmethod
    def build(
        cls,
        model: Specification,
        theta: Floats,
        held: HeldVariances,
        ratio_unit: float,
        allows_zero_ratio: bool,
    ) -> Self:
        """The entries of `theta` that are not NaN are held."""
        rows, values = model._constraints()
        is_held = ~np.isnan(theta)
        rows, values = (
            np.vstack([rows, np.eye(len(theta))[is_held]]),
            np.append(values, theta[is_held]),
        )
        origin: Floats = np.asarray(np.linalg.lstsq(rows, values)[0], float)
        if not np.allclose(rows @ origin, values, rtol=0, atol=1e-9):
            raise model._outside_valid_region(theta)
        directions = null_space(rows) if rows.size else np.eye(len(theta))
        origin[is_held], directions[abs(directions) < 1e-12] = theta[is_held], 0
        return cls(origin, directions, held, ratio_unit, allows_zero_ratio)

    @property
    def size(self) -> int:
        return self.directions.shape[1] + (self.held.ratio is None)

    @property
    def is_theta(self) -> Mask:
        """For each coordinate, whether it moves θ."""
        return np.arange(self.size) < self.directions.shape[1]

    def holding_theta(self, theta: Floats) -> Self:
        return replace(self, origin=theta, directions=np.empty((len(theta), 0)))

    def holding_ratio(self, ratio: float) -> Self:
        return replace(self, held=self.held._replace(ratio=ratio))

    def state(self, point: Floats) -> State:
        theta = self.origin + self.directions @ point[: self.directions.shape[1]]
        ratio = self.held.ratio
        if ratio is None:
            floor = RATIO_LIMIT**-2 if self.allows_zero_ratio else 1 / RATIO_LIMIT
            ratio = (
                self.ratio_unit
                * (np.sin(point[-1]) ** 2 + floor)
                / (np.cos(point[-1]) ** 2 + 1 / RATIO_LIMIT)
            )
        return State(theta, ratio, self.held.scale(ratio))

    def point(self, theta: Floats, relative_ratio: float) -> Floats:
        """The nearest point to these values."""
        angle = [np.arctan(np.sqrt(relative_ratio))] * (self.held.ratio is None)
        return np.append((theta - self.origin) @ self.directions, angle)
