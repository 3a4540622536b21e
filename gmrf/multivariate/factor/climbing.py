"""Maximise the Laplace likelihood."""

from dataclasses import dataclass

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.kernel import Kernel
from gmrf.inference.quasi_newton import Route, quasi_newton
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
    trace: tuple[float, ...] = ()


def ascend(surface: Surface, start: Floats) -> Route:
    """To near a maximum."""
    space = surface.space

    def evaluate(point: Floats) -> tuple[float, Floats]:
        mode = surface.mode(point)
        return mode.loglik, space.slopes(point, mode.gradient())

    return quasi_newton(evaluate, start, space.lower, space.upper, tolerance=1e-3)


def settle(surface: Surface, path: Route) -> Summit:
    """Finish by Newton steps, and climb on if the point proves to be no maximum."""
    space, point, trace = surface.space, path.point, path.trace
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
        path = ascend(surface, space.within(start))
        if path.trace[-1] > surface.mode(point).loglik:
            point, trace = path.point, trace + path.trace
    loglik = surface.mode(point).loglik
    return Summit(point, loglik, information, bool(converged), (*trace, loglik))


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
