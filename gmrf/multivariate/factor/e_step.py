"""The E-step: one run of the chains at one point, and what it measures."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats
from gmrf.multivariate.factor.climbing import Surface
from gmrf.multivariate.factor.complete import CompleteData, has_density
from gmrf.multivariate.factor.louis import Information
from gmrf.multivariate.factor.sampler import Chains, Target
from gmrf.multivariate.factor.score import Score

# The information needs less precision than the score, so long runs keep a share of their sweeps.
_KEPT_SWEEPS, _KEPT_ONE_IN = 50, 5
_M_STEP_SWEEPS = 5  # these only set the M-step's curvature


@dataclass(frozen=True, eq=False)
class Run:
    surface: Surface
    point: Floats
    target: Target
    sweeps: int
    score: Floats  # ḡ
    score_covariance: Floats  # V, its Monte Carlo error, from the spread of the chains' means
    white: Floats  # some of the sweeps, evenly spaced
    moments: Floats  # the mean and mean square of each chain in each cell

    @classmethod
    def at(cls, surface: Surface, point: Floats, chains: Chains, draws: int) -> Self:
        target, sweeps = Target.at(surface.mode(point)), -(-draws // chains.count)
        score, kept, spacing = Score(target), [], np.clip(sweeps // _KEPT_SWEEPS, 1, _KEPT_ONE_IN)
        by_chain = np.zeros((chains.count, len(point)))
        moments = np.zeros((2, chains.count, surface.data.size))
        for sweep, state in enumerate(chains.run(target, draws)):
            by_chain += surface.space.slopes(point, score.of(state)) / sweeps
            moments += state.shift, state.shift**2
            if sweep % spacing == 0:
                kept.append(state.white)
        mean = by_chain.mean(axis=0)
        covariance = (by_chain - mean).T @ (by_chain - mean) / (chains.count * (chains.count - 1))
        return cls(
            surface, point, target, sweeps, mean, covariance, np.array(kept), moments / sweeps
        )

    def distance_and_noise(self, inverse: Floats) -> tuple[float, float]:
        """ḡ'I⁻¹ḡ and tr(I⁻¹V)."""
        distance = self.score @ inverse @ self.score
        return float(distance), float(np.vdot(inverse, self.score_covariance))

    def information(self) -> Information:
        return Information.louis(self.surface, self.point, self.white)

    def complete_data(self) -> CompleteData | None:
        """None if C or R is singular, so that the draws have no density."""
        mode, white = self.target.mode, np.concatenate(self.white[-_M_STEP_SWEEPS:])
        if not has_density(mode.field):
            return None
        return CompleteData.of(self.surface, mode, white @ self.target.root.T)

    def mixing(self) -> tuple[float, float]:
        """The median effective size and the largest R̂ over the cells."""
        means, squares = self.moments
        within, between = (squares - means**2).mean(axis=0), means.var(axis=0, ddof=1)
        varies = between > 0
        if not varies.any():
            return float(self.sweeps * len(means)), 1.0
        total = (within + between)[varies]
        least_within = (within[varies] / total).min() * self.sweeps / (self.sweeps - 1)
        rhat = float(least_within**-0.5) if least_within > 0 else np.inf
        return float(np.median(len(means) * total / between[varies])), rhat
