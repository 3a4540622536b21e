"""A fitted staircase."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from gmrf.arrays import Floats
from gmrf.covariance.deformation import Deformation
from gmrf.errors import InputError
from gmrf.inference.arguments import require_choice, require_count
from gmrf.inference.estimate import Estimate
from gmrf.inference.progress import Reporter, reporting
from gmrf.memory import require_memory
from gmrf.multivariate.staircase.estimation import Solution
from gmrf.multivariate.staircase.forecast import Forecast
from gmrf.multivariate.staircase.notes import autocorrelation
from gmrf.multivariate.staircase.prediction import Laws, StaircasePrediction
from gmrf.multivariate.staircase.stations import with_station_index
from gmrf.multivariate.staircase.targets import at_new_sites, at_stations
from gmrf.multivariate.staircase.validation import StaircaseValidation, cross_validate

if TYPE_CHECKING:
    from gmrf.multivariate.staircase.model import Staircase

FOLDS = 5


@dataclass(frozen=True, eq=False, repr=False)
class StaircaseFit(Estimate):
    """A fitted network, which backcasts its stations and predicts at other sites."""

    model: "Staircase"
    loglik: float  # of the prepared residuals; with sampled gaps, a lower bound
    calibration: Mapping[str, float]  # the factors on the sds of "past" and new "stations"
    _solution: Solution

    @property
    def steps(self) -> Any:
        """A DataFrame with a row for each step, the oldest first."""
        steps, readings = self._solution.steps, self._solution.problem.readings
        stations = steps.series // len(readings.variables)
        columns = {
            "start": readings.times[[steps.rows[start:].min() for start in steps.starts]],
            "times": steps.counts,
            "stations": [
                list(readings.stations[stations[own]].unique()) for own in steps.columns()
            ],
            "nu": self.params["nu"],
        }
        return pd.DataFrame(columns, pd.RangeIndex(1, len(steps.sizes) + 1, name="step"))

    @property
    def pattern(self) -> Any:
        """The share of its variables that each station measured at each time, the oldest first."""
        readings = self._solution.problem.readings
        shares = pd.DataFrame(readings.present.mean(axis=2), readings.times, readings.stations)
        order = np.append(self._solution.steps.series, np.arange(readings.flat.shape[1]))
        return shares.iloc[:, pd.unique(order // len(readings.variables))]

    @property
    def gap_count(self) -> int:
        """The number of missing readings that the steps do not account for."""
        return self._solution.gaps.count

    @property
    def site_covariance(self) -> Any:
        """V, as a DataFrame: the prior mean of the first variable's covariance over stations."""
        stations = self._solution.problem.readings.stations
        return pd.DataFrame(self._solution.estimated.hyper.sites.copy(), stations, stations)

    @property
    def trace(self) -> Floats:
        """The log-likelihood at the start and after each step."""
        return np.array(self._solution.estimated.trace) + self._solution.climbed.entropy

    @property
    def autocorrelation(self) -> Floats:
        """What is left at lag one in each variable's residuals."""
        return autocorrelation(self._solution)

    def qq(self) -> tuple[Any, Any]:
        """For a Q-Q plot of each series: normal quantiles, and the standardised residuals."""
        residual = pd.DataFrame(self._solution.prepared.innovations)
        expected = ndtri((residual.rank(method="first") - 0.5) / residual.count())
        standardised = (residual - residual.mean()) / residual.std()
        labelled = self._solution.problem.readings.arrangement.labelled
        return labelled(expected.to_numpy()), labelled(standardised.to_numpy())

    def predict(
        self,
        new_coords: Any = None,
        *,
        target: str = "observation",
        nu: float | str = "min",
        deformation: Deformation | None = None,
        progress: bool | Reporter = False,
    ) -> StaircasePrediction:
        """Every station at every time or, with `new_coords`, those ungauged sites at every time."""
        require_choice(target, "target", ("observation", "signal"))
        if not isinstance(deformation, Deformation | None):
            raise InputError("deformation must be what gmrf.deform returns")
        solution, problem = self._solution, self._solution.problem
        readings = problem.readings
        if new_coords is None:
            if target == "signal" or deformation:
                raise InputError("target='signal' and deformation apply to new_coords only")
            targets, widening = at_stations(solution, nu), self._station_widening(readings.flat)
        else:
            sites = problem.sites.like(with_station_index(new_coords))
            needed = (
                len(sites)
                * len(readings.variables)
                * (28 * len(readings.times) + 6 * readings.flat.shape[1])
            )
            job = f"predicting {len(readings.times):,} times at {len(sites):,} sites"
            require_memory(needed, job, "do it in parts")
            targets = at_new_sites(solution, sites, nu, target == "signal", deformation)
            readings, widening = readings.at(sites.ids), np.array(self.calibration["stations"])
        forecast = Forecast(targets)
        with reporting(progress, "Predicting") as report:
            laws = Laws(forecast.marginals(report), problem.options.transform, readings.flat)
        return StaircasePrediction._of(forecast, laws, widening, readings, targets.notes)

    def cross_validate(
        self,
        hide: str = "stations",
        *,
        stations: Any = None,
        folds: int | None = None,
        progress: bool | Reporter = False,
    ) -> StaircaseValidation:
        """Predict held-out stations as ungauged, or with "past" the first half of their records.

        By default stations are held out one at a time, and pasts in five folds.
        """
        require_choice(hide, "hide", ("stations", "past"))
        every = self._solution.problem.readings.stations
        names = every if stations is None else pd.Index(np.atleast_1d(stations)).unique()
        rows = every.get_indexer(names)
        if not len(rows) or (rows < 0).any():
            raise InputError(f"stations must name stations of Y, but it is {stations!r}")
        folds = (len(rows) if hide == "stations" else FOLDS) if folds is None else folds
        require_count(folds, "folds", least=1)
        with reporting(progress, "Cross-validating") as report:
            return cross_validate(self._solution.problem, hide, rows, folds, report)

    def _station_widening(self, known: Floats) -> Floats:
        """Calibration judged predictions outside a record, so the gaps within keep their sds."""
        present = ~np.isnan(known)
        within = (present.cumsum(axis=0) > 0) & (present[::-1].cumsum(axis=0)[::-1] > 0)
        outside = np.where(
            present.any(axis=0), self.calibration["past"], self.calibration["stations"]
        )
        return np.where(within, 1.0, outside)

    def _title(self) -> str:
        problem = self._solution.problem
        times, stations, variables = problem.readings.values.shape
        return (
            f"{self.model!r}, fitted to {problem.readings.present.sum():,} values "
            f"({problem.options.method}; {times:,} times, {stations:,} stations"
            f"{f', {variables} variables' * (variables > 1)})"
        )

    def _entry_names(self, name: str) -> list[str]:
        problem = self._solution.problem
        variables, terms = problem.readings.variables, list(problem.options.covariates)
        if name == "nu":
            return [f"nu[step {step}]" for step in self.steps.index]
        if name == "rho":
            return [f"rho[{each}]" if len(variables) > 1 else name for each in variables]
        if name == "omega":
            pairs = np.ndindex(len(variables), len(variables))
            return [f"omega[{variables[i]}, {variables[j]}]" * (0 < j >= i) for i, j in pairs]
        if name == "coef_variance":
            return [f"{name}[{a}]" * (a == b) for a in terms for b in terms]
        return [name]

    def _closing_rows(self) -> list[tuple[str, str]]:
        options, rows = self._solution.problem.options, []
        for step, _, times, stations, _ in self.steps.itertuples():
            names = ", ".join(map(str, stations[:6])) + f" and {len(stations) - 6} more" * (
                len(stations) > 6
            )
            rows.append((f"step {step}", f"{times:,} times: {names}"))
        treatment = {"sample": ", sampled", "fill": ", filled by EM"}[options.gaps]
        rows.append(("gaps", f"{self.gap_count:,}{treatment * bool(self.gap_count)}"))
        if options.transform:
            rows.append(("transform", options.transform))
        if any(factor != 1 for factor in self.calibration.values()):
            text = "sds × {past:.3f} for the past, × {stations:.3f} for ungauged sites"
            rows.append(("calibration", text.format_map(self.calibration)))
        bound = " (a lower bound)" * bool(self._solution.climbed.entropy)
        return [*rows, ("log-likelihood", f"{self.loglik:.4f}{bound}, {self._outcome}")]
