"""Find the maximum of an exact likelihood, also where it lies on a boundary."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import NotPositiveDefiniteError
from gmrf.inference.optimize import Maximum, maximize
from gmrf.lattice.exact.likelihood import Evaluation, Likelihood
from gmrf.lattice.exact.search_space import RATIO_LIMIT, SearchSpace
from gmrf.lattice.exact.starts import last_valid, reach_held_values
from gmrf.lattice.specification import HeldVariances, Specification

_RATIO_STARTS = (0.2, 5.0)  # a nugget can give the likelihood several modes
# Shares of the way that remain to the edge, each with ratios that balance the leading mode, whose
# variance grows as 1/gap in a CAR and as 1/gap² in a SAR.
_EDGE_TRIALS = [
    (gap, share / gap**power)
    for gap in (0.3, 0.1, 0.02, 1e-3)
    for power in (1, 2)
    for share in (0.2, 1)
]
_PROMISING = 1.0  # how far below the best so far a trial may lie and still be climbed from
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
            diagonal = structure.matrix(
                self._model._starts(self._likelihood.plain_residual)[0]
            ).diagonal()
            unit = self._likelihood.conditioner.weights.mean() / diagonal.mean()
        allows_zero = not structure.sums_to_zero and held.shares[0] > 0
        return SearchSpace.build(self._model, theta, held, unit, allows_zero)

    def maximize(self, theta: Floats, held: HeldVariances, hints: Sequence[Floats] = ()) -> Optimum:
        """The entries of `theta` that are not NaN are held. `hints` are further starts for θ."""
        if (theta < self._model._lowest_theta).any():
            raise self._model._outside_valid_region(theta)
        space, structure = self.space(theta, held), self._likelihood.structure
        suggested = [*hints, *self._model._starts(self._likelihood.plain_residual)]
        starts = [space.state(space.point(each, 1.0)).theta for each in suggested]
        starts = [each for each in starts if self._model._allows(structure, each)]
        if not starts:
            reached = reach_held_values(
                structure, space, suggested[len(hints)], self._model._theta_unit
            )
            if reached is None:
                raise self._model._outside_valid_region(theta)
            starts = [reached]
        return self._with_any_nugget(space, starts)

    def _with_any_nugget(self, space: SearchSpace, starts: list[Floats]) -> Optimum:
        if space.held.ratio is not None:
            return self._climb(space, starts, 0.0)

        def with_ratio(ratio: float, more: list[Floats]) -> Optimum:
            held = replace(space, held=space.held._replace(ratio=ratio))
            return self._climb(held, [*starts, *more], 0.0)

        least = with_ratio(0.0 if space.allows_zero_ratio else space.ratio_unit / RATIO_LIMIT, [])
        starts = [*starts, least.evaluation.state.theta]
        climbs = [self._climb(space, starts, ratio) for ratio in _RATIO_STARTS]
        reached = max(each.evaluation.loglik for each in (least, *climbs))
        for value, theta, ratio in self._scan_edges(space, starts[0]):
            if value > reached - _PROMISING:
                climbs.append(self._climb(space, [starts[0], theta], ratio))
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

    def _scan_edges(
        self, space: SearchSpace, inside: Floats
    ) -> Iterator[tuple[float, Floats, float]]:
        """The best of a few points by each edge of θ, where a faint field can hide in noise."""
        together = space.directions @ space.directions.sum(axis=0)  # every free entry moves alike
        for direction in (together, -together) if abs(together).sum() > 1e-9 else ():
            reach = last_valid(
                partial(self._is_valid_along, inside, direction),
                self._model._theta_unit,
                halvings=16,
            )
            if not 0 < reach < np.inf:
                continue
            trials = [
                (inside + (1 - gap) * reach * direction, ratio) for gap, ratio in _EDGE_TRIALS
            ]
            values = [self._objective(space, 0.0, space.point(*trial)) for trial in trials]
            yield max(values), *trials[np.argmax(values)]

    def _is_valid_along(self, theta: Floats, direction: Floats, length: float) -> bool:
        return self._model._allows(self._likelihood.structure, theta + length * direction)

    def _climb(self, space: SearchSpace, starts: list[Floats], ratio: float) -> Optimum:
        objective = partial(self._objective, space, 0.0)
        points = (
            np.unique([space.point(start, ratio) for start in starts], axis=0)
            if space.size
            else np.empty((1, 0))
        )
        values = list(map(objective, points))
        if max(values) == -np.inf:
            raise NotPositiveDefiniteError("the likelihood cannot be evaluated at the fixed values")
        start = points[np.argmax(values)]
        units = [self._model._theta_unit] * space.directions.shape[1] + [1.0] * (
            space.held.ratio is None
        )
        axes = np.diag(units) / np.sqrt(self._likelihood.count)
        centre = self._centre(space, points[np.isfinite(values)])
        found = maximize(objective, start, axes, centre)
        theta = space.state(found.point).theta
        if (theta < self._model._lowest_theta).any():
            lowest = np.full(len(theta), self._model._lowest_theta)
            held = self._climb(_holding_theta(space, lowest), [lowest], ratio)
            return replace(held, on_boundary=frozenset({"theta"}))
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
        is_as_good = final.value > stuck.value - _NO_GAIN_ON_RIDGE
        best = final if is_as_good else stuck
        evaluation = self._likelihood.at(space.state(best.point))
        theta = evaluation.state.theta
        if best.converged or not self._is_on_edge(space, best.point):
            return Optimum(space, best, evaluation)
        if not followed:
            return Optimum(space, best, evaluation, frozenset({"theta"}))
        on_edge = _holding_theta(space, theta)
        rest = self._climb(on_edge, [theta], evaluation.state.ratio / space.ratio_unit)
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


def _without_field(optimum: Optimum) -> Optimum:
    """Where the field has no variance, the data say nothing of θ."""
    settled = Maximum(np.empty(0), optimum.evaluation.loglik, np.empty((0, 0)), converged=True)
    space = _holding_theta(optimum.space, optimum.evaluation.state.theta)
    return Optimum(space, settled, optimum.evaluation, frozenset({"field"}))


def _holding_theta(space: SearchSpace, theta: Floats) -> SearchSpace:
    return replace(space, origin=theta, directions=np.empty((len(theta), 0)))
