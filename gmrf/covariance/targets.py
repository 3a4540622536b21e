"""What is to be predicted: places, their regressors, and how the nugget counts there."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.observations import Observations
from gmrf.covariance.regressors import as_rows, regressors_at
from gmrf.covariance.support import Support
from gmrf.inference.arguments import require_choice
from gmrf.inference.covariates import in_fitted_order, used_columns
from gmrf.memory import require_memory


@dataclass(frozen=True, eq=False)
class Targets:
    support: Support
    covariates: Floats  # one row for each target
    reading: str  # "observation", "signal" or "field"

    @classmethod
    def of(cls, data: Observations, support: Support, X: Any, reading: str) -> Self:
        require_choice(reading, "target", ("observation", "signal", "field"))
        pairs = support.most_nodes**2
        require_memory(8 * pairs, f"a block of {support.most_nodes:,} nodes", "give it fewer")
        names, sites = list(data.covariates), support.sites
        X = used_columns(as_rows(X, names, sites), names)
        covariates = in_fitted_order(names, *regressors_at(sites, sites.labels, X, False), "new_X")
        return cls(support, covariates, "signal" if support.has_blocks else reading)

    def __len__(self) -> int:
        return len(self.support)

    def chunks(self, size: int) -> Iterator[tuple[slice, Self]]:
        for start in range(0, len(self), size := max(size, 1)):
            rows = slice(start, start + size)
            yield (
                rows,
                replace(self, support=self.support.take(rows), covariates=self.covariates[rows]),
            )

    def trend(self, data: Observations) -> tuple[Floats, Floats]:
        """The least squares trend, and the rows that continue `data.basis`."""
        regressors = np.hstack([data.polynomial.columns(self.support), self.covariates])
        basis = regressors @ data.from_basis
        return regressors @ np.nan_to_num(data.held_coef) + basis @ data.plain_coef, basis

    def nugget_shares(self, points: Floats, usable: Any = True) -> tuple[Floats, Floats]:
        """The share of the nugget in each target's covariance with some data, and in its variance.

        `points` is (datum, target, axis), or broadcasts to that. The micro-scale part of the
        "field" at a place with several data is the mean of theirs.
        """
        if self.reading != "field":
            return np.zeros((1, len(self))), np.full(len(self), float(self.reading != "signal"))
        coincides = (points == self.support.sites.points).all(axis=2) & usable
        share = 1 / np.maximum(coincides.sum(axis=0), 1)
        return coincides * share, share
