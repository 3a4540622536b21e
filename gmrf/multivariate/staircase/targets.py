"""Which series a forecast is for, and how those without readings hang on the others."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from gmrf.arrays import Floats, Indices
from gmrf.covariance.deformation import Deformation
from gmrf.covariance.deforming import deform
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.memory import require_memory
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
    scale: float = 1.0  # takes the field's variances to the fit's

    @property
    def notes(self) -> tuple[str, ...]:
        found = self.field.notes if isinstance(self.field, Deformation) else ()
        stations = self.solution.problem.sites
        nearest = KDTree(stations.points).query(self.sites.points)[0]
        if not len(far := self.sites.ids[nearest > stations.diameter]):
            return found
        return (
            *found,
            f"site {far[0]}{f' (like {len(far) - 1:,} more)' * (len(far) > 1)} is further from "
            "every station than the network is wide; check the order and units of its coordinates",
        )

    @property
    def variables(self) -> Indices:
        return self.series % len(self.solution.estimated.hyper.omega)

    def ungauged(self) -> Ungauged:
        hyper, stations = self.solution.estimated.hyper, self.solution.problem.sites
        gauged = cross = hyper.sites
        variance = np.diag(hyper.sites)
        if self.field is not None:
            gauged = self.scale * self.field.covariance(stations)
            cross = self.scale * self.field.covariance(stations, self.sites)
            share = 1 - self.is_signal * self.field.nugget
            variance = self.scale * share * self.field.variance(self.sites)
        measured = self.solution.steps.series
        return Ungauged.of(
            self.solution.prior,
            hyper.expand(gauged, measured, measured),
            hyper.expand(cross, measured, self.series),
            variance[self.series // len(hyper.omega)] * np.diag(hyper.omega)[self.variables],
            self.nu,
        )

    def covariance(self) -> Floats:
        job = f"drawing {len(self.series):,} series jointly"
        require_memory(8 * len(self.series) ** 2, job, "predict at fewer sites")
        hyper = self.solution.estimated.hyper
        sites = hyper.sites
        if self.field is not None:
            other = self.sites if self.is_signal else None
            sites = self.scale * self.field.covariance(self.sites, other)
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
    covariance, scale = solution.estimated.hyper.sites, 1.0
    field: Stationary | Deformation
    if deformation is not None:  # it may come from correlations, or from readings in other units
        ratios = np.diag(covariance) / deformation.variance(problem.sites)
        field, scale = deformation, float(np.exp(np.log(ratios).mean()))
    elif problem.options.method == "spatial":
        field = Stationary(problem.kernel, solution.spatial.params(solution.climbed.point))
    else:
        field = deform(problem.sites, covariance, cover=sites)
    return Targets(solution, sites, np.arange(len(freedom)), field, freedom, is_signal, scale)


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
