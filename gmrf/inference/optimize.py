"""Newton's method by finite differences, for likelihoods with a few parameters.

The differences are taken along the axes of the current confidence ellipsoid, in steps of a small
share of a standard error. They stay accurate, and inside the valid region, however near its edge
the maximum lies.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from operator import itemgetter
from typing import TypeAlias

import numpy as np

from gmrf.arrays import Floats

Objective: TypeAlias = Callable[[Floats], float]  # −inf outside the valid region

MAX_ITERATIONS = 100
_MOST_STALLS = 12  # iterations that leave the region or gain next to nothing: an edge or a ridge
_STALLED_GAIN = 1e-4
_NEGLIGIBLE = 1e-6  # the squared length of a step, in standard errors
_MOST_HALVINGS = 40
_LARGEST_GROWTH = 10.0
_GOLDEN = 0.381966
_CLOSE_ENOUGH = 0.2


@dataclass(frozen=True, eq=False)
class Maximum:
    """At convergence, the inverse of minus the Hessian is `axes @ axes.T`."""

    point: Floats
    value: float
    axes: Floats
    converged: bool


def maximize(objective: Objective, start: Floats, axes: Floats, centre: Floats) -> Maximum:
    """Climb from a valid start. The columns of `axes` are rough standard errors.

    `centre` lies well inside the valid region, and is NaN for coordinates that have no edge.
    """
    point, value, stalls = start, objective(start), 0
    for _ in range(MAX_ITERATIONS if len(start) else 0):
        if stalls > _MOST_STALLS:
            break
        rounding = 1e-14 * max(abs(value), 100)
        spacing = 4 * rounding**0.25
        gradient, curvature = _differences(objective, point, value, spacing * axes)
        if not np.isfinite(curvature).all():
            axes, stalls = axes / 10, stalls + 1
            continue

        strengths, directions = np.linalg.eigh(curvature / spacing**2)
        rescaling = directions / np.sqrt(np.maximum(abs(strengths), _LARGEST_GROWTH**-2))
        axes, slope = axes @ rescaling, gradient @ rescaling / spacing
        was_well_scaled = bool(np.all((strengths > 0.1) & (strengths < 10)))
        before = value
        # If a negligible step gains nothing, that is by rounding, and halving will not help.
        tries = 1 if was_well_scaled and slope @ slope < _NEGLIGIBLE else _MOST_HALVINGS
        point, value = _advance(objective, point, value, axes @ slope, centre, tries)
        # So near the top, the step just taken leaves an error far below a standard error.
        if was_well_scaled and slope @ slope < (_NEGLIGIBLE if value > before else 1e-3):
            return Maximum(point, value, axes, converged=True)
        stalls += value - before < _STALLED_GAIN
    return Maximum(point, value, axes, converged=not len(start))


def _differences(
    objective: Objective, point: Floats, value: float, steps: Floats
) -> tuple[Floats, Floats]:
    """The gradient and minus the Hessian, in units of the columns of `steps`."""
    ahead = np.array([objective(point + step) for step in steps.T])
    behind = np.array([objective(point - step) for step in steps.T])
    bends = 2 * value - ahead - behind
    curvature = np.diag(bends)
    if not np.isfinite(bends).all():
        return bends, curvature
    for i, j in combinations(range(len(point)), 2):
        # Half steps stay inside a convex region, and the symmetric pair cancels the third order.
        step = (steps[:, i] + steps[:, j]) / 2
        bend = 2 * value - objective(point + step) - objective(point - step)
        curvature[i, j] = curvature[j, i] = 2 * bend - (bends[i] + bends[j]) / 2
    return (ahead - behind) / 2, curvature


def _advance(
    objective: Objective, point: Floats, value: float, step: Floats, centre: Floats, tries: int
) -> tuple[Floats, float]:
    """Take as much of the step as gains.

    Merely shortening steps that leave the region would jam the search against a curved edge, so
    their ends are also drawn back towards the centre, which slides along it.
    """
    best = (point, value)
    has_edge = not np.isnan(centre).all()
    for halvings in range(tries):
        end = point + step / 2**halvings
        found = objective(end)
        if found == -np.inf and has_edge and halvings in (0, 2, 4, 6):
            drawn_back = _retreat(objective, end, np.nan_to_num(centre - end))
            if best[1] > max(drawn_back[1], value):
                break
            best = max(best, drawn_back, key=itemgetter(1))
        elif found > value:
            is_far = found - value > 1 and has_edge and halvings > 0
            recentred = _retreat(objective, end, np.nan_to_num(centre - end)) if is_far else best
            return max(best, (end, found), recentred, key=itemgetter(1))
        elif np.array_equal(end, point):
            break
    return best


def _retreat(objective: Objective, point: Floats, inward: Floats) -> tuple[Floats, float]:
    """Roughly the best point + s·inward for s in (0, 1), by golden sections of log s."""
    low, high = -25.0, 0.0
    at_low = at_high = -np.inf
    middle = -3.0
    best = objective(point + np.exp(middle) * inward)
    for _ in range(40):
        goes_up = best == -np.inf or high - middle > middle - low
        trial = middle + _GOLDEN * ((high if goes_up else low) - middle)
        found = objective(point + np.exp(trial) * inward)
        if found > best or best == -np.inf:
            (middle, best), (trial, found), goes_up = (trial, found), (middle, best), not goes_up
        if goes_up:
            high, at_high = trial, found
        else:
            low, at_low = trial, found
        if best - _CLOSE_ENOUGH < min(at_low, at_high):
            break
    return point + np.exp(middle) * inward, best
