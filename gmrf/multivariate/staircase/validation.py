"""Hide readings, fit everything anew, and score the predictions of what was hidden."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gmrf.arrays import Indices, Mask
from gmrf.errors import InputError
from gmrf.inference.progress import Reporter, silent
from gmrf.inference.summary import Summary, summarize, tabulate
from gmrf.multivariate.staircase.estimation import Problem, solve
from gmrf.multivariate.staircase.forecast import Forecast, Marginals
from gmrf.multivariate.staircase.prediction import Laws
from gmrf.multivariate.staircase.preparation import transformed
from gmrf.multivariate.staircase.readings import Readings
from gmrf.multivariate.staircase.targets import at_new_sites, at_stations


@dataclass(frozen=True, eq=False, repr=False)
class StaircaseValidation:
    """How well the hidden readings were predicted."""

    hide: str
    notes: tuple[str, ...]
    _readings: Readings
    _laws: Laws  # NaN where nothing was hidden

    @property
    def errors(self) -> Any:
        """Prediction minus reading in the shape of the data, and NaN where none was hidden."""
        return self._readings.arrangement.labelled(self._laws.moments()[0] - self._readings.flat)

    def scores(self, levels: Sequence[float] = (0.95,)) -> Any:
        """A DataFrame with a row for each station and variable, and "all" for their totals."""
        truth = self._readings.flat
        errors = self._laws.moments()[0] - truth
        hidden = ~np.isnan(errors)
        cells: dict[str, Any] = {"rmse": errors**2, "bias": errors}
        for level in np.atleast_1d(levels):
            lower, upper = self._laws.interval(level)
            cells[f"coverage_{100 * level:g}"] = (lower <= truth) & (truth <= upper)
            cells[f"width_{100 * level:g}"] = upper - lower
        stations, variables = self._readings.stations, self._readings.variables
        sums = pd.DataFrame(
            {name: np.sum(each, axis=0, where=hidden) for name, each in cells.items()},
            pd.MultiIndex.from_product([stations, variables], names=["station", "variable"]),
        )
        sums.insert(0, "count", hidden.sum(axis=0))
        totals = sums.groupby("variable", sort=False).sum()
        if len(variables) > 1:
            totals.loc["all"] = sums.sum()
        table = pd.concat([sums, pd.concat({"all": totals}, names=["station"])])
        table = table[table["count"] > 0].astype(float).astype({"count": int})
        table[list(cells)] = table[list(cells)].div(table["count"], axis=0)
        table["rmse"] **= 0.5
        return table if len(variables) > 1 else table.droplevel("variable")

    def summary(self) -> Summary:
        """A report to print."""
        scores = self.scores()
        rows = [["", "readings", "RMSE", "bias", "95 % coverage", "width"]]
        for label, count, *values in scores.itertuples():
            name = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
            rows.append([name, str(count), *(f"{value:.4g}" for value in values)])
        hidden = "whole stations" if self.hide == "stations" else "the first half of records"
        return summarize(f"Cross-validation, hiding {hidden}", tabulate(rows), self.notes)

    def __repr__(self) -> str:
        return str(self.summary())

    def _widening(self) -> float:
        """The factor on the sds with which 95 % intervals would have held 95 % of the readings."""
        truth = transformed(self._readings, self._laws.transform)
        centre = self._laws.marginals.mean
        ratios = abs(truth.reshape(centre.shape) - centre) / self._laws.half_width(0.95)
        return float(np.nanquantile(ratios, 0.95))


def cross_validate(
    problem: Problem, hide: str, stations: Indices, folds: int, report: Reporter
) -> StaircaseValidation:
    readings, problem = problem.readings, _with_one_nu(problem)
    # Dealt out by place, a fold is spread over the network whatever the order of the stations.
    stations = stations[np.lexsort(problem.sites.coordinates[stations].T)]
    results, failures = np.full((3, *readings.values.shape), np.nan), 0
    for fold in range(folds := min(folds, len(stations))):
        chosen = np.isin(np.arange(len(readings.stations)), stations[fold::folds])
        try:
            hidden, marginals, converged = _predict_fold(problem, chosen, hide)
        except InputError as error:
            names = ", ".join(map(str, readings.stations[chosen][:5]))
            raise InputError(
                f"with readings of {names} hidden to cross-validate, {error}"
            ) from None
        for result, values in zip(results, np.broadcast_arrays(*marginals), strict=True):
            values = values.reshape(len(result), -1, result.shape[2])
            result[hidden] = values[hidden[:, chosen] if hide == "stations" else hidden]
        failures += not converged
        report((fold + 1) / folds)
    flat = results.reshape(3, len(readings.times), -1)
    if np.isnan(flat).all():
        raise InputError("the records are too short to hide half of any")
    laws = Laws(Marginals(*flat), problem.options.transform, np.full_like(flat[0], np.nan))
    notes = (f"the fit did not converge in {failures} of {folds} folds",) if failures else ()
    return StaircaseValidation(hide, notes, readings, laws)


def _predict_fold(problem: Problem, chosen: Mask, hide: str) -> tuple[Mask, Marginals, bool]:
    readings, sites = problem.readings, problem.sites
    hidden = readings.present & chosen[:, None]
    if hide == "stations":
        others = replace(problem, readings=readings.keeping(~chosen), sites=sites.take(~chosen))
        targets = at_new_sites(solve(others), sites.take(chosen))
    else:
        active = hidden.any(axis=2, keepdims=True)
        hidden &= active.cumsum(axis=0) <= active.sum(axis=0) // 2
        visible = replace(readings, values=np.where(hidden, np.nan, readings.values))
        targets = at_stations(solve(replace(problem, readings=visible)))
    marginals = Forecast(targets).marginals(silent)
    return hidden, marginals, targets.solution.estimated.converged


def _with_one_nu(problem: Problem) -> Problem:
    """A fold has other steps, so values fixed step by step give way to their least."""
    fixed = dict(problem.options.fixed)
    if "nu" in fixed:
        fixed["nu"] = np.array(fixed["nu"].min())
    return replace(problem, options=replace(problem.options, fixed=fixed))
