"""Maps of a fill. Figures are made without pyplot, so they need no display."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.plot.canvas import write
from gmrf.plot.surfaces import Scale, colour_bar, draw_image

_PANEL_INCHES = 4.2


class FillMaps(NamedTuple):
    """One row of a figure. With the truth, the row gains a map of the error."""

    title: str
    unit: str
    image: Floats
    mean: Floats
    sd: Floats
    truth: Floats | None = None


def require_picture_format(path: Path) -> None:
    known = FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"}  # that one needs LaTeX
    if path.suffix.lower().removeprefix(".") not in known:
        raise InputError(f"{path.name} names no picture format; end it with .png, .pdf or .svg")


def fill_figure(rows: Sequence[FillMaps]) -> Figure:
    """The input, the fill and its sd side by side."""
    height, width = rows[0].image.shape
    columns = 3 if rows[0].truth is None else 4
    row_inches = _PANEL_INCHES * np.clip(height / width, 0.3, 1.6) + 0.9
    figure = Figure((_PANEL_INCHES * columns, row_inches * len(rows)), 130, layout="constrained")
    for axes, row in zip(figure.subplots(len(rows), columns, squeeze=False), rows, strict=True):
        gaps = np.isnan(row.image) & ~np.isnan(row.mean)
        has_data = not np.isnan(row.image).all()  # a date can be wholly missing
        values = Scale.of_values(row.image if has_data else row.mean)
        sd = np.where(gaps, row.sd, np.nan)
        spread = Scale.of_spread(sd)
        _panel(axes[0], row.image, f"{row.title}: input", row.unit, values)
        _panel(axes[1], row.mean, "filled", row.unit, values)
        _panel(axes[2], sd, "standard deviation", row.unit, spread)
        if row.truth is not None:
            error = np.where(gaps, row.mean - row.truth, np.nan)
            two_sds = Scale.around_zero(np.array([2 * spread.high]))
            _panel(axes[3], error, "error (filled − truth)", row.unit, two_sds)
    return figure


def _panel(ax: Axes, values: Floats, title: str, unit: str, scale: Scale) -> None:
    rows, columns = map(np.arange, values.shape)
    shown = draw_image(ax, values, columns, rows, scale)
    ax.invert_yaxis()
    ax.set(xticks=[], yticks=[])
    write(ax, title)
    colour_bar(ax, shown, unit, location="bottom", shrink=0.85, pad=0.02, aspect=30)
