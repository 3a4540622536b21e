"""Choose where to climb from, so as to find the highest maximum of a criterion."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count, product

import numpy as np

from gmrf.arrays import Floats
from gmrf.inference.optimize import Maximum
from gmrf.inference.progress import Reporter
from gmrf.lattice.search.climbing import EDGE_PRECISION, Climber, Optimum, Tick
from gmrf.lattice.search.criterion import Criterion
from gmrf.lattice.search.search_space import RATIO_LIMIT, SearchSpace
from gmrf.lattice.search.starts import last_valid, reach_held_values
from gmrf.lattice.specification import HeldVariances, Specification

_RATIO_STARTS = (0.2, 5.0)
_SUSPECT_RATIO = 10
_NO_GAIN = 1e-6

# Shares of the way that remain to the edge, each with ratios that balance the leading mode, whose
# variance grows as 1/gap in a CAR and as 1/gap² in a SAR.
_EDGE_TRIALS = [
    (gap, share / gap**power)
    for gap, power, share in product((0.3, 0.1, 0.02, 1e-3), (1, 2), (0.2, 1))
]
_PROMISING = 1.0  # how far below the best so far a trial may lie and still be climbed from


def counting(model: Specification, report: Reporter) -> Tick:
    """The number of evaluations is not known ahead, so each covers a part of what remains."""
    usual = 2 * (len(model._theta_names) + 1) ** 2 * (1 if len(model._variance_keys) == 1 else 12)
    evaluations = count(1)
    return lambda: report(1 - usual / (usual + next(evaluations)))


class Estimator:
    def __init__(self, model: Specification, criterion: Criterion, tick: Tick = None) -> None:
        self._model, self._criterion = model, criterion
        self._climber = Climber(model, criterion, tick)

    def space(self, theta: Floats, held: HeldVariances) -> SearchSpace:
        unit = self._criterion.ratio_unit(self._suggested[0]) if held.ratio is None else 1.0
        allows_zero = self._criterion.allows_zero_ratio and held.shares[0] > 0
        return SearchSpace.build(self._model, theta, held, unit, allows_zero)

    def maximize(self, theta: Floats, held: HeldVariances, hints: Sequence[Floats] = ()) -> Optimum:
        """The entries of `theta` that are not NaN are held. `hints` are further starts for θ."""
        space = self.space(theta, held)
        nearest = (space.state(space.point(each, 1.0)).theta for each in (*hints, *self._suggested))
        starts = list(filter(self._climber.allows, nearest))
        if not starts:
            unit = self._model._theta_unit
            reached = reach_held_values(self._criterion, space, self._suggested[0], unit)
            if reached is None:
                raise self._model._outside_valid_region(theta)
            starts = [reached]
        if held.ratio is None:
            return self._with_free_nugget(space, starts)
        return self._climber.climb(space, starts)

    @cached_property
    def _suggested(self) -> list[Floats]:
        return self._criterion.starts(self._model)

    def _with_free_nugget(self, space: SearchSpace, starts: list[Floats]) -> Optimum:
        """A nugget can give the likelihood several modes, and a maximum at either end."""
        climb, unit = self._climber.climb, space.ratio_unit
        smallest = 0.0 if space.allows_zero_ratio else unit / RATIO_LIMIT
        least = climb(space.holding_ratio(smallest), starts)
        starts = [*starts, least.evaluation.state.theta]
        climbs = [climb(space, starts, ratio) for ratio in _RATIO_STARTS]
        worthwhile = max(each.loglik for each in (least, *climbs)) - _PROMISING
        together = space.directions @ space.directions.sum(axis=0)  # every free entry moves alike
        for direction in (together, -together) if abs(together).sum() > 1e-9 else ():
            value, theta, ratio = self._scan_edge(space, starts[0], direction)
            if value > worthwhile:
                climbs.append(climb(space, [starts[0], theta], ratio))
        best = max(climbs, key=lambda each: each.loglik)
        if least.loglik > best.loglik - _NO_GAIN:
            return replace(least, on_boundary=least.on_boundary | {"noise"})

        # The likelihood can rise for ever along a narrowing ridge, on which σ² falls to 0 while θ
        # nears the edge. Locally that looks like a peak, so compare with a point far along it.
        theta, ratio, _ = best.evaluation.state
        if ratio > _SUSPECT_RATIO * unit:
            further = space.holding_ratio(min(100 * ratio, RATIO_LIMIT * unit))
            most = climb(further, [*starts, theta])
            if most.loglik > best.loglik - EDGE_PRECISION:
                return _without_field(most)
        return best

    def _scan_edge(
        self, space: SearchSpace, inside: Floats, direction: Floats
    ) -> tuple[float, Floats, float]:
        """The best of a few points by an edge of θ, where a faint field can hide in noise."""

        def is_valid(length: float) -> bool:
            return self._climber.allows(inside + length * direction)

        reach = last_valid(is_valid, self._model._theta_unit, halvings=16)
        if not 0 < reach < np.inf:
            return -np.inf, inside, 0.0
        trials = [(inside + (1 - gap) * reach * direction, ratio) for gap, ratio in _EDGE_TRIALS]
        values = [self._climber.objective(space, space.point(*trial)) for trial in trials]
        return max(values), *trials[np.argmax(values)]


def _without_field(optimum: Optimum) -> Optimum:
    """Where the field has no variance, the data say nothing of θ."""
    settled = Maximum(np.empty(0), optimum.loglik, np.empty((0, 0)), converged=True)
    space = optimum.space.holding_theta(optimum.evaluation.state.theta)
    return Optimum(space, settled, optimum.evaluation, frozenset({"field"}))
