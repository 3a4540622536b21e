"""L-BFGS within limits, for likelihoods that have an exact gradient and many parameters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from gmrf.arrays import Floats
from gmrf.errors import NotPositiveDefiniteError

_FLAT = 0.02  # a slope in log units that leaves nothing to gain


class Route(NamedTuple):
    point: Floats
    trace: tuple[float, ...]  # the value at the start and after each step
    converged: bool


def quasi_newton(
    evaluate: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    lower: Floats,
    upper: Floats,
    tolerance: float,
) -> Route:
    """Climb until no slope exceeds `tolerance`. `evaluate` gives the value and its gradient."""
    level = evaluate(start)[0]  # taken off, so that the data's units do not affect the stopping
    trace = [level]
    if not len(start):
        return Route(start, (level,), converged=True)

    def loss(point: Floats) -> tuple[float, Floats]:
        try:
            value, slope = evaluate(point)
        except (NotPositiveDefiniteError, np.linalg.LinAlgError):
            return 1e3, np.zeros_like(point)  # worse than the start, so the search backs off
        return level - value, -slope

    found = minimize(
        loss,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(lower, upper),
        callback=lambda intermediate_result: trace.append(level - intermediate_result.fun),
        options={"maxiter": 1000, "maxcor": 40, "gtol": tolerance, "ftol": 1e-5 * tolerance**2},
    )
    slope = np.clip(found.x - found.jac, lower, upper) - found.x
    return Route(found.x, tuple(trace), bool(abs(slope).max() < _FLAT))
