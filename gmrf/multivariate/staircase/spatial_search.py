"""Fit the spatial model. With gaps this is variational EM, whose bound never falls."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.kernel import Kernel
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.roots import square_root
from gmrf.multivariate.staircase.charts import Chart, Covariance, Held, LogNu, Triangle
from gmrf.multivariate.staircase.gaps import Gaps
from gmrf.multivariate.staircase.options import Options
from gmrf.multivariate.staircase.posterior import Posterior
from gmrf.multivariate.staircase.preparation import Prepared
from gmrf.multivariate.staircase.prior import Prior
from gmrf.multivariate.staircase.search import Search
from gmrf.multivariate.staircase.spatial import SpatialChart, spatial_names
from gmrf.multivariate.staircase.steps import Steps

_FIRST_NU = 20.0
_MAX_ROUNDS = 200
_UPDATES_IN_A_ROUND = 8  # of the gaps, which cost less than a search
_GAIN_PER_VALUE = 2e-7


@dataclass(frozen=True, eq=False)
class Climbed:
    point: Floats
    converged: bool
    table: Floats  # with the gaps at their means
    scatter: list[Floats]  # expected over the gaps
    entropy: float  # of the gaps; added to ℓ, it bounds the likelihood of the readings from below


@dataclass(frozen=True, eq=False)
class SpatialSearch:
    search: Search
    chart: SpatialChart
    starts: list[Floats]

    @classmethod
    def of(
        cls, sites: Sites, kernel: Kernel, steps: Steps, prepared: Prepared, options: Options
    ) -> Self:
        variables, lead = prepared.trend.shape[1], prepared.regressors.shape[1]
        variances = np.nanmean(prepared.innovations.reshape(-1, variables) ** 2, axis=0)
        omega: Chart = Covariance(np.diag(np.sqrt(variances / variances[0])), pinned=1)
        if (matrix := options.held_matrix("omega", variables)) is not None:
            omega, variances = Held(matrix), variances / np.diag(matrix)
        coef: Chart = Triangle(lead)
        if (matrix := options.held_matrix("coef_variance", lead)) is not None:
            coef = Held(np.linalg.solve(prepared.to_user_units, square_root(matrix)).astype(float))
        nu = LogNu(options.held("nu", steps.sizes.shape))
        held = {name: float(options.held(name, ())) for name in spatial_names(kernel)}
        held = {name: value for name, value in held.items() if not np.isnan(value)}
        chart = SpatialChart.of(kernel, sites, held, variances[0])
        rest = [
            np.zeros(len(omega.bounds)),
            np.full(len(nu.bounds), np.log(_FIRST_NU)),
            np.eye(lead)[np.tril_indices(lead)][: len(coef.bounds)] / 2,
        ]
        starts = [np.concatenate([first, *rest]) for first in chart.starts(variances[0])]
        return cls(Search(steps, (chart, omega, nu, coef)), chart, starts)

    def params(self, point: Floats) -> dict[str, Any]:
        return dict(self.chart.field(self.search.split(point)[0]).params)

    def climb(self, table: Floats) -> tuple[Climbed, Floats]:
        """The end, and the bound at the start and after each step."""
        gaps = Gaps(self.search.steps, table)
        found = max(self._beginnings(gaps), key=self._bound, default=None)
        if found is None:
            raise InputError(
                "with these fixed parameters some stations would copy each other; allow a nugget"
            )
        trace = [self._bound(found)]
        for _ in range(_MAX_ROUNDS):
            before = trace[-1]
            point, path, converged = self.search.maximize(found.point, found.scatter)
            trace += [each + found.entropy for each in path[1:]]
            found, prior = replace(found, point=point, converged=converged), self._prior(point)
            for _ in range(_UPDATES_IN_A_ROUND if gaps.count else 0):
                found = _updated(found, gaps, Posterior(prior, found.scatter))
            trace += [self._bound(found)] * bool(gaps.count)
            if not gaps.count or trace[-1] - before < _GAIN_PER_VALUE * table.size:
                return found, np.array(trace)
        return replace(found, converged=False), np.array(trace)

    def _beginnings(self, gaps: Gaps) -> list[Climbed]:
        """Each valid start, with the gaps as its prior alone would fill them."""
        beginnings = []
        for point in self.starts:
            try:
                precisions = Posterior.without_data(self._prior(point)).precisions()
            except np.linalg.LinAlgError:
                continue
            filling, scatter, entropy = gaps.expect(precisions)
            beginnings.append(Climbed(point, False, filling.table, scatter, entropy))
        return beginnings

    def _prior(self, point: Floats) -> Prior:
        return Prior.of(self.search.hyper(point), self.search.steps)

    def _bound(self, found: Climbed) -> float:
        return Posterior(self._prior(found.point), found.scatter).loglik + found.entropy


def _updated(found: Climbed, gaps: Gaps, posterior: Posterior) -> Climbed:
    filling, scatter, entropy = gaps.expect(posterior.precisions())
    return replace(found, table=filling.table, scatter=scatter, entropy=entropy)
