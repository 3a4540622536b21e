"""The regression of the last member of each small group on the others."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.covariance.likelihood import SINGULAR
from gmrf.covariance.structure import Structure
from gmrf.covariance.vecchia import batched
from gmrf.covariance.vecchia.neighbours import ABSENT

_BATCH = 60_000  # covariances, which with their few temporaries stay in the cache


def batch_size(members: int) -> int:
    return max(_BATCH // (members * (members + 1) // 2) // 16, 2) * 16


@cache
def diagonal(members: int) -> Indices:
    return np.cumsum(np.arange(1, members + 1)) - 1


def group_lags(structure: Structure, points: Floats, groups: Indices) -> Floats:
    members = np.ascontiguousarray(np.moveaxis(points[groups], -1, 0))
    return structure.lags(batched.differences(members))


@dataclass(frozen=True, eq=False)
class Regressions:
    """The last axis of each array counts the groups."""

    contrast: Floats  # a = (−b, 1), with b the weights of the neighbours
    variance: Floats  # d = a'Ca
    is_regular: Mask  # no member is determined by those before it
    _factor: Floats
    _scales: Floats

    @classmethod
    def of(cls, covariance: Floats, noise: Floats | float, groups: Indices) -> Self:
        """`covariance` is packed and gets overwritten. `groups` says who is absent."""
        members, absent = len(groups), groups == ABSENT
        # A member without variance drops out of the factor.
        variances = np.where(absent, 0.0, covariance[diagonal(members)] + noise)
        covariance[diagonal(members)] = variances
        scales = batched.factorize(covariance, members, SINGULAR)
        contrast = -covariance[-members:]
        batched.solve_backward(covariance, scales, contrast[:-1])
        contrast[-1] = 1
        variance = np.where(scales[-1] > 0, covariance[-1], 0.0)
        return cls(contrast, variance, ((scales > 0) | absent).all(axis=0), covariance, scales)

    def changes(self, pull: Floats) -> tuple[Floats, Floats, Floats]:
        """From Ga, for a derivative G of the covariance: ∂d, L'∂b, and ∂b = C⁻¹(Ga)."""
        whitened = pull[:-1].copy()
        batched.solve_forward(self._factor, self._scales, whitened)
        weights = whitened.copy()
        batched.solve_backward(self._factor, self._scales, weights)
        return np.einsum("ig,ig->g", pull, self.contrast), whitened, weights
