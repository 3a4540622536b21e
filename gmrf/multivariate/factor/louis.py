"""The observed information of the exact likelihood, by Louis's identity."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.inference.roots import symmetrized
from gmrf.multivariate.factor.climbing import Surface
from gmrf.multivariate.factor.sampler import Target
from gmrf.multivariate.factor.score import Score
from gmrf.multivariate.factor.space import FLAT, covariance_of

_STEP = 1e-3
_GROUPS = 10
_USEFUL = 0.1  # the largest relative Monte Carlo error of a standard error


@dataclass(frozen=True, eq=False)
class Information:
    by_chain: Floats  # a matrix from each chain, or a single one that has no Monte Carlo error

    @classmethod
    def louis(cls, surface: Surface, point: Floats, white: Floats) -> Self:
        """I = −E[∂s/∂θ] − Cov(s, ∂ log p(u | y)/∂θ), from draws of u by sweeps and chains.

        With u as the missing data little information is missing, so the terms hardly cancel.
        """
        space, rows = surface.space, []
        score, log_weight = _evaluate(surface, point, white)
        centred = score - score.mean(axis=(0, 1))
        for index, step in enumerate(np.where(point + _STEP > space.upper, -_STEP, _STEP)):
            moved = point + step * (np.arange(len(point)) == index)
            moved_score, moved_weight = _evaluate(surface, moved, white)
            gain = moved_weight - log_weight
            change = moved_score - score + centred * (gain - gain.mean())[..., None]
            rows.append(-change.mean(axis=0) / step)
        by_chain = np.reshape(rows, (len(point), white.shape[1], len(point))).swapaxes(0, 1)
        return cls(symmetrized(by_chain))

    @property
    def matrix(self) -> Floats:
        return self.by_chain.mean(axis=0)

    def is_precise(self, among: Mask) -> bool:
        """Whether the standard errors hold when a group of chains at a time is left out."""
        group = np.arange(len(self.by_chain)) % _GROUPS
        partial = np.array([self.by_chain[group != each].mean(axis=0) for each in range(_GROUPS)])
        if np.linalg.eigvalsh(partial[:, among][:, :, among]).min(initial=np.inf) < FLAT:
            return False
        variances = np.array([covariance_of(each, among)[0].diagonal()[among] for each in partial])
        return bool((np.sqrt(_GROUPS - 1) * np.log(variances).std(axis=0) / 2 < _USEFUL).all())


def _evaluate(surface: Surface, point: Floats, white: Floats) -> tuple[Floats, Floats]:
    """Each draw's score, and its log weight −Φ."""
    target = Target.at(surface.mode(point))
    score, scores, log_weights = Score(target), [], []
    for sweep in white:
        state = target.state(sweep)
        scores.append(surface.space.slopes(point, score.of(state)))
        log_weights.append(-target.departure(state.shift))
    return np.array(scores), np.array(log_weights)
