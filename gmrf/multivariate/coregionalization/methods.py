"""The ways from a start to a maximum of the likelihood."""

from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import NotPositiveDefiniteError
from gmrf.inference.scoring import fisher_scoring
from gmrf.multivariate.coregionalization.em import em_step, squarem
from gmrf.multivariate.coregionalization.likelihood import Evaluation, Likelihood
from gmrf.multivariate.coregionalization.objective import Local, Objective
from gmrf.multivariate.coregionalization.polish import TOLERANCE, Climb, Polisher
from gmrf.multivariate.coregionalization.space import Space
from gmrf.multivariate.coregionalization.state import State

_EM_TOLERANCE = 1e-6  # of the gain that remains
_EM_STEPS_BETWEEN_TESTS = 10
_MULTIPLIER_ROUNDS = 15


def warm_up(likelihood: Likelihood, space: Space, state: State, cycles: int) -> Climb:
    """Accelerated EM of the sills alone. For any space but a plain one it merely makes a start."""
    free, current = space.free.without_shapes(), likelihood.at(state)
    trace, steps = [current.loglik], squarem(likelihood, current, free)
    del current  # a dense evaluation holds large matrices
    for reached, loglik in islice(steps, cycles if free.sills.any() else 0):
        state, trace = reached, [*trace, loglik]
    if space.suits_em:
        return Climb(state, trace, converged=False)
    state = space.conform(state)
    return Climb(state, [likelihood.at(state).loglik], converged=False)


def polish(
    likelihood: Likelihood,
    space: Space,
    start: Climb,
    most_steps: int,
    tolerance: float = TOLERANCE,
) -> Climb:
    if space.constrained.any():
        return _with_held_entries(likelihood, space, start.state, most_steps)
    return Polisher(Objective(likelihood, space), [*start.trace]).climb(
        start.state, most_steps, tolerance
    )


def plain_em(likelihood: Likelihood, space: Space, state: State, most_steps: int) -> Climb:
    """Small steps say little of the distance that remains, so the gradient decides when to stop."""
    current, objective = likelihood.at(state), Objective(likelihood, space)
    trace = [current.loglik]
    while True:
        converged = Local(objective, current.state).promise < _EM_TOLERANCE
        if converged or len(trace) > most_steps:
            return Climb(current.state, trace, converged)
        for _ in range(min(_EM_STEPS_BETWEEN_TESTS, most_steps + 1 - len(trace))):
            current = em_step(likelihood, current, space.free)
            trace.append(current.loglik)


def scoring(likelihood: Likelihood, space: Space, state: State, most_steps: int) -> Climb:
    """Fisher scoring on the entries of the sills, which cannot reach a singular one."""
    moves, steps = space.moves(state), count(1)

    def evaluate(point: Floats) -> _Scored | None:
        trial = state.with_vector(state.vector + point @ moves)
        is_inside = (np.linalg.eigvalsh(trial.sills[space.free.sills]) > 0).all()
        found = likelihood.attempt(trial) if is_inside else None
        return _Scored(found, moves) if found else None

    of_shapes = moves[:, state.sills.size :]
    lower, upper = (
        np.where(of_shapes.any(axis=1), of_shapes @ (limit - state.shapes), sign * np.inf)
        for limit, sign in zip(likelihood.structures.limits, (-1, 1), strict=True)
    )
    ascent = fisher_scoring(
        evaluate, np.zeros(len(moves)), lower, upper, interrupt=lambda *_: next(steps) > most_steps
    )
    if ascent is None:
        raise NotPositiveDefiniteError("scoring needs a start whose sills are not singular")
    return Climb(ascent.local.evaluation.state, list(ascent.trace), ascent.converged)


@dataclass(frozen=True, eq=False)
class _Scored:
    evaluation: Evaluation
    moves: Floats

    @property
    def loglik(self) -> float:
        return self.evaluation.loglik

    def slopes(self) -> tuple[Floats, Floats]:
        score = self.moves @ self.evaluation.gradient(with_shapes=True)
        return score, self.evaluation.information(self.moves)

    def observed_information(self) -> None:
        return None


def _with_held_entries(
    likelihood: Likelihood, space: Space, state: State, most_steps: int
) -> Climb:
    """The method of multipliers: pull the entries towards targets, and shift those by the miss."""
    constrained, trace = space.constrained, list[float]()
    wanted = np.where(constrained, space.held.vector, 0)
    stiffness, shift = 100.0 * len(likelihood.data.values), np.zeros(len(wanted))
    for _ in range(_MULTIPLIER_ROUNDS):
        objective = Objective(
            likelihood, space, np.where(constrained, stiffness, 0.0), wanted + shift
        )
        state, trace, converged = Polisher(objective, trace).climb(state, most_steps)
        miss = constrained * (wanted - state.vector)
        if has_arrived := abs(miss).max() < 1e-9:
            break
        stiffness, shift = 4 * stiffness, (shift + miss) / 4
    # An unbounded likelihood can keep the climb from entries that are possible.
    state = state.with_vector(np.where(constrained, wanted, state.vector))
    if not has_arrived and np.linalg.eigvalsh(state.sills).min() < -1e-9:
        raise NotPositiveDefiniteError(
            "no covariance matrix was found that has the fixed entries; check them, or fix fewer"
        )
    return Climb(state, [*trace, likelihood.at(state).loglik], converged and has_arrived)
