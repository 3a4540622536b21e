"""Do the errors behave as the model says, and do its intervals cover what they promise?"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import betaincinv, ndtri

from gmrf.arrays import Floats, Mask
from gmrf.errors import InputError
from gmrf.imputation.validation import LEVELS
from gmrf.inference.arguments import normal_quantile, require_choice
from gmrf.multivariate.staircase.results import StaircaseFit
from gmrf.plot.canvas import BLUE, GUIDE, axes_or_new, legend, series_style, write
from gmrf.plot.predictions import draw_map
from gmrf.plot.sources import Errors, errors_of, view_of
from gmrf.plot.surfaces import Scale
from gmrf.plot.views import Part

_MOST_DOTS = 5000
_Z = "standardised error"


def residuals(
    source: Any,
    truth: Any = None,
    ax: Axes | None = None,
    *,
    kind: str = "qq",
    coords: Any = None,
    layer: Any = None,
    variable: Any = None,
) -> Axes:
    """Draw (truth − prediction) / sd against normal quantiles, the prediction, or on a map.

    The source is a fit, whose values are each left out in turn; a cross-validation; or a prediction
    with the `truth`. `kind` is "qq", "predicted" or "map". The first two pool all layers, and
    "qq" all variables, unless one is chosen.
    """
    require_choice(kind, "kind", ("qq", "predicted", "map"))
    errors = errors_of(source, truth)
    if kind == "predicted" and variable is None and errors.view.has_variables:
        variable = 0  # the others have other units
    part = errors.view.part(layer, variable, pooled=kind != "map")
    scored = _scored(errors, part)
    if kind == "map":
        coords = errors.coords if coords is None else coords
        ax = draw_map(errors.z, part, coords, ax, Scale.around_zero, _Z)
    elif kind == "qq":
        _draw_quantiles(ax := axes_or_new(ax), part.of(errors.z)[scored])
    elif errors.predicted is None:
        raise InputError(f'the errors of {errors.origin} come without predictions; use kind="qq"')
    else:
        predicted, z = part.of(errors.predicted)[scored], part.of(errors.z)[scored]
        _draw_against(ax := axes_or_new(ax), predicted, z)
        write(ax, x=f"predicted {part.quantity}", y=_Z)
    write(ax, part.titled(f"Errors{f' of {part.name}' * bool(part.name)} ({errors.origin})"))
    return ax


def calibration(
    source: Any,
    truth: Any = None,
    ax: Axes | None = None,
    *,
    layer: Any = None,
    variable: Any = None,
    label: str | None = None,
) -> Axes:
    """Draw the share of the truth that central intervals cover, against their nominal level.

    The sources are those of `residuals`, and a fill without `truth`, which shows the pixels that it
    held out itself. Curves on the same axes are told apart by `label`.
    """
    if isinstance(source, StaircaseFit):
        raise InputError("a staircase is checked on hidden readings; give fit.cross_validate()")
    if truth is None and hasattr(source, "validation"):
        count, shares = _recorded(source, view_of(source).part(layer, variable, pooled=True))
        origin = "used to calibrate"
    else:
        errors = errors_of(source, truth)
        part = errors.view.part(layer, variable, pooled=True)
        scored = _scored(errors, part)
        shares = np.array([part.of(errors.covered(level))[scored].mean() for level in LEVELS])
        count, origin = int(scored.sum()), errors.origin
    ax = axes_or_new(ax)
    if not ax.lines:
        ax.plot([0, 100], [0, 100], **GUIDE)
        for text, place in (("too wide", (22, 62)), ("too narrow", (72, 32))):
            ax.text(*place, text, color="0.45", fontsize="small", ha="center")
    label = label or f"{origin} (n = {count:,})"
    ax.plot(100 * LEVELS, 100 * shares, ms=3.5, label=label, **series_style(len(ax.lines) - 1))
    ax.set(xlim=(0, 101), ylim=(0, 101), aspect="equal")
    write(ax, "Calibration", "level of the interval (%)", "truth inside it (%)")
    legend(ax, loc="lower right")
    return ax


def _scored(errors: Errors, part: Part) -> Mask:
    scored = ~np.isnan(part.of(errors.z))
    if not scored.any():
        raise InputError("there is nothing to check: no value here is both known and predicted")
    return scored


def _recorded(filled: Any, part: Part) -> tuple[int, Floats]:
    validation = filled.validation
    if part.chosen:
        axes = sorted(part.chosen)
        sizes = [part.view.dimensions[axis].size for axis in axes]
        number = np.ravel_multi_index([part.chosen[axis] for axis in axes], sizes)
        validation = filled.layers[number].validation
    if validation is None:
        raise InputError("the fill held out no pixels here; hide some yourself, and give the truth")
    return validation.count, np.array(validation.coverages)


def _draw_quantiles(ax: Axes, z: Floats) -> None:
    """The k-th of n uniform values is Beta(k, n + 1 − k), which gives the band."""
    count = len(z)
    expected = ndtri((np.arange(count) + 0.5) / count)
    ranks = np.arange(count)
    if count > _MOST_DOTS:  # even along the axis, which keeps every value in the tails
        even = np.linspace(expected[0], expected[-1], _MOST_DOTS)
        ranks = np.unique(np.searchsorted(expected, even))
    band = [ndtri(betaincinv(ranks + 1, count - ranks, share)) for share in (0.025, 0.975)]
    ax.fill_between(expected[ranks], *band, color="0.88", lw=0, label="95 % band, if independent")
    summary = f"n = {count:,}, RMS {np.sqrt(np.mean(z**2)):.2f}"
    ax.plot(expected[ranks], np.sort(z)[ranks], "o", color=BLUE, ms=3, label=summary, zorder=3)
    ax.axline((0, 0), slope=1, **GUIDE)
    write(ax, x="normal quantile", y=_Z)
    legend(ax, loc="upper left")


def _draw_against(ax: Axes, predicted: Floats, z: Floats) -> None:
    shown = np.random.default_rng(0).permutation(len(z))[:_MOST_DOTS]
    shown.sort()
    label = f"{len(shown):,} of {len(z):,} values" if len(shown) < len(z) else None
    size, alpha = np.clip(80 / np.sqrt(len(shown)), 2, 4.5), 0.4 if len(shown) > 1000 else 0.8
    ax.plot(predicted[shown], z[shown], "o", color=BLUE, ms=size, mew=0, alpha=alpha, label=label)
    ax.axhline(0, color="0.45", linewidth=0.9)
    ax.axhline(-normal_quantile(0.95), **GUIDE)
    ax.axhline(normal_quantile(0.95), label="95 % should lie between", **GUIDE)
    legend(ax, loc="upper left")
