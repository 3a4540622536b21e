"""Draw complete records from the prior."""

from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.kernel import Kernel
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, require_count
from gmrf.inference.covariates import named_columns
from gmrf.inference.labels import Labels
from gmrf.inference.parameters import require_given
from gmrf.inference.roots import square_root
from gmrf.memory import require_memory
from gmrf.multivariate.staircase.backcast import draw_past
from gmrf.multivariate.staircase.options import Options, read_fixed
from gmrf.multivariate.staircase.posterior import Posterior
from gmrf.multivariate.staircase.prior import Hyperparameters, Prior
from gmrf.multivariate.staircase.requirements import require_size
from gmrf.multivariate.staircase.spatial import Stationary, spatial_names
from gmrf.multivariate.staircase.steps import Steps
from gmrf.multivariate.staircase.whitening import Autoregression


def simulate(
    sites: Sites,
    kernel: Kernel,
    params: Any,
    times: int,
    covariates: Any,
    starts: Any,
    rng: np.random.Generator,
) -> Floats:
    """Residuals as (time, station), with an axis of variables if `omega` has several."""
    require_count(times, "times", least=1)
    needed = (*spatial_names(kernel), "nu")
    given = read_fixed(params, (*needed, "omega", "coef_variance", "rho"), "params")
    require_given({name: given.get(name, np.nan) for name in needed})
    values = Options(fixed={"omega": np.eye(1), "coef_variance": np.zeros(1)} | given)
    variables = len(np.atleast_1d(values.fixed["omega"]))
    job = f"a draw of {times:,} times at {len(sites):,} stations"
    require_memory(8.0 * times * len(sites) * variables, job, "draw fewer times")
    steps = _steps(starts, times, len(sites), variables)
    require_size(steps, len(sites))
    columns = named_columns(covariates, (times,), Labels((times,)))
    regressors = np.column_stack([np.ones(times), *(column for _, column in columns)])
    omega = values.held_matrix("omega", variables)
    coef_variance = values.held_matrix("coef_variance", regressors.shape[1])
    rho = np.nan_to_num(values.held("rho", (variables,)))
    if omega is None or coef_variance is None or not np.isfinite(regressors).all():
        raise InputError("omega, coef_variance and X must not hold NaN")
    if (abs(rho) >= 1).any():
        raise InputError(f"rho must lie between −1 and 1, but it is {rho}")

    sites.require_distinct("give each station a place of its own")
    field = Stationary(kernel, {name: float(values.held(name, ())) for name in needed[:-1]})
    nu = values.held("nu", steps.sizes.shape)
    hyper = Hyperparameters(field.covariance(sites), omega, nu, square_root(coef_variance))
    regressors = Autoregression(rho.mean()[None], steps.rows).whiten(regressors)
    innovations = draw_from_prior(Prior.of(hyper, steps), regressors, rng)
    residual = Autoregression(np.tile(rho, len(sites)), steps.rows).colour(innovations)
    return residual.reshape(times, len(sites), variables) if variables > 1 else residual


def draw_from_prior(prior: Prior, regressors: Floats, rng: np.random.Generator) -> Floats:
    """Residuals as (time, series). It is the backcast of a network that has no readings yet."""
    times, lead = regressors.shape
    table = np.hstack([regressors, np.empty((times, len(prior.root)))])
    blocks = Posterior.without_data(prior).blocks()
    drawn = draw_past(blocks, np.full(len(blocks), times), table, rng)
    return drawn[:, lead + np.argsort(prior.steps.series)]


def _steps(starts: Any, times: int, stations: int, variables: int) -> Steps:
    first = np.zeros(stations) if starts is None else as_floats(starts, "starts")
    if first.shape != (stations,) or not np.isin(first, np.arange(times)).all():
        raise InputError(f"starts must hold a row from 0 to {times - 1} for each of the stations")
    return Steps.find(np.arange(times)[:, None] >= np.repeat(first, variables))
