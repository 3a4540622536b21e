"""From readings to hyperparameters, by any of the three methods."""

from dataclasses import dataclass

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.kernel import Kernel
from gmrf.covariance.sites import Sites
from gmrf.multivariate.staircase.em import estimate_by_em
from gmrf.multivariate.staircase.gaps import Filling, Gaps
from gmrf.multivariate.staircase.gaussian_fill import gaussian_fill
from gmrf.multivariate.staircase.moments import Moments
from gmrf.multivariate.staircase.options import Options
from gmrf.multivariate.staircase.posterior import Posterior
from gmrf.multivariate.staircase.preparation import Prepared
from gmrf.multivariate.staircase.prior import Prior
from gmrf.multivariate.staircase.readings import Readings
from gmrf.multivariate.staircase.requirements import (
    require_long_records,
    require_network,
    require_own_variation,
    require_size,
)
from gmrf.multivariate.staircase.search import Estimated
from gmrf.multivariate.staircase.spatial_search import Climbed, SpatialSearch
from gmrf.multivariate.staircase.steps import Steps


@dataclass(frozen=True, eq=False)
class Problem:
    readings: Readings
    sites: Sites  # of the stations, in their order
    kernel: Kernel
    options: Options


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    prepared: Prepared
    steps: Steps
    spatial: SpatialSearch
    climbed: Climbed  # by the spatial model, from which the other methods start
    estimated: Estimated
    filled: Filling | None  # if the gaps were filled once and for all

    @property
    def prior(self) -> Prior:
        return Prior.of(self.estimated.hyper, self.steps)

    @property
    def gaps(self) -> Gaps:
        table = self.steps.table(self.prepared.regressors, self.prepared.innovations)
        return Gaps(self.steps, table)

    @property
    def loglik(self) -> float:
        return Posterior(self.prior, self.climbed.scatter).loglik + self.climbed.entropy


def solve(problem: Problem) -> Solution:
    readings, options = problem.readings, problem.options
    require_network(readings)
    prepared = Prepared.of(readings, options)
    steps = _find_steps(problem, prepared)
    require_size(steps, len(problem.sites), is_free=options.method != "spatial")
    table, filled, settled = steps.table(prepared.regressors, prepared.innovations), None, True
    if options.gaps == "fill" and (gaps := Gaps(steps, table)).count:
        filled, settled = _fill(table, gaps, steps, readings)
        table = filled.table

    spatial = SpatialSearch.of(problem.sites, problem.kernel, steps, prepared, options)
    climbed, bounds = spatial.climb(table)
    trace = tuple((bounds - climbed.entropy).tolist())
    estimated = Estimated(spatial.search.hyper(climbed.point), climbed.converged, trace)
    if options.method != "spatial":
        require_own_variation(readings, steps, climbed.scatter, options.method)
        estimated = _free_estimate(estimated, steps, climbed.scatter, options)
    estimated = estimated._replace(converged=estimated.converged and settled)
    return Solution(problem, prepared, steps, spatial, climbed, estimated, filled)


def _find_steps(problem: Problem, prepared: Prepared) -> Steps:
    """The spatial model lets each series start on its own. A free V needs whole stations."""
    present, options = ~np.isnan(prepared.innovations), problem.options
    if options.method == "spatial":
        return Steps.find(present, options.reorder)
    by_station = present.reshape(problem.readings.values.shape)
    started = np.asarray(by_station.any(axis=2))
    started[-1] |= ~started.any(axis=0)  # whitening may leave nothing, which is refused below
    steps = Steps.find(started.repeat(len(problem.readings.variables), axis=1), options.reorder)
    require_long_records(problem.readings, present, steps, len(options.covariates), options.method)
    return steps


def _fill(table: Floats, gaps: Gaps, steps: Steps, readings: Readings) -> tuple[Filling, bool]:
    lead, names = steps.regressor_count(table), list(map(readings.name, steps.series))
    mean, variance, converged = gaussian_fill(table[:, lead:], names)
    cells, table = (gaps.cells[0], gaps.cells[1] - lead), table.copy()
    table[gaps.cells] = mean[cells]
    return Filling(table, mean[cells], variance[cells]), converged


def _free_estimate(
    start: Estimated, steps: Steps, scatter: list[Floats], options: Options
) -> Estimated:
    hyper, held_nu = start.hyper, options.held("nu", steps.sizes.shape)
    if options.method == "em":
        return estimate_by_em(hyper, steps, scatter, held_nu, options.iterations)
    moments = Moments(steps, scatter, len(hyper.omega))
    if options.iterations:
        return moments.alternate(hyper.nu, held_nu, options.iterations)
    return moments.maximize(hyper.nu, held_nu)
