"""The figure of a kriging job. It is made without pyplot, so it needs no display."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gmrf.arrays import Floats
from gmrf.inference.arguments import normal_quantile
from gmrf.plot.canvas import legend, write
from gmrf.plot.surfaces import Scale, colour_bar, draw_band, draw_curve, draw_dots, draw_sites

_MOST_DOTS = 2000  # of data on a map, beyond which they would hide it


class KrigingMaps(NamedTuple):
    """One row of a figure. Coordinates run along the last axis of `sites` and `targets`."""

    title: str
    axis_names: Sequence[str]
    sites: Floats
    y: Floats
    targets: Floats  # in the shape of a raster, or a list
    mean: Floats
    sd: Floats
    draw_variogram: Callable[[Axes], object]


def kriging_figure(rows: Sequence[KrigingMaps]) -> Figure:
    """The mean, its sd and the variogram side by side."""
    figure = Figure((13.5, 4.6 * len(rows)), 130, layout="constrained")
    for axes, row in zip(figure.subplots(len(rows), 3, squeeze=False), rows, strict=True):
        draw = _along_line if len(row.axis_names) == 1 else _on_map
        draw(axes[0], axes[1], row)
        row.draw_variogram(axes[2])
        titles = (f"{row.title}: mean", "standard deviation", "variogram of residuals")
        for ax, title in zip(axes, titles, strict=True):
            write(ax, title)
    return figure


def _along_line(left: Axes, right: Axes, row: KrigingMaps) -> None:
    places, half_width = row.targets[:, 0], normal_quantile(0.95) * row.sd
    draw_curve(left, places, row.mean)
    draw_band(left, places, row.mean - half_width, row.mean + half_width, "95 % interval")
    left.plot(row.sites[:, 0], row.y, "k.", markersize=3, label="data")
    legend(left)
    draw_curve(right, places, row.sd)
    right.set_ylim(0, None)
    write(left, x=row.axis_names[0], y=row.title)
    write(right, x=row.axis_names[0], y=f"sd of {row.title}")


def _on_map(left: Axes, right: Axes, row: KrigingMaps) -> None:
    """The data are dots on the mean, in its colours."""
    shared = Scale.of_values(np.append(row.mean, row.y))
    for ax, values, scale, label in (
        (left, row.mean, shared, row.title),
        (right, row.sd, Scale.of_spread(row.sd), f"sd of {row.title}"),
    ):
        colour_bar(ax, draw_sites(ax, row.targets, values, scale), label, shrink=0.8)
        write(ax, None, *row.axis_names[:2])
    if len(row.y) <= _MOST_DOTS:
        known = ~np.isnan(row.y)
        draw_dots(left, row.sites[known], row.y[known], shared, size=14)
