"""What the exact and the approximate likelihood have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.observations import Observations
from gmrf.covariance.structure import Structure

# A value whose variance given the others is below this share of its own is lost in rounding.
SINGULAR = 1e-13


class Evaluation(ABC):
    """The likelihood at one point, with the trend estimated by generalised least squares."""

    def __init__(self, triangle: Floats, logdet: float, count: int, reml: bool) -> None:
        """`triangle` is the R of a QR of C^−½ [F y], for `count` values and F'F = count · I."""
        size = len(triangle) - 1
        root = triangle[:size, :size]
        self.coef_root = np.asarray(np.linalg.inv(root), float)  # G with GG' = (F'C⁻¹F)⁻¹
        self.coef = self.coef_root @ triangle[:size, size]
        self._quadratic = float(triangle[size, size] ** 2)
        self._freedom = count - size * reml
        if reml:
            logdet += 2 * np.log(abs(np.diag(root))).sum() - size * np.log(count)
        self._constant = -float(self._freedom * np.log(2 * np.pi) + logdet) / 2

    @property
    def loglik(self) -> float:
        return self._constant - self._quadratic / 2

    def best_scale(self) -> tuple[float, float]:
        """The factor on the whole covariance that suits the data best, and the likelihood then."""
        scale = self._quadratic / self._freedom
        return scale, self._constant - self._freedom * (np.log(scale) + 1) / 2

    @abstractmethod
    def slopes(self, wanted: Mask) -> tuple[Floats, Floats]:
        """The score and the expected information of the wanted entries."""

    def observed_information(self) -> Floats | None:
        """Of the entries that `slopes` was last asked for, if the method has it."""
        return None


@dataclass(frozen=True, eq=False)
class Likelihood(ABC):
    structure: Structure
    data: Observations
    reml: bool

    tolerance: ClassVar[float] = 1e-10  # on the squared distance to the top, in standard errors

    @abstractmethod
    def at(self, values: Floats) -> Evaluation | None:
        """None where the covariance is singular to working precision."""

    def noise(self, values: Floats) -> Floats:
        return self.structure.nugget(values) + self.data.error_variance


def upper_triangle(columns: Floats) -> Floats:
    """The square R of a QR, also when there are fewer rows than columns."""
    triangle = np.linalg.qr(columns, mode="r")
    return np.vstack([triangle, np.zeros((columns.shape[1] - len(triangle), columns.shape[1]))])
