"""Pictures of a monitoring network: who measured when, and series with their bands."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from gmrf.errors import InputError
from gmrf.multivariate.staircase.prediction import StaircasePrediction
from gmrf.multivariate.staircase.results import StaircaseFit
from gmrf.plot.canvas import axes_or_new

_MOST_LABELS = 40
_MOST_SERIES = (4, 2)  # of stations, and of new sites


def staircase(fit: StaircaseFit, ax: Axes | None = None) -> Axes:
    """When each station has readings, with the oldest at the bottom."""
    ax, pattern = axes_or_new(ax), fit.pattern
    rows = np.arange(pattern.shape[1])
    times = _positions(pattern.index)
    shares = pattern.to_numpy().T
    ax.pcolormesh(times, rows, shares, cmap="Blues", vmin=0, vmax=1.3, rasterized=True)
    shown = rows[:: -(-len(rows) // _MOST_LABELS)]
    ax.set_yticks(shown, map(str, pattern.columns[shown]), fontsize="x-small", parse_math=False)
    ax.set(ylabel="station", title=f"Readings: {len(fit.steps)} steps, {fit.gap_count:,} gaps")
    _label_time(ax, pattern.index)
    return ax


def backcast(
    prediction: StaircasePrediction,
    station: Any,
    variable: Any = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """One station's readings, and the prediction with its band wherever it has none."""
    table = prediction.table(level)
    variable = table["variable"].iloc[0] if variable is None else variable
    for name, wanted in (("station", station), ("variable", variable)):
        if not (table[name] == wanted).any():
            raise InputError(f"the prediction has no {name} {wanted!r}")
    return _series(axes_or_new(ax), table, station, variable, level)


def network_figure(
    fit: StaircaseFit, predictions: Sequence[StaircasePrediction], level: float
) -> Figure:
    """The staircase, above the first variable of the stations and sites that lack the most."""
    panels = []
    for prediction, most in zip(predictions, _MOST_SERIES, strict=False):
        table = prediction.table(level)
        lacking = (table["kind"] != "reading").groupby(table["station"], sort=False).sum()
        panels += [(table, station) for station in lacking[lacking > 0].nlargest(most).index]
    heights = [np.clip(0.14 * fit.pattern.shape[1], 2, 5), *[1.7] * len(panels)]
    figure = Figure((10, sum(heights) + 0.6 * len(heights)), 120, layout="constrained")
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    staircase(fit, axes[0])
    for ax, (table, station) in zip(axes[1:], panels, strict=True):
        _series(ax, table, station, table["variable"].iloc[0], level)
    for ax in axes:
        ax.label_outer()
    return figure


def _series(ax: Axes, table: Any, station: Any, variable: Any, level: float) -> Axes:
    rows = table[(table["station"] == station) & (table["variable"] == variable)]
    dates, is_reading = pd.Index(rows["date"]), (rows["kind"] == "reading").to_numpy()
    times, mean = _positions(dates), rows["mean"].to_numpy()
    band = f"{100 * level:g} % interval"
    ax.fill_between(times, rows["lower"], rows["upper"], color="C1", alpha=0.3, lw=0, label=band)
    ax.plot(times, mean, color="C1", lw=0.9, label="prediction")
    if is_reading.any():
        ax.plot(times, np.where(is_reading, mean, np.nan), "C0.-", ms=2, lw=1, label="readings")
    is_ungauged = (rows["kind"] == "ungauged").all()
    ax.set_title(f"{'Ungauged site' if is_ungauged else 'Station'} {station}", parse_math=False)
    name = variable if isinstance(variable, str) and not variable.isdigit() else None
    several = table["variable"].nunique() > 1
    ax.set_ylabel(name or (f"variable {variable}" if several else "value"), parse_math=False)
    ax.legend(fontsize="x-small", ncols=3, loc="upper right")
    _label_time(ax, dates)
    return ax


def _positions(times: Any) -> Any:
    if isinstance(times, pd.DatetimeIndex):
        return times.tz_localize(None).to_numpy()
    is_axis = times.dtype.kind in "iuf" and times.is_monotonic_increasing
    return times.to_numpy() if is_axis else np.arange(len(times))


def _label_time(ax: Axes, times: Any) -> None:
    is_dated = isinstance(times, pd.DatetimeIndex)
    ax.set_xlabel("date" if is_dated else "time")
    if is_dated:
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
