"""Cross-variograms with the curves of a fitted model, and maps of regionalised factors."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gmrf.errors import InputError
from gmrf.multivariate.coregionalization.estimate import CoregionalizationEstimate
from gmrf.multivariate.coregionalization.variograms import CrossVariogram
from gmrf.plot.canvas import BLUE, described, dot_sizes, legend, write
from gmrf.plot.surfaces import Scale, colour_bar, draw_curve, draw_sites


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
        write(ax, " × ".join(dict.fromkeys([names[column], names[row]])))
    return axes


def draw_pair(
    empirical: CrossVariogram,
    fit: CoregionalizationEstimate | None,
    pair: tuple[int, int],
    ax: Axes,
) -> None:
    (i, j), reach = pair, empirical.edges[-1]
    bins = (
        empirical.distance[:, i, j],
        empirical.gamma[:, i, j],
        dot_sizes(empirical.count[:, i, j]),
    )
    ax.scatter(*bins, color=BLUE, label="data", zorder=3)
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
        legend(ax)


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
    if not isinstance(fit, CoregionalizationEstimate):
        raise InputError(
            f"give the fit of a Coregionalization, not {described(fit)}; for a FactorModel, give "
            'fit.predict(target="factors") to gmrf.plot.mean_map'
        )
    factors, sites = fit.factors(structure), fit._sites_of(new_coords)
    means = np.asarray(fit.predict_factors(new_coords, structure=structure).mean)
    axes = _panels(axes, (len(factors.shares),), inches=(4.4, 4.0))
    for ax, mean, name, share in zip(
        axes, means.T, factors.factor_names, factors.shares, strict=True
    ):
        if len(sites.names) == 1:
            draw_curve(ax, sites.coordinates[:, 0], mean)
        else:
            shown = draw_sites(ax, sites.coordinates, mean, Scale.around_zero(mean))
            colour_bar(ax, shown, "factor (unit variance)")
        write(ax, f"{name}: {share:.0%} of the sill", *(*sites.names, "factor")[:2])
    return axes


def _panels(axes: Any, shape: tuple[int, ...], inches: tuple[float, float]) -> Any:
    rows, columns = (1, *shape)[-2:]
    if axes is None:
        from matplotlib import pyplot

        size = (inches[0] * columns, inches[1] * rows)
        axes = pyplot.subplots(rows, columns, figsize=size, layout="compressed")[1]
    if np.size(axes) != rows * columns:
        raise InputError(f"this plot needs {rows} by {columns} axes, but there are {np.size(axes)}")
    return np.reshape(axes, shape)
