"""Monte Carlo EM, with a growing sample and a stopping rule in standard errors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.inference.progress import Reporter
from gmrf.multivariate.factor.climbing import Summit, Surface
from gmrf.multivariate.factor.e_step import Run
from gmrf.multivariate.factor.louis import Information
from gmrf.multivariate.factor.sampler import Chains
from gmrf.multivariate.factor.space import steady_inverse

CLOSE = 0.01  # squared standard errors from the maximum
_FIRST_DRAWS, _MOST_DRAWS = 200, 20_000
_CALM_ITERATIONS = 3
_GROWTH = 1.5
_CRAWL = 0.6  # EM gives way to accelerated steps once it leaves this share of the distance
_REACH = 0.5  # of a step, and of a measured information, in any coordinate


class Iteration(NamedTuple):
    """One step: its draws, the squared distance to the maximum, and that distance's noise."""

    draws: int
    distance: float  # ḡ'I⁻¹ḡ
    noise: float  # tr(I⁻¹V), the part of the distance to expect from Monte Carlo error
    accelerated: bool


@dataclass(frozen=True, eq=False)
class Path:
    point: Floats
    iterations: tuple[Iteration, ...]
    converged: bool


@dataclass(frozen=True, eq=False)
class _Metric:
    """The information that distances are measured by, and where it was found."""

    information: Information
    point: Floats
    sweeps: float

    def renewed(self, run: Run) -> "_Metric":
        has_moved = is_far(run.point - self.point, self.information.matrix)
        if has_moved or len(run.white) >= 2 * self.sweeps:
            return _Metric(run.information(), run.point, len(run.white))
        return self


def iterate(surface: Surface, start: Summit, chains: Chains, most: int, report: Reporter) -> Path:
    space, point, draws, calm = surface.space, start.point, _FIRST_DRAWS, 0
    metric = _Metric(Information(start.information[None]), point, np.inf)
    history: list[Iteration] = []
    while calm < _CALM_ITERATIONS and len(history) < most and len(point):
        run = Run.at(surface, point, chains, draws)
        metric = metric.renewed(run)
        # A parameter leaves its limit only on clear evidence.
        movable = space.movable(point, run.score, 3 * np.sqrt(run.score_covariance.diagonal()))
        inverse = steady_inverse(metric.information.by_chain, movable)
        distance, noise = run.distance_and_noise(inverse)
        point, accelerated = _advance(run, inverse, movable, _has_crawled(history, distance))
        history.append(Iteration(draws, distance, noise, accelerated))
        calm = calm + 1 if distance < CLOSE else 0
        if CLOSE <= distance < 3 * noise:
            if _is_hopeless(history):
                break
            draws = min(round(draws * _GROWTH / chains.count) * chains.count, _MOST_DRAWS)
        report(_share_done(history))
    return Path(point, tuple(history), calm == _CALM_ITERATIONS or not len(point))


def _advance(run: Run, inverse: Floats, movable: Mask, accelerate: bool) -> tuple[Floats, bool]:
    """The M-step, or I⁻¹ḡ: that step stretched by the share of information which is missing."""
    complete = None if accelerate or not movable.any() else run.complete_data()
    if complete is not None:
        return complete.m_step(run.point, run.score, movable), False
    return newton_step(run, inverse), True


def newton_step(run: Run, inverse: Floats) -> Floats:
    step = inverse @ run.score
    return run.surface.space.within(run.point + step / max(1, abs(step).max(initial=0) / _REACH))


def is_far(move: Floats, information: Floats) -> bool:
    """Whether an information that was found before this move is out of date."""
    return bool(abs(move).max(initial=0) > _REACH or move @ information @ move > _REACH**2)


def _has_crawled(history: list[Iteration], distance: float) -> bool:
    if not history:
        return False
    return history[-1].accelerated or distance > max(_CRAWL * history[-1].distance, CLOSE)


def _is_hopeless(history: list[Iteration]) -> bool:
    """Whether, several times running, not even the most draws would have quelled the noise."""
    recent = history[-5:]
    return len(recent) == 5 and all(
        each.noise * each.draws > CLOSE * _MOST_DRAWS for each in recent
    )


def _share_done(history: list[Iteration]) -> float:
    """How far the least distance has fallen towards the goal, on a log scale."""
    distances = np.maximum([each.distance for each in history], CLOSE / 2)
    gaps = np.log(distances / (CLOSE / 3))
    return float(1 - gaps.min() / gaps[0])
