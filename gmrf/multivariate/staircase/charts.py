"""Coordinates for each hyperparameter, in which an optimiser can move freely within a box."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gmrf.arrays import Floats
from gmrf.multivariate.staircase.prior import NU_BOUNDS


class Chart(Protocol):
    @property
    def bounds(self) -> Floats:
        """The lower and the upper end of each coordinate, as a row."""

    def value(self, point: Floats) -> Floats: ...

    def pull_back(self, point: Floats, score: Floats) -> Floats:
        """The gradient in the coordinates, from the gradient in the value."""


@dataclass(frozen=True, eq=False)
class Held:
    held: Floats

    @property
    def bounds(self) -> Floats:
        return np.empty((0, 2))

    def value(self, point: Floats) -> Floats:
        return self.held

    def pull_back(self, point: Floats, score: Floats) -> Floats:
        return point


@dataclass(frozen=True, eq=False)
class LogNu:
    held: Floats  # NaN where ν is free

    @property
    def bounds(self) -> Floats:
        return np.tile(np.log(NU_BOUNDS), (np.isnan(self.held).sum(), 1))

    def value(self, point: Floats) -> Floats:
        nu = self.held.copy()
        nu[np.isnan(nu)] = np.exp(point)
        return nu

    def pull_back(self, point: Floats, score: Floats) -> Floats:
        return score[np.isnan(self.held)] * np.exp(point)


@dataclass(frozen=True, eq=False)
class Triangle:
    """A lower triangular root as it stands, so that a singular G is an ordinary point."""

    size: int

    @property
    def bounds(self) -> Floats:
        return np.tile([-np.inf, np.inf], (self.size * (self.size + 1) // 2, 1))

    def value(self, point: Floats) -> Floats:
        root = np.zeros((self.size, self.size))
        root[np.tri(self.size, dtype=bool)] = point
        return root

    def pull_back(self, point: Floats, score: Floats) -> Floats:
        return score[np.tri(self.size, dtype=bool)]


@dataclass(frozen=True, eq=False)
class Covariance:
    """(B T)(B T)′, for a triangle T with a logged diagonal. The origin is B B′."""

    base: Floats
    pinned: int = 0  # 1 holds the first variance

    @property
    def bounds(self) -> Floats:
        rows, columns = np.tril_indices(len(self.base))
        return np.outer(np.where(rows == columns, 8.0, 1e3), [-1, 1])[self.pinned :]

    def value(self, point: Floats) -> Floats:
        root = self.base @ self._triangle(point)
        return root @ root.T

    def pull_back(self, point: Floats, score: Floats) -> Floats:
        triangle = self._triangle(point)
        slope = 2 * self.base.T @ score @ self.base @ triangle
        np.fill_diagonal(slope, np.diag(slope) * np.diag(triangle))
        return slope[np.tri(len(slope), dtype=bool)][self.pinned :]

    def _triangle(self, point: Floats) -> Floats:
        triangle = Triangle(len(self.base)).value(np.append(np.zeros(self.pinned), point))
        np.fill_diagonal(triangle, np.exp(np.diag(triangle)))
        return triangle
