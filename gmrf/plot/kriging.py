"""The figure of a kriging job. It is made without pyplot, so it needs no display."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from gmrf.arrays import Floats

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
            ax.set_title(title, parse_math=False)
        for ax in axes[:2]:
            ax.set_xlabel(row.axis_names[0], parse_math=False)
            ax.set_ylabel("".join(row.axis_names[1:2]), parse_math=False)
    return figure


def _along_line(left: Axes, right: Axes, row: KrigingMaps) -> None:
    order = np.argsort(row.targets[:, 0])
    place, mean, sd = row.targets[order, 0], row.mean[order], row.sd[order]
    left.fill_between(place, mean - 2 * sd, mean + 2 * sd, alpha=0.25, linewidth=0)
    left.plot(place, mean)
    left.plot(row.sites[:, 0], row.y, "k.", markersize=3)
    right.plot(place, sd)


def _on_map(left: Axes, right: Axes, row: KrigingMaps) -> None:
    """Sites in space are seen from above."""
    x, y = row.targets[..., 0], row.targets[..., 1]
    scale = Normalize(*np.nanpercentile(np.append(row.mean, row.y), [0.5, 99.5]))
    shown: ScalarMappable
    for ax, values, colours, norm in (
        (left, row.mean, "viridis", scale),
        (right, row.sd, "magma_r", None),
    ):
        if values.ndim == 2 and min(values.shape) > 1:
            shown = ax.pcolormesh(x, y, values, cmap=colours, norm=norm, rasterized=True)
        else:
            size = np.clip(30_000 / values.size, 1, 40)
            shown = ax.scatter(
                x, y, size, values, marker="s", cmap=colours, norm=norm, linewidths=0
            )
        ax.figure.colorbar(shown, ax=ax, shrink=0.8)
        ax.set_aspect("equal", "datalim")
        ax.locator_params(nbins=5)
    if len(row.y) <= _MOST_DOTS:
        x, y = row.sites[~np.isnan(row.y), :2].T
        left.scatter(x, y, 14, row.y[~np.isnan(row.y)], norm=scale, edgecolors="k", linewidths=0.4)
