"""Climb to one local maximum of a criterion, also where it lies on the edge of θ."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import NotPositiveDefiniteError
from gmrf.inference.optimize import Maximum, maximize
from gmrf.lattice.search.criterion import Criterion, Evaluation
from gmrf.lattice.search.search_space import SearchSpace
from gmrf.lattice.specification import Specification

Tick: TypeAlias = Callable[[], None] | None  # told of each evaluation

EDGE_PRECISION = 1e-3  # of the log-likelihood, where its supremum is only approached
_BARRIER_WEIGHTS = (1e-1, 1e-2, 1e-3, 1e-4)
_NEAR_EDGE, _AT_EDGE = 1e-6, 1e-10  # in units of θ


@dataclass(frozen=True, eq=False)
class Optimum:
    """`space` holds whatever ended on a boundary: "theta", or no variance in "noise" or "field"."""

    space: SearchSpace
    maximum: Maximum
    evaluation: Evaluation
    on_boundary: frozenset[str] = frozenset()

    @property
    def loglik(self) -> float:
        return self.evaluation.loglik


class Climber:
    def __init__(self, model: Specification, criterion: Criterion, tick: Tick) -> None:
        self._model, self._criterion, self._tick = model, criterion, tick

    def allows(self, theta: Floats) -> bool:
        return self._model._allows(self._criterion.barrier, theta)

    def objective(self, space: SearchSpace, point: Floats, barrier: float = 0.0) -> float:
        """ℓ, or with a barrier μ, ℓ/μ + log|R|."""
        state = space.state(point)
        try:
            loglik = self._criterion.at(state).loglik
        except NotPositiveDefiniteError:
            return -np.inf
        if self._tick:
            self._tick()
        if not barrier:
            return loglik
        return loglik / barrier + self._criterion.barrier(state.theta)

    def climb(self, space: SearchSpace, starts: list[Floats], ratio: float = 0.0) -> Optimum:
        """From the best of some values of θ, and a free nugget's ratio in its natural unit."""
        objective = partial(self.objective, space)
        points = np.array(list({tuple(space.point(start, ratio)): 0 for start in starts}))
        values = list(map(objective, points))
        if max(values) == -np.inf:
            raise NotPositiveDefiniteError("the likelihood cannot be evaluated at the fixed values")
        start = points[np.argmax(values)]
        units = np.where(space.is_theta, self._model._theta_unit, 1.0)
        axes = np.diag(units) / np.sqrt(self._criterion.count)
        centre = self._centre(space, points[np.isfinite(values)])
        found = self._doubted(space, maximize(objective, start, axes, centre))

        theta, lowest = space.state(found.point).theta, self._model._lowest_theta
        if (theta < lowest).any():
            return self._climb_on_edge(space, np.maximum(theta, lowest), ratio)
        if not found.converged and space.directions.size:
            return self._approach_edge(space, replace(found, point=start, axes=axes), found, centre)
        return Optimum(space, found, self._criterion.at(space.state(found.point)))

    def _doubted(self, space: SearchSpace, found: Maximum) -> Maximum:
        """Hard against the edge, rounding can feign a peak. Only narrow ones are worth a check."""
        widths = np.linalg.svd(found.axes[space.is_theta], compute_uv=False)
        if found.converged and (widths < _NEAR_EDGE * self._model._theta_unit).any():
            theta = space.state(found.point).theta
            return replace(found, converged=self._has_room(space, theta, _AT_EDGE))
        return found

    def _has_room(self, space: SearchSpace, theta: Floats, distance: float) -> bool:
        nudges = distance * self._model._theta_unit * space.directions.T
        return all(self.allows(theta + nudge) for nudge in (*nudges, *-nudges))

    def _centre(self, space: SearchSpace, valid_points: Floats) -> Floats:
        """The θ furthest from the edge, as its determinant tells. The nugget has no edge."""
        barrier = self._criterion.barrier
        innermost = max(valid_points, key=lambda point: barrier(space.state(point).theta))
        return np.where(space.is_theta, innermost, np.nan)

    def _approach_edge(
        self, space: SearchSpace, path: Maximum, stuck: Maximum, centre: Floats
    ) -> Optimum:
        """Follow the maxima of ℓ + μ log|R| as μ falls.

        REML, and a nugget, can leave ℓ finite at the edge of the valid region. Newton's method then
        jams against the edge, and the added barrier lets it slide along.
        """
        objective, followed = partial(self.objective, space), False
        for weight in _BARRIER_WEIGHTS:
            path = maximize(partial(objective, barrier=weight), path.point, path.axes, centre)
            followed |= path.converged and weight < _BARRIER_WEIGHTS[0]
        final = self._doubted(space, maximize(objective, path.point, path.axes, centre))
        best = final if final.value > stuck.value - EDGE_PRECISION else stuck

        evaluation = self._criterion.at(space.state(best.point))
        theta, ratio, _ = evaluation.state
        if best.converged or self._has_room(space, theta, _NEAR_EDGE):
            return Optimum(space, best, evaluation)
        if not followed:
            return Optimum(space, best, evaluation, frozenset({"theta"}))
        return self._climb_on_edge(space, theta, ratio / space.ratio_unit)

    def _climb_on_edge(self, space: SearchSpace, theta: Floats, ratio: float) -> Optimum:
        rest = self.climb(space.holding_theta(theta), [theta], ratio)
        return replace(rest, on_boundary=frozenset({"theta"}))
