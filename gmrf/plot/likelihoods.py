"""Pictures of a likelihood: its profile in one parameter, and the climb to its maximum."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, normal_quantile
from gmrf.inference.fit import Fit
from gmrf.multivariate.factor.fits import FactorMCEMFit
from gmrf.multivariate.factor.mcem import CLOSE
from gmrf.plot.canvas import (
    BLUE,
    GUIDE,
    ORANGE,
    axes_or_new,
    described,
    legend,
    plain_log_ticks,
    write,
)

_POINTS = 25
_OVERSHOOT = 0.4  # of the way from the estimate to each end of the interval
_OPEN_END = 30  # how far an interval without an end is followed: a ratio, or standard errors


def profile(
    fit: Fit,
    name: str,
    values: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    index: int = 0,
    level: float = 0.95,
) -> Axes:
    """Draw the profile log-likelihood of one parameter, with the cut that gives its interval.

    `index` picks an entry of an array, as in `fit.profile`. By default the `values` run a little
    past both ends of the interval. Each costs a fit.
    """
    if not isinstance(fit, Fit):
        raise InputError(
            f"{described(fit)} has no likelihood to profile; use an exact, Vecchia or Laplace fit"
        )
    fit.profile(name, [], index)  # which checks the name and the index
    label, z = fit._entry_names(name)[index] or f"{name}[{index}]", normal_quantile(level)
    estimate, error = np.ravel(fit.params[name])[index], np.ravel(fit.stderr[name])[index]
    if error == 0:
        raise InputError(f"{label} was fixed, so it has no profile; fit the model with it free")
    low, high = (fit._profile_end(name, index, end) for end in (-z, z))
    is_positive = bool(np.ravel(fit._is_positive(name))[index])
    on_logs = values is None and is_positive and 0 < 5 * low < high
    if values is None:
        values = _around(estimate, error, low, high, is_positive, on_logs)
    held = np.unique(as_floats(values, "values"))
    if not len(held):
        raise InputError("values must hold at least one number; or leave it out")
    drops = fit.profile(name, held, index) - fit.loglik

    ax = axes_or_new(ax)
    ax.plot(held, np.where(np.isfinite(drops), drops, np.nan), color=BLUE)
    ax.plot(estimate, 0, "o", color=BLUE, label=f"estimate {estimate:.4g}")
    interval = f"{100 * level:g} % interval, {low:.4g} to {high:.4g}".replace("inf", "∞")
    ax.axhline(-(z**2) / 2, label=interval, **GUIDE)
    reach = min(held[0], estimate), max(held[-1], estimate)
    ax.axvspan(*np.clip([low, high], *reach), color=BLUE, alpha=0.1, linewidth=0)
    if on_logs:
        ax.set_xscale("log")
        plain_log_ticks(ax.xaxis)
    else:
        ax.locator_params(axis="x", nbins=6)
    ax.set_ylim(max(ax.get_ylim()[0], -2 * z**2) - z**2 / 4, max(drops.max(), 0) + z**2 / 16)
    kind = "REML" if fit.reml else "ML"
    write(ax, f"Profile likelihood ({kind})", label, "log-likelihood less its maximum")
    legend(ax, loc="lower center")
    return ax


def _around(
    estimate: float, error: float, low: float, high: float, is_positive: bool, on_logs: bool
) -> Floats:
    """The ends and the estimate are among the values, so that the curve meets the cut exactly."""
    marks = np.log([low, estimate, high]) if on_logs else np.array([low, estimate, high])
    far = np.log(_OPEN_END) if on_logs else _OPEN_END * (error if error > 0 else abs(estimate) or 1)
    offsets = np.nan_to_num(marks - marks[1], posinf=far, neginf=-far)
    shares = np.append(np.linspace(0, 1, _POINTS // 3 + 1), 1 + _OVERSHOOT * np.arange(1, 5) / 4)
    values = (marks[1] + np.outer(offsets, shares)).ravel()
    if on_logs:
        return np.exp(values)
    return values[(values > 0) | (values == low)] if is_positive else values


def convergence(fit: Any, ax: Axes | None = None) -> Axes:
    """Draw how the search reached its estimates, for a fit with a `trace` or by Monte Carlo EM."""
    fit = getattr(fit, "fit", None) or fit  # that of a fill
    if isinstance(fit, FactorMCEMFit):
        _draw_monte_carlo(ax := axes_or_new(ax), fit)
    elif isinstance(trace := getattr(fit, "trace", None), np.ndarray) and len(trace):
        ax = axes_or_new(ax)
        if hasattr(fit, "loglik"):
            _draw_climb(ax, trace)
        else:
            ax.plot(np.arange(1, len(trace) + 1), trace, ".-", color=BLUE)
            write(ax, x="sweep", y="weighted sum of squares")
    else:
        raise InputError(
            f"this is {described(fit)} with no trace of its search; see its summary() and notes"
        )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    write(ax, "Converged" if fit.converged else "NOT converged")
    return ax


def _draw_climb(ax: Axes, trace: Floats) -> None:
    """The scale is logarithmic but near zero, so the first leaps do not hide the last steps."""
    ax.plot(trace - trace[-1], ".-", color=BLUE, label=f"ends at {trace[-1]:.2f}")
    ax.set_yscale("symlog", linthresh=0.01, linscale=0.7)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))
    ax.set_ylim(
        min(2 * (trace.min() - trace[-1]), -0.01), max(2 * (trace.max() - trace[-1]), 0.004)
    )
    write(ax, x="step", y="log-likelihood less the last")
    legend(ax, loc="lower right")


def _draw_monte_carlo(ax: Axes, fit: FactorMCEMFit) -> None:
    iterations = fit.monte_carlo.iterations
    steps = np.arange(1, len(iterations) + 1)
    ax.plot(steps, [each.distance for each in iterations], ".-", color=BLUE, label="measured")
    noise = [each.noise for each in iterations]
    ax.plot(steps, noise, ":", color=ORANGE, label="due to Monte Carlo noise")
    ax.axhline(CLOSE, label="close enough", **GUIDE)
    ax.set_yscale("log")
    write(ax, x="iteration", y="squared distance to the maximum (s.e.²)")
    legend(ax)
