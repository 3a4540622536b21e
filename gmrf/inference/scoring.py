"""Fisher scoring with step control, which turns to Newton's method where that is better."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Generic, Protocol, TypeVar

import numpy as np

from gmrf.arrays import Floats, Mask

MAX_ITERATIONS = 100
_NEWTON_FROM = 10  # iterations, after which scoring is taken to zigzag
_NEAR = 1.0  # the squared distance to the top, in standard errors, within which Newton is safe
_LEAST_GAIN = 1e-4  # as a share of the gain that the slope promises
_MOST_HALVINGS = 25
_WILD = 20.0  # the length of a step that only a nearly flat direction can explain
LOST_IN_ROUNDING = 1e-4  # a promised gain that may fail to show in an ill-conditioned likelihood


class Local(Protocol):
    """A log-likelihood at one point. Derivatives are asked for only at points that are kept."""

    @property
    def loglik(self) -> float: ...

    def slopes(self) -> tuple[Floats, Floats]:
        """The score and the expected information."""

    def observed_information(self) -> Floats | None:
        """Minus the Hessian, or None if there is none to be had. It is called after `slopes`."""


L = TypeVar("L", bound=Local)


@dataclass(frozen=True, eq=False)
class Ascent(Generic[L]):
    point: Floats
    local: L
    score: Floats
    information: Floats  # expected
    at_limit: Mask  # entries that press against their lower or upper limit
    trace: tuple[float, ...]  # the log-likelihood at the start and after each step
    converged: bool


def fisher_scoring(
    evaluate: Callable[[Floats], L | None],
    start: Floats,
    lower: Floats | float = -np.inf,
    upper: Floats | float = np.inf,
    *,
    tolerance: float = 1e-10,
    interrupt: Callable[[Floats, Floats], bool] | None = None,
) -> Ascent[L] | None:
    """Climb by θ ← θ + A⁻¹s until s'A⁻¹s < `tolerance`, or return None if the start is not valid.

    `evaluate` returns None where the model is not valid. No step exceeds 1 in any entry, so these
    should be logs or of that size. `interrupt(point, step)` sees each scoring step before it is
    taken, and ends the climb by returning True.
    """
    point, has_halved = np.clip(start, lower, upper), False
    path: list[tuple[Floats, Floats]] = []
    if (local := evaluate(point)) is None:
        return None
    trace = [local.loglik]
    for iteration in range(MAX_ITERATIONS + 1):
        score, information = local.slopes()
        edge = (point >= upper).astype(int) - (point <= lower)
        step, at_limit = _step_within_limits(information, score, edge)
        promise = float(score @ step)
        converged = promise < tolerance
        if converged or iteration == MAX_ITERATIONS or (interrupt and interrupt(point, step)):
            break
        path.append((point, score))
        steps = [step]
        if abs(step).max() > _WILD:
            steps.insert(0, _damped_step(information, score, edge))
        if has_halved or iteration >= _NEWTON_FROM or promise < _NEAR:
            observed = local.observed_information()
            observed = _with_secants(information, path) if observed is None else observed
            if _is_positive_definite(observed[~at_limit][:, ~at_limit]):
                steps.insert(0, _step_within_limits(observed, score, edge)[0])
        moves = (_search(evaluate, point, local, score, each, lower, upper) for each in steps)
        if (move := next(filter(None, moves), None)) is None:
            converged = bool(score @ _damped_step(information, score, edge) < LOST_IN_ROUNDING)
            break
        point, local, halvings = move
        has_halved |= halvings > 0
        trace.append(local.loglik)
    return Ascent(point, local, score, information, at_limit, tuple(trace), converged)


def solve_information(information: Floats, right: Floats) -> Floats:
    """A⁻¹ right, with a slight ridge along the directions about which the data say nothing."""
    size = np.sqrt(np.maximum(np.diag(information), 1e-12))
    strengths, directions = np.linalg.eigh(information / np.outer(size, size))
    directions = directions / size[:, None]
    return directions / np.maximum(strengths, 1e-12) @ (directions.T @ right)


def _step_within_limits(information: Floats, score: Floats, edge: Floats) -> tuple[Floats, Mask]:
    """The step of all entries but those that it would push through the limit they are on."""
    held = edge * score > 0
    while True:
        step = np.zeros(len(score))
        step[~held] = solve_information(information[~held][:, ~held], score[~held])
        if not (edge * step > 0).any():
            return step, held
        held |= edge * step > 0


def _damped_step(information: Floats, score: Floats, edge: Floats) -> Floats:
    """Merely shortening a step that is huge along a flat direction would halt all others."""
    damping = 1e-6
    while True:
        step = _step_within_limits(information + damping * np.eye(len(score)), score, edge)[0]
        if not abs(step).max() > 1:
            return step
        damping *= 2


def _with_secants(information: Floats, path: list[tuple[Floats, Floats]]) -> Floats:
    """BFGS updates, so that the curvature matches the last few changes of the score."""
    for (before, old_score), (after, new_score) in pairwise(path[-len(information) - 1 :]):
        move, fall = after - before, old_score - new_score
        expected = information @ move
        if move @ fall > 0 and move @ expected > 0:
            information = information + np.outer(fall, fall) / (move @ fall)
            information -= np.outer(expected, expected) / (move @ expected)
    return information


def _search(
    evaluate: Callable[[Floats], L | None],
    point: Floats,
    local: L,
    score: Floats,
    step: Floats,
    lower: Floats | float,
    upper: Floats | float,
) -> tuple[Floats, L, int] | None:
    """Halve the step until it gains enough."""
    step = step / max(1.0, abs(step).max())
    rounding = 1e-14 * max(abs(local.loglik), 100)
    for halvings in range(_MOST_HALVINGS):
        if halvings and score @ step / 2**halvings < 1e3 * rounding:
            break
        end = np.clip(point + step / 2**halvings, lower, upper)
        needed = _LEAST_GAIN * max(float(score @ (end - point)), 0)
        found = evaluate(end)
        if found is not None and found.loglik > local.loglik + needed:
            return end, found, halvings
        del found  # a dense likelihood holds large matrices
    return None


def _is_positive_definite(matrix: Floats) -> bool:
    return bool(np.isfinite(matrix).all() and (np.linalg.eigvalsh(matrix) > 0).all())
