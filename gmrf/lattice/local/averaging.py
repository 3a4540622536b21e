"""Regress on each set of nodes and average. Pseudo-likelihood is the case of a single set."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.errors import InputError
from gmrf.lattice.local.neighbourhoods import Neighbourhoods
from gmrf.lattice.local.regression import (
    Solution,
    at_theta,
    regressor_gram,
    solve,
    sums_of_products,
)
from gmrf.lattice.local.sandwich import sandwich
from gmrf.lattice.search.criterion import Evaluation
from gmrf.lattice.search.search_space import SearchSpace
from gmrf.lattice.specification import State


class LocalEstimate(NamedTuple):
    """`covariance` is that of the moves along θ's directions, and of β."""

    best: Evaluation
    covariance: Floats
    scale_variance: float
    converged: bool
    sizes: Indices


@dataclass(frozen=True, eq=False)
class SetRegressions:
    space: SearchSpace
    neighbourhoods: Neighbourhoods
    fields: list[Floats]  # the regressors, and last the response
    is_coding: bool

    def estimate(self, sets: Indices) -> tuple[LocalEstimate, list[LocalEstimate]]:
        """The average, and each set's own. A set that does not determine them is left out."""
        sizes = np.array([np.count_nonzero(sets == k) for k in range(max(sets.max(), 0) + 1)])
        products = sums_of_products(self.neighbourhoods, self.fields, sets, len(sizes))
        found = [solve(each, self.space) for each in products]
        kept = [k for k, one in enumerate(found) if one.is_identified and sizes[k] > len(one.gram)]
        if not kept:
            raise InputError(
                f"the {sizes.sum():,} values whose neighbours are all observed do not determine "
                "every parameter (an intrinsic stencil is also blind to a linear trend); use fewer "
                'lags or covariates, or method="exact"'
            )
        if len(kept) < len(sizes):
            sets = np.where(np.isin(sets, kept), np.searchsorted(kept, sets), -1)
        singles = [self._single(found[k], sizes[k]) for k in kept]
        return self._average(singles, products[kept], sets), singles

    def _single(self, solution: Solution, size: int) -> LocalEstimate:
        """Given the other nodes, a coding is an ordinary regression with its degrees of freedom."""
        freedom = size - len(solution.gram) if self.is_coding else size
        scale = self.space.held.total or solution.squares / freedom
        if not scale > 0:
            raise InputError("the neighbours reproduce each value exactly, so no variation is left")
        best = Evaluation(np.nan, State(solution.theta, 0.0, scale), solution.coef)
        covariance = scale * np.linalg.inv(solution.gram)
        return LocalEstimate(
            best, covariance, 2 * scale**2 / freedom, solution.converged, np.array([size])
        )

    def _average(
        self, singles: list[LocalEstimate], products: Floats, sets: Indices
    ) -> LocalEstimate:
        """β is fitted once, at the mean θ: a set's own is wild when its θ nears the edge."""
        sizes = np.concatenate([each.sizes for each in singles])
        shares, space = sizes / sizes.sum(), self.space
        theta = space.origin + shares @ [each.best.state.theta - space.origin for each in singles]
        scale = float(shares @ [each.best.state.scale for each in singles])
        pooled = at_theta(products.sum(axis=0), space, theta)
        best = Evaluation(np.nan, State(theta, 0.0, scale), pooled.coef)

        # θ's error comes from each set's own equations, and β's from the pooled ones, given θ's.
        grams = [regressor_gram(each, space, theta, pooled.coef) for each in products]
        breads, free = shares[:, None, None] * np.linalg.inv(grams), space.size
        unexplained = np.eye(len(pooled.gram))[free:] - pooled.gram[free:, :free] @ breads[:, :free]
        breads[:, free:] = np.linalg.solve(pooled.gram[free:, free:], unexplained)

        covariance, overlap = sandwich(
            self.neighbourhoods, self.fields, sets, best, space.directions, breads
        )
        scale_variance = 2 * scale**2 * (sizes.sum() + overlap) / sizes.sum() ** 2
        converged = all(each.converged for each in singles)
        return LocalEstimate(best, covariance, scale_variance, converged, sizes)
