"""The scales of the data, and the bounds that they set for a search."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.likelihood import Likelihood
from gmrf.covariance.term import Term

LONGEST_RANGE = 300  # diameters, beyond which a field cannot be told from an intrinsic one
_LEAST_NUGGET = 1e-10  # as a share of the variance, for a nugget that cannot be zero
_WHITE = 1e-3  # the correlation of the closest sites


@dataclass(frozen=True, eq=False)
class Limits:
    variance: float  # of the least squares residuals
    closest: float  # distance between two places
    spacing: float
    diameter: float
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, likelihood: Likelihood, longest: float = LONGEST_RANGE) -> Self:
        structure, nodes = likelihood.structure, likelihood.data.support.nodes
        variance = float(np.mean(likelihood.data.residual**2)) or 1.0
        gaps = nodes.gaps if nodes.diameter else np.ones(1)
        closest, diameter = float(gaps.min()), nodes.diameter or 1.0
        lower = np.where(structure.keys == "angle", -np.inf, 0.0)
        upper = np.full(len(lower), np.inf)
        lower[structure.keys == "nugget"] = _LEAST_NUGGET * variance
        for term in structure.terms:
            lower[term.ranges], upper[term.ranges] = closest / 1000, longest * diameter
            if term.kernel._estimates_shape:
                lower[term.entries[-1]], upper[term.entries[-1]] = term.kernel._shape_limits
        return cls(variance, closest, float(np.median(gaps)), diameter, lower, upper)

    def is_white(self, term: Term, values: Floats) -> bool:
        """Whether even the closest sites are too far apart for this term to link them."""
        if not term.range_count:
            return False
        shape = values[term.entries[-1]] if term.kernel._estimates_shape else None
        return bool(term.kernel.correlation(self.closest, max(values[term.ranges]), shape) < _WHITE)
