"""Find the maximum of an exact likelihood, also where it lies on a boundary."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import NotPositiveDefiniteError
from gmrf.inference.optimize import Maximum, maximize
from gmrf.lattice.exact.likelihood import Evaluation, Likelihood
from gmrf.lattice.exact.search_space import RATIO_LIMIT, SearchSpace
from gmrf.lattice.specification import HeldVariances, Specification

_RATIO_STARTS = (0.2, 5.0)  # a nugget can give the likelihood several modes
_BARRIER_WEIGHTS = (1e-1, 1e-2, 1e-3, 1e-4)
_NO_GAIN = 1e-6
_SUSPECT_RATIO = 10
_NO_GAIN_ON_RIDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Optimum:
    """`space` holds whatever ended on a boundary: "theta", or no variance in "noise" or "field"."""

    space: SearchSpace
    maximum: Maximum
    evaluation: Evaluation
    on_boundary: frozenset[str] = frozenset()


class Estimator:
    def __init__(self, model: Specification, likelihood: Likelihood) -> None:
        self._model, self._likelihood = model, likelihood

    def space(self, theta: Floats, held: HeldVariances) -> SearchSpace:
        structure, unit = self._likelihood.structure, 1.0
        if held.ratio is None:
            diagonal = structure.matrix(self._model._starts(self._residual)[0]).diagonal()
            unit = self._likelihood.conditioner.weights.mean() / diagonal.mean()
        allows_zero = not structure.sums_to_zero and held.shares[0] > 0
        return SearchSpace.build(self._model, theta, held, unit, allows_zero)

    def maximize(self, theta: Floats, held: HeldVariances, hints: Sequence[Floats] = ()) -> Optimum:
        """The entries of `theta` that are not NaN are held. `hints` are further starts for θ."""
        lowest, space = self._model._lowest_theta, self.space(theta, held)
        if (theta < lowest).any():
            raise self._model._outside_valid_region(theta)
        best = self._with_any_nugget(space, [*hints, *self._model._starts(self._residual)], theta)
        if (best.evaluation.state.theta < lowest).any():
            best = self.maximize(np.full(len(theta), lowest), held)
            return replace(best, on_boundary=best.on_boundary | {"theta"})
        return best

    def _with_any_nugget(self, space: SearchSpace, starts: list[Floats], theta: Floats) -> Optimum:
        if space.held.ratio is not None:
            return self._climb(space, starts, 0.0, theta)

        def with_ratio(ratio: float, more: list[Floats]) -> Optimum:
            held = replace(space, held=space.held._replace(ratio=ratio))
            return self._climb(held, [*starts, *more], 0.0, theta)

        least = with_ratio(0.0 if space.allows_zero_ratio else space.ratio_unit / RATIO_LIMIT, [])
        starts = [*starts, least.evaluation.state.theta]
        climbs = [self._climb(space, starts, ratio, theta) for ratio in _RATIO_STARTS]
        best = max(climbs, key=lambda each: each.evaluation.loglik)
        if least.evaluation.loglik > best.evaluation.loglik - _NO_GAIN:
            return replace(least, on_boundary=least.on_boundary | {"noise"})

        # The likelihood can rise for ever along a narrowing ridge, on which σ² falls to 0 while θ
        # nears the edge. Locally that looks like a peak, so compare with a point far along it.
        found = best.evaluation.state
        if found.ratio > _SUSPECT_RATIO * space.ratio_unit:
            most = with_ratio(min(100 * found.ratio, RATIO_LIMIT * space.ratio_unit), [found.theta])
            if most.evaluation.loglik > best.evaluation.loglik - _NO_GAIN_ON_RIDGE:
                return _without_field(most)
        return best

    def _climb(
        self, space: SearchSpace, starts: list[Floats], ratio: float, theta: Floats
    ) -> Optimum:
        objective = partial(self._objective, space, 0.0)
        points = (
            np.unique([space.point(start, ratio) for start in starts], axis=0)
            if space.size
            else np.empty((1, 0))
        )
        values = list(map(objective, points))
        if max(values) == -np.inf:
            raise self._model._outside_valid_region(theta)
        start = points[np.argmax(values)]
        units = [self._model._theta_unit] * space.directions.shape[1] + [1.0] * (
            space.held.ratio is None
        )
        axes = np.diag(units) / np.sqrt(self._likelihood.count)
        centre = self._centre(space, points[np.isfinite(values)])
        found = maximize(objective, start, axes, centre)
        if not found.converged and space.directions.size:
            return self._approach_edge(space, replace(found, point=start, axes=axes), found, centre)
        return Optimum(space, found, self._likelihood.at(space.state(found.point)))

    def _centre(self, space: SearchSpace, valid_points: Floats) -> Floats:
        """The θ furthest from the edge, as its determinant tells. The nugget has no edge."""
        logdets = [
            self._likelihood.structure.logdet(space.state(point).theta) for point in valid_points
        ]
        is_theta = np.arange(space.size) < space.directions.shape[1]
        return np.where(is_theta, valid_points[np.argmax(logdets)], np.nan)

    def _approach_edge(
        self, space: SearchSpace, path: Maximum, stuck: Maximum, centre: Floats
    ) -> Optimum:
        """Follow the maxima of ℓ + μ log|R| as μ falls.

        REML, and a nugget, can leave ℓ finite at the edge of the valid region. Newton's method then
        jams against the edge, and the added barrier lets it slide along.
        """
        followed = False
        for weight in _BARRIER_WEIGHTS:
            path = maximize(partial(self._objective, space, weight), path.point, path.axes, centre)
            followed |= path.converged and weight < _BARRIER_WEIGHTS[0]
        final = maximize(partial(self._objective, space, 0.0), path.point, path.axes, centre)
        best = final if final.converged or final.value >= stuck.value else stuck
        evaluation = self._likelihood.at(space.state(best.point))
        theta = evaluation.state.theta
        if best.converged or not (followed and self._is_on_edge(space, best.point)):
            return Optimum(space, best, evaluation)
        on_edge = _holding_theta(space, theta)
        rest = self._climb(on_edge, [theta], evaluation.state.ratio / space.ratio_unit, theta)
        return replace(rest, on_boundary=frozenset({"theta"}))

    def _is_on_edge(self, space: SearchSpace, point: Floats) -> bool:
        theta, nudges = (
            space.state(point).theta,
            1e-6 * self._model._theta_unit * space.directions.T,
        )
        structure = self._likelihood.structure
        return not all(
            self._model._allows(structure, theta + nudge) for nudge in (*nudges, *-nudges)
        )

    def _objective(self, space: SearchSpace, barrier: float, point: Floats) -> float:
        state = space.state(point)
        try:
            loglik = self._likelihood.at(state).loglik
            return (
                loglik / barrier + self._likelihood.structure.logdet(state.theta)
                if barrier
                else loglik
            )
        except NotPositiveDefiniteError:
            return -np.inf

    @cached_property
    def _residual(self) -> Floats:
        return self._likelihood.columns(np.zeros(len(self._model._theta_names)))[1][:, -1]


def _without_field(optimum: Optimum) -> Optimum:
    """Where the field has no variance, the data say nothing of θ."""
    settled = Maximum(np.empty(0), optimum.evaluation.loglik, np.empty((0, 0)), converged=True)
    space = _holding_theta(optimum.space, optimum.evaluation.state.theta)
    return Optimum(space, settled, optimum.evaluation, frozenset({"field"}))


def _holding_theta(space: SearchSpace, theta: Floats) -> SearchSpace:
    return replace(space, origin=theta, directions=np.empty((len(theta), 0)))
