"""Maximise the Laplace likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from gmrf.arrays import Floats
from gmrf.covariance.kernel import Kernel
from gmrf.errors import NotPositiveDefiniteError
from gmrf.multivariate.factor.laplace import Mode, find_mode
from gmrf.multivariate.factor.observations import Observations
from gmrf.multivariate.factor.space import FLAT, Space, steady_inverse

_CLOSE = 1e-5  # squared standard errors from the maximum
_ROUNDS = 4


@dataclass(eq=False)
class Surface:
    """The Laplace likelihood by coordinates. Each mode starts from the one before."""

    data: Observations
    kernel: Kernel
    space: Space
    _guess: Floats | None = None

    def mode(self, point: Floats) -> Mode:
        mode = find_mode(self.data, self.kernel, self.space.parameters(point), self._guess)
        self._guess = mode.eta
        return mode

    def gradient(self, point: Floats) -> Floats:
        return self.space.slopes(point, self.mode(point).gradient())


@dataclass(frozen=True, eq=False)
class Summit:
    point: Floats
    loglik: float
    information: Floats
    converged: bool


def ascend(surface: Surface, start: Floats) -> tuple[Floats, float]:
    """L-BFGS-B to near a maximum: the point and its likelihood."""
    space, at_start = surface.space, surface.mode(start).loglik
    if not len(start):
        return start, at_start

    def descent(point: Floats) -> tuple[float, Floats]:
        try:
            mode = surface.mode(point)
        except NotPositiveDefiniteError:
            return 1e3, np.zeros(len(point))  # worse than the start, so the search backs off
        return at_start - mode.loglik, -space.slopes(point, mode.gradient())

    options = {"maxcor": 40, "gtol": 1e-3, "ftol": 1e-11, "maxiter": 500}
    bounds = Bounds(space.lower, space.upper)
    found = minimize(descent, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return found.x, at_start - found.fun


def settle(surface: Surface, point: Floats) -> Summit:
    """Finish by Newton steps, and climb on if the point proves to be no maximum."""
    space = surface.space
    for rounds_left in reversed(range(_ROUNDS)):
        information = space.information(surface.gradient, point)
        point, distance = _polish(surface, point, information)
        inside = space.interior(point)
        strengths, directions = np.linalg.eigh(information[np.ix_(inside, inside)])
        is_saddle = strengths.min(initial=0) < -10 * FLAT
        converged = distance < _CLOSE and not is_saddle
        if converged or not rounds_left:
            break
        start = point.copy()
        if is_saddle:
            start[inside] += 0.3 * directions[:, 0]
        climbed, loglik = ascend(surface, space.within(start))
        point = climbed if loglik > surface.mode(point).loglik else point
    return Summit(point, surface.mode(point).loglik, information, bool(converged))


def _polish(surface: Surface, point: Floats, information: Floats) -> tuple[Floats, float]:
    """The point where short Newton steps stop helping, and its squared distance to the top."""
    best = (point, np.inf)
    for _ in range(4):
        slope = surface.gradient(point)
        step = steady_inverse(information[None], surface.space.movable(point, slope)) @ slope
        if not slope @ step < best[1]:
            break
        best = (point, float(slope @ step))
        if best[1] < _CLOSE**2 or abs(step).max() > 0.05:  # farther on the information is stale
            break
        point = surface.space.within(point + step)
    return best
