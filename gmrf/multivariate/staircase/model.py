"""The model of a network whose stations opened at different times."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Seed
from gmrf.covariance.families import Exponential
from gmrf.covariance.kernel import Kernel, require_plain_kernel
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError, warn
from gmrf.inference.arguments import as_flag, generator, require_count
from gmrf.inference.covariates import require_distinct_names
from gmrf.inference.progress import Reporter, reporting
from gmrf.multivariate.responses import broadcast_mean
from gmrf.multivariate.staircase.estimation import Problem, Solution, solve
from gmrf.multivariate.staircase.notes import notes
from gmrf.multivariate.staircase.options import Options, read_fixed
from gmrf.multivariate.staircase.preparation import calendar_terms
from gmrf.multivariate.staircase.readings import Readings
from gmrf.multivariate.staircase.results import FOLDS, StaircaseFit
from gmrf.multivariate.staircase.screening import screen
from gmrf.multivariate.staircase.simulation import simulate
from gmrf.multivariate.staircase.spatial import spatial_names
from gmrf.multivariate.staircase.stations import locate, with_station_index
from gmrf.multivariate.staircase.uncertainty import parameters
from gmrf.multivariate.staircase.validation import cross_validate

_CALIBRATION_DRAWS = 100  # enough, since a factor pools very many predictions


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Staircase:
    """Rows of Y are N(z′B, Σ), and Σ has a generalised inverted Wishart prior with mean V ⊗ Ω."""

    kernel: Kernel
    _sites: Sites

    def __init__(self, coords: Any, kernel: Kernel | None = None, *, lonlat: bool = False) -> None:
        sites = Sites.of(with_station_index(coords), lonlat)
        kernel = Exponential() if kernel is None else kernel
        require_plain_kernel(kernel, sites.dimension)
        object.__setattr__(self, "kernel", kernel)
        object.__setattr__(self, "_sites", sites)

    def __repr__(self) -> str:
        return f"Staircase({len(self._sites)} stations, {self.kernel!r})"

    def fit(
        self,
        Y: Any,
        X: Any = None,
        *,
        method: str = "spatial",
        intercept: bool = True,
        fixed: Mapping[str, Any] | None = None,
        transform: str | None = None,
        trend: Any = None,
        harmonics: int = 0,
        weekdays: bool = False,
        whiten: bool = False,
        gaps: str = "sample",
        reorder: bool = False,
        calibrate: bool = False,
        iterations: int | None = None,
        max_iterations: int | None = None,
        draws: int = 500,
        rng: Seed = 0,
        progress: bool | Reporter = False,
    ) -> StaircaseFit:
        """Y is (time, station) or (time, station, variable), with NaN where a reading is missing.

        Each station has its own coefficients on X, while all share those on `trend`.
        `iterations` is another name for `max_iterations`.
        """
        readings = Readings.of(Y)
        require_count(harmonics, "harmonics", least=0, most=len(readings.times))
        covariates = readings.columns(X)
        level = (
            {"intercept": np.ones(len(readings.times))} if as_flag(intercept, "intercept") else {}
        )
        require_distinct_names([*level, *covariates])
        shared = {f"trend {name}": column for name, column in readings.columns(trend).items()}
        spatial = (*spatial_names(self.kernel), "omega", "coef_variance")
        options = Options(
            method=method,
            covariates=level | covariates,
            trend=shared | calendar_terms(readings, harmonics, weekdays),
            fixed=read_fixed(fixed, (*(spatial if method == "spatial" else ()), "nu", "coef")),
            transform=transform,
            whiten=as_flag(whiten, "whiten"),
            gaps=gaps,
            reorder=as_flag(reorder, "reorder"),
            iterations=iterations if max_iterations is None else max_iterations,
            draws=draws,
            seed=int(generator(rng).integers(2**63)),
        )
        problem = Problem(readings, locate(readings, self._sites), self.kernel, options)
        screen(readings, problem.sites)
        try:
            with reporting(progress, "Fitting") as report:
                solution = solve(problem)
                factors = (
                    _calibrate(problem, report)
                    if as_flag(calibrate, "calibrate")
                    else {"past": 1.0, "stations": 1.0}
                )
                report(1.0)
            fit = _as_fit(self, solution, factors)
        except np.linalg.LinAlgError:
            raise InputError(
                "some series all but repeat others, or do not vary in time; leave out any variable "
                "that describes the date or the station rather than a reading"
            ) from None
        if not fit.converged:
            warn(fit.notes[0])
        return fit

    def sample(
        self,
        params: Mapping[str, Any],
        times: int,
        X: Any = None,
        *,
        starts: Any = None,
        mean: Any = 0.0,
        rng: Seed = None,
    ) -> Floats:
        """Complete records drawn from the prior. `starts` holds each station's first row."""
        residual = simulate(self._sites, self.kernel, params, times, X, starts, generator(rng))
        return residual + broadcast_mean(mean, residual.shape)


def _calibrate(problem: Problem, report: Reporter) -> dict[str, float]:
    every, draws = np.arange(len(problem.sites)), min(problem.options.draws, _CALIBRATION_DRAWS)
    problem = replace(problem, options=replace(problem.options, draws=draws))
    past = cross_validate(problem, "past", every, FOLDS, lambda done: report(done / 2))
    new = cross_validate(problem, "stations", every, FOLDS, lambda done: report((1 + done) / 2))
    return {"past": past._widening(), "stations": new._widening()}


def _as_fit(model: Staircase, solution: Solution, calibration: dict[str, float]) -> StaircaseFit:
    """The pooled coefficients are the prior's mean, and have no standard errors."""
    options, variables = solution.problem.options, solution.problem.readings.variables
    coef, terms = solution.prepared.coef, [*options.covariates, *options.trend]
    names = [f"{term}[{each}]" for term in terms for each in variables]
    is_free = np.isnan(options.held("coef", coef.shape)).ravel()
    params, stderr = parameters(solution)
    return StaircaseFit(
        params=params,
        stderr=stderr,
        coef=coef if len(variables) > 1 else coef[:, 0],
        coef_covariance=np.where(np.outer(is_free, is_free), np.nan, 0.0),
        coef_names=tuple(names if len(variables) > 1 else terms),
        converged=solution.estimated.converged,
        notes=tuple(notes(solution)),
        model=model,
        loglik=solution.loglik,
        calibration=calibration,
        _solution=solution,
    )
