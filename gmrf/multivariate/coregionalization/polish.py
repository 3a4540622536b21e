"""Quasi-Newton ascent to a maximum that may have singular sills."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gmrf.arrays import Floats
from gmrf.inference.scoring import LOST_IN_ROUNDING
from gmrf.multivariate.coregionalization.likelihood import Evaluation
from gmrf.multivariate.coregionalization.objective import Local, Objective
from gmrf.multivariate.coregionalization.state import State

TOLERANCE = 1e-10  # of the gain that a Newton step promises
_STEPS_IN_A_CHART = 12
_SHARES = 0.5 ** np.arange(20)


class Climb(NamedTuple):
    state: State
    trace: list[float]  # the log-likelihood after each step
    converged: bool


@dataclass(eq=False)
class Polisher:
    """BFGS, begun afresh every few steps in a new chart and from the average information."""

    objective: Objective
    trace: list[float] = field(default_factory=list)

    def climb(self, state: State, most_steps: int, tolerance: float = TOLERANCE) -> Climb:
        while True:
            local, before = Local(self.objective, state), len(self.trace)
            promise = local.promise
            if promise < tolerance or before >= most_steps:
                return Climb(state, self.trace, promise < max(tolerance, 1e-6))
            grown = self._grow(state, local) if local.newton_gain < local.growth_gain else None
            steps = min(_STEPS_IN_A_CHART, most_steps - before)
            state = grown or self._bfgs(local, steps, tolerance) or state
            if len(self.trace) == before:
                return Climb(state, self.trace, promise < LOST_IN_ROUNDING)

    def _grow(self, state: State, local: Local) -> State | None:
        """A sill's zero eigenvalue has no gradient in the chart, even where it ought to grow."""
        move = self._line_search(
            lambda share: state.with_vector(state.vector + share * local.growth),
            local.value,
            2 * local.growth_gain,
        )
        return move[1].state if move else None

    def _line_search(
        self, path: Callable[[float], State], value: float, promise: float
    ) -> tuple[float, Evaluation] | None:
        """The first of the shares 1, ½, … of a step that gains a little of what it promises."""
        for share in _SHARES[_SHARES * promise > 1e-15 * max(abs(value), 100)]:
            found = self.objective.likelihood.attempt(path(share))
            if found is not None and self.objective.value(found) > value + 1e-4 * share * promise:
                self.trace.append(found.loglik)
                return share, found
            del found
        return None

    def _bfgs(self, local: Local, steps: int, tolerance: float) -> State | None:
        chart, value, gradient, inverse = local.chart, local.value, local.gradient, local.inverse
        point, reached = chart.origin, None
        free, limits = self.objective.space.free.shapes, self.objective.likelihood.structures.limits

        def path(share: float) -> State:
            sills, shapes = chart.state(point + share * step)
            return State(sills, np.where(free, np.clip(shapes, *limits), shapes))

        for _ in range(steps):
            step = inverse @ gradient
            if gradient @ step / 2 < tolerance / 10:
                break
            step /= max(1.0, abs(step / chart.reach).max())
            if (move := self._line_search(path, value, gradient @ step)) is None:
                break
            step, value, reached = move[0] * step, self.objective.value(move[1]), move[1].state
            point = point + step
            if not np.array_equal(reached.shapes, chart.state(point).shapes):
                break  # on a limit, where the next chart may hold that shape
            change = gradient - chart.jacobian(point) @ self.objective.slopes(move[1])
            gradient, inverse = gradient - change, _updated(inverse, step, change)
            del move
        return reached


def _updated(inverse: Floats, step: Floats, change: Floats) -> Floats:
    """The BFGS update, unless the likelihood was not concave along the step."""
    if step @ change <= 0:
        return inverse
    projection = np.eye(len(step)) - np.outer(step, change) / (step @ change)
    return projection @ inverse @ projection.T + np.outer(step, step) / (step @ change)
