"""All that the search knows of what it maximises."""

from typing import NamedTuple, Protocol

import numpy as np

from gmrf.arrays import Floats
from gmrf.lattice.specification import Specification, State


class Evaluation(NamedTuple):
    """`coef` and its covariance are those of the design's orthonormal columns."""

    loglik: float
    state: State
    coef: Floats = np.empty(0)
    coef_covariance: Floats = np.empty((0, 0))


class Criterion(Protocol):
    """A log-likelihood of `count` values, or something that curves like one."""

    count: int
    allows_zero_ratio: bool

    def at(self, state: State) -> Evaluation:
        """A scale of NaN is profiled out. Raises `NotPositiveDefiniteError` for an invalid θ."""

    def barrier(self, theta: Floats) -> float:
        """Like log|R|, it falls to −inf at the edge of the valid region, and is −inf beyond."""

    def starts(self, model: Specification) -> list[Floats]:
        """Values of θ to climb from, of which the first is valid."""

    def ratio_unit(self, theta: Floats) -> float:
        """The nugget's ratio at which noise matches the field's conditional variance."""
