"""From readings to residuals that are independent in time: transform, detrend and whiten."""

import calendar
from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.design import Design
from gmrf.multivariate.staircase.options import Options
from gmrf.multivariate.staircase.readings import Readings
from gmrf.multivariate.staircase.requirements import require_variation
from gmrf.multivariate.staircase.whitening import Autoregression, lag_one

_DAYS_IN_A_YEAR = 365.2425


@dataclass(frozen=True, eq=False)
class Prepared:
    """All in time order. The series of `residual` and `innovations` are station · p + variable."""

    coef: Floats  # (term, variable): B₀, then the shared trend's
    trend: Floats  # (time, variable)
    residual: Floats
    process: Autoregression | None  # with a ρ for each variable
    innovations: Floats  # E
    regressors: Floats  # Z, orthonormal before it was whitened
    to_user_units: Floats  # of the coefficients on Z

    @classmethod
    def of(cls, readings: Readings, options: Options) -> Self:
        values = transformed(readings, options.transform)
        coef, trend = _pooled_fit(values, options)
        residual = values - trend[:, None]
        require_variation(values, residual, readings)
        has_readings = readings.present.sum(axis=(1, 2)) > 0
        design = Design.build(list(options.covariates.items()), has_readings)
        flat = innovations = residual.reshape(len(residual), -1)
        process, regressors = None, design.columns.T
        if options.whiten:
            process = _fit_process(residual, readings)
            innovations = process.select(np.arange(flat.shape[1]) % len(process.rho)).whiten(flat)
            # A series with no consecutive readings is predicted as ungauged, then pinned to them.
            innovations[:, np.isnan(innovations[1:]).all(axis=0)] = np.nan
            # All variables share Z, so it is whitened with their mean ρ.
            regressors = Autoregression(process.rho.mean()[None], process.ticks).whiten(regressors)
        return cls(coef, trend, flat, process, innovations, regressors, design.to_user_units)


def calendar_terms(readings: Readings, harmonics: int, weekdays: bool) -> dict[str, Floats]:
    """Yearly waves, and an effect for each day of the week but the first that occurs."""
    if not (harmonics or weekdays):
        return {}
    if not readings.has_dates:
        raise InputError(
            f"harmonics and weekdays need dates, but the first time is {readings.times[0]}"
        )
    elapsed = readings.times.tz_localize(None).to_numpy() - np.datetime64("2000-01-01")
    days = elapsed / np.timedelta64(1, "D")
    terms = {
        f"{wave.__name__}{order}": wave(2 * np.pi * order * days / _DAYS_IN_A_YEAR)
        for order in range(1, harmonics + 1)
        for wave in (np.sin, np.cos)
    }
    weekday = readings.times.day_of_week.to_numpy()
    for day in np.unique(weekday)[1:] if weekdays else ():
        terms[calendar.day_name[day]] = (weekday == day).astype(float)
    return terms


def transformed(readings: Readings, transform: str | None) -> Floats:
    if transform is None:
        return readings.values
    is_log = transform == "log"
    if (outside := readings.values <= 0 if is_log else readings.values < 0).any():
        raise InputError(
            f"{readings.describe(outside)} is {readings.values[outside][0]:g}, but the {transform} "
            f"transform needs {'positive values' if is_log else 'values of 0 or more'} "
            f"({outside.sum()} are not); mark them as missing, or choose another transform"
        )
    return np.log(readings.values) if is_log else np.sqrt(readings.values)


def _pooled_fit(values: Floats, options: Options) -> tuple[Floats, Floats]:
    """Least squares over all stations' readings, for each variable."""
    terms = [*options.covariates.items(), *options.trend.items()]
    columns = np.reshape([column for _, column in terms], (len(terms), len(values)))
    coef = options.held("coef", (len(terms), values.shape[2]))
    counts = (~np.isnan(values)).sum(axis=1)
    means = np.nansum(values, axis=1) / np.maximum(counts, 1)
    for variable, free in enumerate(np.isnan(coef.T)):
        weights = np.sqrt(counts[:, variable])
        design = Design.build([terms[index] for index in np.flatnonzero(free)], weights > 0)
        target = means[:, variable] - coef[~free, variable] @ columns[~free]
        solution = np.linalg.lstsq((design.columns * weights).T, target * weights)[0]
        coef[free, variable] = design.to_user_units @ solution
    return coef, columns.T @ coef


def _fit_process(residual: Floats, readings: Readings) -> Autoregression:
    rho = lag_one(residual, readings.ticks)
    if (bad := ~(abs(rho) < 1)).any():
        raise InputError(
            f"whitening needs an autocorrelation within ±1, but it is {rho[bad][0]:.3g}: there are "
            "too few readings on consecutive dates, or a trend is left; remove it, or do not whiten"
        )
    return Autoregression(rho, readings.ticks)
