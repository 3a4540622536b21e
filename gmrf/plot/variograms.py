"""An empirical variogram, with the curve of a fitted model."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gmrf.covariance.field_fit import FieldFit
from gmrf.covariance.specification import least_order
from gmrf.covariance.variogram import Variogram, direction_vectors
from gmrf.errors import InputError
from gmrf.plot.canvas import axes_or_new, dot_sizes, legend, series_style


def variogram(source: FieldFit | Variogram, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw a variogram, or a fit's variogram of residuals with its model. Dots grow with the pairs.

    The options are those of `gmrf.variogram`. An anisotropic fit is drawn by direction.
    """
    if isinstance(source, FieldFit):
        if not source.model._structure.is_isotropic and options.get("directions") is None:
            options["directions"] = True
        empirical = source.variogram(**options)
    elif isinstance(source, Variogram) and not options:
        empirical = source
    else:
        raise InputError(
            "give a fit of a GaussianField, or else a variogram without options; "
            "several variables go to plot.cross_variogram"
        )
    ax = axes_or_new(ax)
    _draw_bins(ax, empirical)
    # Beyond order 0, an intrinsic model has no variogram.
    if isinstance(source, FieldFit) and not least_order(source.model.kernel):
        _draw_model(ax, source, empirical)
    unit = " (km)" if isinstance(source, FieldFit) and source.model.lonlat else ""
    ax.set(xlabel=f"distance{unit}", ylabel="semivariance", xlim=(0, empirical.edges[-1]))
    ax.set_ylim(0, None)
    legend(ax)
    return ax


def _draw_bins(ax: Axes, empirical: Variogram) -> None:
    angles = empirical.directions
    labels = ["data"] if angles is None else [f"{angle:g}°" for angle in angles]
    sizes = dot_sizes(empirical.count)
    rows = zip(labels, *np.atleast_2d(empirical.distance, empirical.gamma, sizes), strict=True)
    for index, (label, distance, gamma, size) in enumerate(rows):
        ax.scatter(distance, gamma, size, label=label, zorder=3, **series_style(index))


def _draw_model(ax: Axes, fit: FieldFit, empirical: Variogram) -> None:
    model, distances = fit.model, np.linspace(1e-9, 1, 200) * empirical.edges[-1]
    if model._structure.is_isotropic:
        ax.plot(distances, model.variogram(fit.params, distances), color="0.2", label="model")
    elif empirical.directions is not None:
        axes = direction_vectors(empirical.directions, model._support.nodes.dimension)
        for index, axis in enumerate(axes):
            curve = model.variogram(fit.params, np.outer(distances, axis))
            ax.plot(distances, curve, color=series_style(index)["color"])
