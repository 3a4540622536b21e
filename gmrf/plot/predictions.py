"""Maps of a prediction's mean and standard deviation."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gmrf.arrays import Floats
from gmrf.imputation.dimensions import Dimension
from gmrf.plot.canvas import axes_or_new, legend, write
from gmrf.plot.sources import view_of
from gmrf.plot.surfaces import (
    Scale,
    colour_bar,
    draw_band,
    draw_curve,
    draw_image,
    draw_sites,
    stride,
)
from gmrf.plot.views import Part, with_unit


def mean_map(
    prediction: Any,
    coords: Any = None,
    ax: Axes | None = None,
    *,
    layer: Any = None,
    variable: Any = None,
    label: str | None = None,
) -> Axes:
    """Map the mean of a fill or a prediction. Along a line it is a curve, with its 95 % band.

    Values at sites or on a graph need `coords`. `layer` and `variable` are positions or labels, and
    by default the first. `label` names the quantity and its unit.
    """
    part = view_of(prediction).part(layer, variable)
    ax = draw_map(prediction.mean, part, coords, ax, Scale.of_values, label or part.quantity)
    if (line := _line(part, coords)) is not None:
        lower, upper = map(part.of, prediction.interval(0.95))
        draw_band(ax, line[0], lower, upper, "95 % interval")
        legend(ax)
    write(ax, part.titled("Mean"))
    return ax


def sd_map(
    prediction: Any,
    coords: Any = None,
    ax: Axes | None = None,
    *,
    layer: Any = None,
    variable: Any = None,
    label: str | None = None,
) -> Axes:
    """Map the standard deviation of a fill or a prediction. The arguments are `mean_map`'s."""
    part = view_of(prediction).part(layer, variable)
    plain = with_unit("sd" + f" of {part.name}" * bool(part.name), part.view.unit)
    label = f"sd of {label}" if label else plain
    ax = draw_map(prediction.sd, part, coords, ax, Scale.of_spread, label)
    if _line(part, coords) is not None:
        ax.set_ylim(0, None)
    write(ax, part.titled("Standard deviation"))
    return ax


def draw_map(
    values: Any,
    part: Part,
    coords: Any,
    ax: Axes | None,
    scale_of: Callable[[Floats], Scale],
    label: str,
) -> Axes:
    """Whatever the values lie on: a line, sites or a grid."""
    if (line := _line(part, coords)) is not None:
        draw_curve(ax := axes_or_new(ax), line[0], part.of(values))
        write(ax, x=line[1], y=label)
        return ax
    if part.view.at_sites or coords is not None:
        sites, picked, ax = part.view.sites(coords), part.of(values), axes_or_new(ax)
        shown = draw_sites(ax, sites.coordinates, picked, scale_of(picked))
        write(ax, None, *sites.names[:2])
    else:
        rows, columns = part.view.map_dimensions
        seen, ax = stride((rows.size, columns.size)), axes_or_new(ax)
        (y, y_name), (x, x_name) = _axis(rows, "row"), _axis(columns, "column")
        picked = part.of(values, seen)
        shown = draw_image(ax, picked, x[seen[1]], y[seen[0]], scale_of(picked))
        write(ax, x=x_name, y=y_name)
        if _has_numbers(rows) != _has_numbers(columns):  # only one axis has a unit
            ax.set_aspect("auto")
        if y_name == "row" or not _has_numbers(rows):
            ax.yaxis.set_inverted(True)
        for axis, places in ((ax.xaxis, x), (ax.yaxis, y)):
            axis.get_major_locator().set_params(integer=places.dtype.kind in "iu", min_n_ticks=1)  # type: ignore[call-arg]
    colour_bar(ax, shown, label)
    return ax


def _line(part: Part, coords: Any) -> tuple[Any, str] | None:
    """The places and their name, if the values have one coordinate."""
    view = part.view
    if not view.at_sites:
        return None
    (nodes,) = view.map_dimensions
    if coords is None and view.order is None and nodes.coordinates is not None:
        if nodes.coordinates.dtype.kind == "M":
            return nodes.coordinates, nodes.name or "date"
        if nodes.coordinates.dtype.kind == "f" or nodes.role in ("time", "row", "column"):
            return _axis(nodes, "position")
    sites = view.sites(coords)
    return (sites.coordinates[:, 0], sites.names[0]) if len(sites.names) == 1 else None


def _axis(dimension: Dimension, plain_name: str) -> tuple[Any, str]:
    name, attributes = str(dimension.name or plain_name), dimension.attributes
    if not _has_numbers(dimension):
        return np.arange(dimension.size), name
    unit = str(attributes.get("units", "")).replace("degrees_", "degrees ")
    return dimension.coordinates, with_unit(str(attributes.get("long_name", name)), unit)


def _has_numbers(dimension: Dimension) -> bool:
    places = dimension.coordinates
    if places is None or places.dtype.kind not in "iuf":
        return False
    return bool(np.isfinite(places).all()) and len(np.unique(places)) == dimension.size
