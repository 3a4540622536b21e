"""The thin-plate smoothing spline in a plane, with its Jacobian."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from gmrf.arrays import Floats
from gmrf.memory import require_memory


@dataclass(frozen=True, eq=False)
class Spline:
    """f(s) = β′[1; s] + Σ ω_a η(|s − x_a|), with η(r) = r² log r."""

    knots: Floats
    weights: Floats  # ω
    affine: Floats  # β

    @classmethod
    def fit(cls, knots: Floats, values: Floats, smoothing: float) -> Self:
        """No smoothing interpolates, and infinite smoothing is least squares on a plane."""
        plane = np.column_stack([np.ones(len(knots)), knots])
        if smoothing == np.inf:
            return cls(knots, np.zeros_like(values), np.linalg.lstsq(plane, values)[0])
        bending = _basis(knots, knots) + smoothing * np.eye(len(knots))
        system = np.block([[bending, plane], [plane.T, np.zeros((3, 3))]])
        solution = np.linalg.solve(system, np.vstack([values, np.zeros((3, values.shape[1]))]))
        return cls(knots, solution[:-3], solution[-3:])

    def __call__(self, points: Floats) -> Floats:
        return self.affine[0] + points @ self.affine[1:] + _basis(points, self.knots) @ self.weights

    def jacobian(self, points: Floats) -> Floats:
        """∂f_i/∂s_j at each point."""
        distance = cdist(points, self.knots)
        slope = 2 * np.log(np.where(distance > 0, distance, 1)) + 1
        offsets = points[:, None] - self.knots
        return self.affine[1:].T + self.weights.T @ (slope[..., None] * offsets)


def _basis(points: Floats, knots: Floats) -> Floats:
    job = f"mapping {len(points):,} sites by {len(knots):,} stations"
    require_memory(3 * len(points) * len(knots), job, "ask for fewer at a time")
    distance = cdist(points, knots)
    return xlogy(distance**2, distance)
