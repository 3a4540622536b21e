"""Cross-variograms with the curves of a fitted model, and maps of regionalised factors."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.multivariate.coregionalization.estimate import CoregionalizationEstimate
from gmrf.multivariate.coregionalization.variograms import CrossVariogram


def cross_variogram(
    source: CoregionalizationEstimate | CrossVariogram, axes: Any = None, **options: Any
) -> Any:
    """Draw cross-variograms, or those of a fit's residuals with its model, in a triangle of panels.

    `axes` is a square array with a row and a column for each variable. The options are those of
    `fit.variogram`. Dots grow with the pairs.
    """
    fit = source if isinstance(source, CoregionalizationEstimate) else None
    empirical = fit.variogram(**options) if fit else source
    if not isinstance(empirical, CrossVariogram) or (options and not fit):
        raise InputError(
            "give a fit of several variables at points, or else a cross-variogram without options"
        )
    names = empirical.names
    axes = _panels(axes, (len(names), len(names)), inches=(3.2, 2.6))
    for (row, column), ax in np.ndenumerate(axes):
        if column > row:
            ax.set_axis_off()
            continue
        draw_pair(empirical, fit, (column, row), ax)
        ax.set_title(" × ".join(dict.fromkeys([names[column], names[row]])), parse_math=False)
    return axes


def draw_pair(
    empirical: CrossVariogram,
    fit: CoregionalizationEstimate | None,
    pair: tuple[int, int],
    ax: Axes,
) -> None:
    (i, j), reach = pair, empirical.edges[-1]
    sizes = 8 + 40 * empirical.count[:, i, j] / max(empirical.count[:, i, j].max(), 1)
    ax.scatter(empirical.distance[:, i, j], empirical.gamma[:, i, j], sizes, label="data", zorder=3)
    if fit:
        distances = np.linspace(1e-9, 1, 200) * reach
        curves = fit.model.variogram(fit.params, distances)
        ax.plot(distances, curves[:, i, j], color="0.2", label="model")
    unit = " (km)" if fit and fit.model.lonlat else ""
    ax.set(xlabel=f"distance{unit}", ylabel="cross-" * (i != j) + "semivariance", xlim=(0, reach))
    if i == j:
        ax.set_ylim(0, None)
    else:
        ax.axhline(0, color="0.7", linewidth=0.8)
    if i == j == 0:
        ax.legend(loc="best")


def factor_maps(
    fit: CoregionalizationEstimate,
    new_coords: Any = None,
    axes: Any = None,
    *,
    structure: int | str = 0,
) -> Any:
    """Map each regionalised factor of one structure, at new sites or else at those of the data.

    `axes` has one for each factor. Sites in space are seen from above.
    """
    factors, sites = fit.factors(structure), fit._sites_of(new_coords)
    means = np.asarray(fit.predict_factors(new_coords, structure=structure).mean)
    axes = _panels(axes, (len(factors.shares),), inches=(4.4, 4.0))
    for ax, mean, name, share in zip(
        axes, means.T, factors.factor_names, factors.shares, strict=True
    ):
        if len(sites.names) == 1:
            order = np.argsort(sites.coordinates[:, 0])
            ax.plot(sites.coordinates[order, 0], mean[order])
        else:
            _draw_map(ax, sites.coordinates[:, :2], mean)
        ax.set_title(f"{name}: {share:.0%} of the sill")
        ax.set_xlabel(sites.names[0], parse_math=False)
        ax.set_ylabel((*sites.names, "factor")[1], parse_math=False)
    return axes


def _draw_map(ax: Axes, places: Floats, values: Floats) -> None:
    """As an image where the places fill much of a grid, and else as dots."""
    (x, columns), (y, rows) = (np.unique(each, return_inverse=True) for each in places.T)
    style: dict[str, Any] = {"cmap": "coolwarm", "norm": CenteredNorm()}
    shown: Any
    if min(len(x), len(y)) > 4 and len(x) * len(y) < 4 * len(values):
        image = np.full((len(y), len(x)), np.nan)
        image[rows, columns] = values
        shown = ax.pcolormesh(x, y, image, rasterized=True, **style)
    else:
        size = np.clip(10_000 / len(values), 1, 40)
        shown = ax.scatter(places[:, 0], places[:, 1], size, values, linewidths=0, **style)
    ax.figure.colorbar(shown, ax=ax, shrink=0.8)
    ax.set_aspect("equal", "datalim")


def _panels(axes: Any, shape: tuple[int, ...], inches: tuple[float, float]) -> Any:
    rows, columns = (1, *shape)[-2:]
    if axes is None:
        from matplotlib import pyplot

        size = (inches[0] * columns, inches[1] * rows)
        axes = pyplot.subplots(rows, columns, figsize=size, layout="constrained")[1]
    if np.size(axes) != rows * columns:
        raise InputError(f"this plot needs {rows} by {columns} axes, but there are {np.size(axes)}")
    return np.reshape(axes, shape)
