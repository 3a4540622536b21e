"""Pictures of a monitoring network: who measured when, and series with their bands."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from gmrf.errors import InputError
from gmrf.multivariate.staircase.prediction import StaircasePrediction
from gmrf.multivariate.staircase.results import StaircaseFit
from gmrf.plot.canvas import BLUE, ORANGE, axes_or_new, described, legend, short_dates, write

_MOST_LABELS = 40
_MOST_SERIES = (4, 2)  # of stations, and of new sites


def staircase(fit: StaircaseFit, ax: Axes | None = None) -> Axes:
    """When each station has readings, with the oldest at the bottom."""
    if not isinstance(fit, StaircaseFit):
        raise InputError(f"give the fit of a Staircase, not {described(fit)}")
    ax, pattern = axes_or_new(ax), fit.pattern
    rows = np.arange(pattern.shape[1])
    times = _positions(pattern.index)
    shares = pattern.to_numpy().T
    colours = LinearSegmentedColormap.from_list("measured", ["white", BLUE])
    ax.pcolormesh(times, rows, shares, cmap=colours, vmin=0, vmax=1, rasterized=True)
    for row in rows[1:] if len(rows) <= _MOST_LABELS else ():
        ax.axhline(row - 0.5, color="white", linewidth=0.8)
    shown = rows[:: -(-len(rows) // _MOST_LABELS)]
    ax.set_yticks(shown, map(str, pattern.columns[shown]), fontsize="x-small", parse_math=False)
    counts = {"step": len(fit.steps), "gap": fit.gap_count}
    summary = ", ".join(f"{count:,} {name}{'s' * (count != 1)}" for name, count in counts.items())
    write(ax, f"Readings (blue): {summary}", y="station")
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
    if not isinstance(prediction, StaircasePrediction):
        raise InputError(f"give what a staircase's predict() returns, not {described(prediction)}")
    table = prediction.table(level)
    variable = table["variable"].iloc[0] if variable is None else variable
    for name, wanted in (("station", station), ("variable", variable)):
        if not (table[name] == wanted).any():
            first = ", ".join(map(repr, table[name].drop_duplicates()[:3].tolist()))
            raise InputError(f"the prediction has no {name} {wanted!r}; its own begin {first}")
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
    ax.fill_between(times, rows["lower"], rows["upper"], color=ORANGE, alpha=0.25, lw=0, label=band)
    ax.plot(times, mean, color=ORANGE, lw=0.9, label="prediction")
    if is_reading.any():
        readings = np.where(is_reading, mean, np.nan)
        ax.plot(times, readings, ".-", color=BLUE, ms=2, lw=1, label="readings")
    is_ungauged = (rows["kind"] == "ungauged").all()
    write(ax, f"{'Ungauged site' if is_ungauged else 'Station'} {station}")
    name = variable if isinstance(variable, str) and not variable.isdigit() else None
    several = table["variable"].nunique() > 1
    write(ax, y=name or (f"variable {variable}" if several else "value"))
    ax.margins(y=0.18)  # room for the legend
    legend(ax, ncols=3, loc="upper right", frameon=False, borderaxespad=0, columnspacing=1)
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
        short_dates(ax)
