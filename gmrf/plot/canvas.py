"""What all pictures share: their axes, their colours, and text that is never read as a formula."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import ConciseDateFormatter
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from gmrf.arrays import Floats
from gmrf.errors import InputError

# Okabe and Ito's colours, which readers with any common colour blindness tell apart.
BLUE, ORANGE = "#0072b2", "#d55e00"
_COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "os^Dv"
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.9, "linestyle": "--"}


def axes_or_new(ax: Axes | None) -> Axes:
    """New axes come from pyplot, so that they show in a notebook and with `plt.show()`."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="compressed")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, but it is {described(ax)}")
    return ax


def described(value: Any) -> str:
    name = type(value).__name__
    return "None" if value is None else f"{'an' if name[0] in 'AEIOUaeiou' else 'a'} {name}"


def series_style(number: int) -> dict[str, Any]:
    return {"color": _COLOURS[number % len(_COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}


def dot_sizes(counts: Any) -> Floats:
    """Dots grow with the number of values that they average."""
    return 8 + 40 * counts / max(np.max(counts), 1)


def write(ax: Axes, title: str | None = None, x: str | None = None, y: str | None = None) -> None:
    """Names and units come from the user's data, where a dollar sign is no formula."""
    for place, text in ((ax.set_title, title), (ax.set_xlabel, x), (ax.set_ylabel, y)):
        if text is not None:
            place(text, parse_math=False)


def legend(ax: Axes, **options: Any) -> None:
    for text in ax.legend(fontsize="small", **options).get_texts():
        text.set_parse_math(False)


def short_dates(ax: Axes) -> None:
    dates = ConciseDateFormatter(ax.xaxis.get_major_locator())
    dates.offset_formats[2] = "%Y"  # the ticks of days name their months
    ax.xaxis.set_major_formatter(dates)


def plain_log_ticks(axis: Axis) -> None:
    """Numbers such as 0.02, and enough of them on a span of less than a decade."""
    ratio = np.divide(*axis.get_view_interval()[::-1])
    steps = (1, 1.5, 2, 3, 5, 7) if ratio < 15 else (1, 2, 5) if ratio < 300 else (1,)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
