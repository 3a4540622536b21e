"""Draw values as colours: on an image, or at sites. Every map goes through here."""

from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from gmrf.arrays import Floats
from gmrf.plot.canvas import BLUE, short_dates

_LONGEST_SIDE = 2000  # pixels, which is more than a screen or a page resolves
_FEWEST_TO_CLIP = 1000  # values; among fewer, each extreme one matters
_WORTH_CLIPPING = 1.2  # times the span of the rest; the top of a smooth hill is no outlier
_SLIVER = 10  # times as long as wide


class Scale(NamedTuple):
    """A colour map and its limits. All three kinds suit colour-blind readers."""

    colours: str
    low: float
    high: float

    @classmethod
    def of_values(cls, values: Floats) -> Self:
        low, high = _limits(values)
        margin = (0.05 * abs(low) or 1) * (low == high)
        return cls("viridis", low - margin, high + margin)

    @classmethod
    def of_spread(cls, sd: Floats) -> Self:
        """From 0, unless a nugget keeps every sd so far above it that all would look alike."""
        low, high = _limits(sd[sd > 0])
        is_raised = high / 2 < low < 0.999 * high and not (sd == 0).any()
        return cls("magma_r", low if is_raised else 0, high or 1)

    @classmethod
    def around_zero(cls, values: Floats) -> Self:
        reach = _limits(abs(values))[1] or 1
        return cls("coolwarm", -reach, reach)

    @property
    def style(self) -> dict[str, Any]:
        colours = colormaps[self.colours].with_extremes(bad="white")
        return {"cmap": colours, "norm": Normalize(self.low, self.high)}


def stride(shape: tuple[int, ...]) -> tuple[slice, ...]:
    """Picks as many of a map's pixels as can be seen."""
    return tuple(slice(None, None, -(-side // _LONGEST_SIDE)) for side in shape)


def draw_image(ax: Axes, values: Floats, x: Any, y: Any, scale: Scale) -> Any:
    """`x` and `y` are the centres of the columns and rows, in any order. Both axes increase."""
    values, x, y = values[np.ix_(np.argsort(y), np.argsort(x))], np.sort(x), np.sort(y)
    across, up = _edges(x), _edges(y)
    if all(np.ptp(np.diff(edges)) <= 0.01 * (edges[1] - edges[0]) for edges in (across, up)):
        extent = (across[0], across[-1], up[0], up[-1])
        shown: Any = ax.imshow(values, origin="lower", extent=extent, **scale.style)
    else:
        shown = ax.pcolormesh(across, up, values, rasterized=True, **scale.style)
    _keep_shape(ax, across, up)
    return shown


def draw_sites(ax: Axes, places: Floats, values: Floats, scale: Scale) -> Any:
    """As an image where the sites fill much of a grid, and else as dots. Space is seen from above.

    Coordinates run along the last axis of `places`, which may have a raster's rows and columns.
    """
    if values.ndim == 2 and min(values.shape) > 1:
        seen = stride(values.shape)
        x, y = places[seen][..., 0], places[seen][..., 1]
        _keep_shape(ax, x, y)
        return ax.pcolormesh(x, y, values[seen], rasterized=True, **scale.style)
    places, values = places.reshape(values.size, -1), values.ravel()
    if places.shape[1] == 3:
        upwards = np.argsort(np.where(np.isnan(values), -np.inf, places[:, 2]), kind="stable")
        places, values = places[upwards], values[upwards]
    (x, columns), (y, rows) = (np.unique(each, return_inverse=True) for each in places.T[:2])
    if min(len(x), len(y)) > 4 and len(x) * len(y) < 4 * len(values):
        image = np.full((len(y), len(x)), np.nan)
        image[rows, columns] = values
        return draw_image(ax, image, x, y, scale)
    _keep_shape(ax, x, y)
    return draw_dots(ax, places, values, scale, np.clip(10_000 / len(values), 1, 60))


def draw_dots(ax: Axes, places: Floats, values: Floats, scale: Scale, size: float) -> Any:
    rim: dict[str, Any] = {"edgecolors": "0.15", "linewidths": 0.4 * (size > 10)}
    (x, y), is_crowd = places.T[:2], len(values) > 10_000
    return ax.scatter(x, y, size, values, rasterized=is_crowd, **rim, **scale.style)


def draw_curve(ax: Axes, places: Any, values: Floats) -> None:
    """What takes the place of a map, where there is one coordinate."""
    order = np.argsort(places)
    ax.plot(places[order], values[order], color=BLUE, marker="." if len(order) <= 100 else None)
    if places.dtype.kind == "M":
        short_dates(ax)


def draw_band(ax: Axes, places: Any, lower: Floats, upper: Floats, label: str) -> None:
    order = np.argsort(places)
    style: dict[str, Any] = {"color": BLUE, "alpha": 0.2, "linewidth": 0}
    ax.fill_between(places[order], lower[order], upper[order], label=label, **style)


def colour_bar(ax: Axes, shown: Any, label: str, **options: Any) -> None:
    """A pointed end says that some values lie beyond it."""
    values = np.ma.masked_invalid(shown.get_array()).compressed()
    low, high = shown.get_clim()
    ends = ("neither", "min", "max", "both")[(values < low).any() + 2 * (values > high).any()]
    bar = ax.figure.colorbar(shown, ax=ax, extend=ends, **options)
    bar.formatter.set_useOffset(False)  # type: ignore[attr-defined]
    bar.set_label(label, parse_math=False)


def _limits(values: Floats) -> tuple[float, float]:
    """Without the extreme 1 % at each end, so that a few outliers do not take all the colours."""
    known = values[np.isfinite(values)]
    if not known.size:
        return 0, 0
    low, high = np.percentile(known, [1, 99])
    if (
        known.size < _FEWEST_TO_CLIP
        or low == high
        or np.ptp(known) < _WORTH_CLIPPING * (high - low)
    ):
        return known.min(), known.max()
    return low, high


def _edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    padded = np.pad(centres.astype(float), 1, "reflect", reflect_type="odd")
    return (padded[:-1] + padded[1:]) / 2


def _keep_shape(ax: Axes, x: Floats, y: Floats) -> None:
    shorter, longer = sorted([np.ptp(x), np.ptp(y)])
    ax.set_aspect("auto" if longer > _SLIVER * shorter else "equal")
    ax.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    ax.locator_params(axis="x", nbins=3 if abs(x).max() >= 1e5 else 5)
