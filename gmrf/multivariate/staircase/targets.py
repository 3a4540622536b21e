"""Which series a forecast is for, and how those without readings hang on the others."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.covariance.deformation import Deformation
from gmrf.covariance.deforming import deform
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.multivariate.staircase.estimation import Solution
from gmrf.multivariate.staircase.spatial import Stationary
from gmrf.multivariate.staircase.ungauged import Ungauged


@dataclass(frozen=True, eq=False)
class Targets:
    """The series without readings: all those of new sites, or the stations' unmeasured ones."""

    solution: Solution
    sites: Sites
    series: Indices  # site · p + variable
    field: Stationary | Deformation | None  # None for the stations themselves
    nu: Floats
    is_signal: bool = False

    @property
    def variables(self) -> Indices:
        return self.series % len(self.solution.estimated.hyper.omega)

    def ungauged(self) -> Ungauged:
        hyper, stations = self.solution.estimated.hyper, self.solution.problem.sites
        gauged = cross = hyper.sites
        variance = np.diag(hyper.sites)
        if self.field is not None:
            gauged = self.field.covariance(stations)
            cross = self.field.covariance(stations, self.sites)
            variance = self.field.variance(self.sites) * (1 - self.is_signal * self.field.nugget)
        measured = self.solution.steps.series
        return Ungauged.of(
            self.solution.prior,
            hyper.expand(gauged, measured, measured),
            hyper.expand(cross, measured, self.series),
            variance[self.series // len(hyper.omega)] * np.diag(hyper.omega)[self.variables],
            self.nu,
        )

    def covariance(self) -> Floats:
        hyper = self.solution.estimated.hyper
        sites = hyper.sites
        if self.field is not None:
            sites = self.field.covariance(self.sites, self.sites if self.is_signal else None)
        return hyper.expand(sites, self.series, self.series)


def at_stations(solution: Solution, nu: Any = "min") -> Targets:
    sites, every = solution.problem.sites, np.arange(solution.prepared.residual.shape[1])
    series = np.setdiff1d(every, solution.steps.series)
    return Targets(solution, sites, series, None, _freedom(solution, sites, nu)[series])


def at_new_sites(
    solution: Solution,
    sites: Sites,
    nu: Any = "min",
    is_signal: bool = False,
    deformation: Deformation | None = None,
) -> Targets:
    problem, freedom = solution.problem, _freedom(solution, sites, nu)
    field: Stationary | Deformation | None = deformation
    if field is None and problem.options.method == "spatial":
        field = Stationary(problem.kernel, solution.spatial.params(solution.climbed.point))
    elif field is None:
        field = deform(problem.sites, solution.estimated.hyper.sites, cover=sites)
    return Targets(solution, sites, np.arange(len(freedom)), field, freedom, is_signal)


def _freedom(solution: Solution, sites: Sites, choice: Any) -> Floats:
    """ν₀ for each series of these sites. The data say nothing about it."""
    hyper, steps = solution.estimated.hyper, solution.steps
    variables = len(hyper.omega)
    if isinstance(choice, Real) and 2 < float(choice) < np.inf:
        return np.full(len(sites) * variables, float(choice))
    if not isinstance(choice, str) or choice not in ("min", "mean", "interpolate"):
        raise InputError(
            f"nu must be 'min', 'mean', 'interpolate' or a number above 2, but it is {choice!r}"
        )
    if choice != "interpolate":
        return np.full(len(sites) * variables, getattr(hyper.nu, choice)())
    stations = solution.problem.sites
    distance = sites.distances(stations)[:, steps.series // variables] / stations.spacing
    weights = 1 / (distance**2 + 1e-12)
    log_nu = weights @ np.repeat(np.log(hyper.nu), steps.sizes) / weights.sum(axis=1)
    return np.repeat(np.exp(log_nu), variables)
