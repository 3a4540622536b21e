"""Maps of a fill. Figures are made without pyplot, so they need no display."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from gmrf.arrays import Floats
from gmrf.errors import InputError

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
        low, high = _colour_limits(row)
        largest_sd = (np.percentile(row.sd[gaps], 99) if gaps.any() else 0) or 1
        _map(axes[0], row.image, f"{row.title}: input", row.unit, "viridis", low, high)
        _map(axes[1], row.mean, "filled", row.unit, "viridis", low, high)
        sd = np.where(gaps, row.sd, np.nan)
        _map(axes[2], sd, "standard deviation", row.unit, "magma_r", 0, largest_sd)
        if row.truth is not None:
            error, limit = np.where(gaps, row.mean - row.truth, np.nan), 2 * largest_sd
            _map(axes[3], error, "error (filled − truth)", row.unit, "coolwarm", -limit, limit)
    return figure


def _colour_limits(row: FillMaps) -> tuple[float, float]:
    """Those of the input, or of the fill for a date that was wholly missing."""
    for values in (row.image, row.mean):
        if not np.isnan(values).all():
            low, high = np.nanpercentile(values, [1, 99])
            return low, high
    return 0, 1


def _map(
    axes: Axes, values: Floats, title: str, unit: str, colours: str, low: float, high: float
) -> None:
    is_sliver = max(values.shape) > 10 * min(values.shape)
    shown = axes.imshow(
        values,
        cmap=colormaps[colours].with_extremes(bad="white"),
        vmin=low,
        vmax=high,
        aspect="auto" if is_sliver else "equal",
    )
    # Names and units come from the user's file, where a dollar sign is no formula.
    axes.set_title(title, parse_math=False)
    axes.set(xticks=[], yticks=[])
    bar = axes.figure.colorbar(shown, ax=axes, location="bottom", shrink=0.85, pad=0.02, aspect=30)
    bar.set_label(unit, parse_math=False)
