"""What the polish climbs, and its quadratic model around one state."""

from dataclasses import dataclass

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.inference.roots import symmetrized
from gmrf.multivariate.coregionalization.likelihood import Evaluation, Likelihood
from gmrf.multivariate.coregionalization.space import Space
from gmrf.multivariate.coregionalization.state import State, with_shape_moves

_LEAST_CURVATURE = 1e-3
_NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Objective:
    """ℓ − ½ Σ stiffness·(vector − targets)². The pull serves single held entries of a sill."""

    likelihood: Likelihood
    space: Space
    stiffness: Floats | float = 0.0
    targets: Floats | float = 0.0

    def value(self, evaluation: Evaluation) -> float:
        excess = evaluation.state.vector - self.targets
        return evaluation.loglik - float(self.stiffness * excess @ excess) / 2

    def slopes(self, evaluation: Evaluation) -> Floats:
        slopes = evaluation.gradient(with_shapes=bool(self.space.free.shapes.any()))
        return slopes - self.stiffness * (evaluation.state.vector - self.targets)

    def information(self, evaluation: Evaluation, moves: Floats) -> Floats:
        return evaluation.average_information(moves) + moves * self.stiffness @ moves.T


class Local:
    """`gradient` and the `inverse` of the curvature are in the coordinates of `chart`."""

    def __init__(self, objective: Objective, state: State) -> None:
        evaluation = objective.likelihood.at(state)
        self.value, self._slopes = objective.value(evaluation), objective.slopes(evaluation)
        lower, upper = objective.likelihood.structures.limits
        edge = (state.shapes >= upper).astype(int) - (state.shapes <= lower)
        moving = objective.space.free.shapes & (edge * state.with_vector(self._slopes).shapes <= 0)
        step = self._newton(objective, evaluation, moving)
        # A step can push a shape through its limit although the gradient does not.
        if (outward := edge * step.shapes > 0).any():
            self._newton(objective, evaluation, moving & ~outward)
        self.newton_gain = float(self.gradient @ self.inverse @ self.gradient) / 2
        self.growth_gain, self.growth = self._best_growth(objective, evaluation)

    @property
    def promise(self) -> float:
        """How much higher the maximum seems to lie."""
        return max(self.newton_gain, self.growth_gain)

    def _newton(self, objective: Objective, evaluation: Evaluation, shapes: Mask) -> State:
        self.chart = chart = objective.space.chart(evaluation.state, shapes)
        jacobian, nudges = chart.jacobian(chart.origin), _NUDGE * np.eye(len(chart.origin))
        self.gradient = jacobian @ self._slopes
        # The chart's own bend is all the curvature that a vanishing eigenvalue has.
        turns = [chart.jacobian(chart.origin + nudge) @ self._slopes for nudge in nudges]
        bend = (np.reshape(turns, nudges.shape) - self.gradient) / _NUDGE
        curvature = objective.information(evaluation, jacobian) - symmetrized(bend)
        strengths, axes = np.linalg.eigh(curvature)
        self.inverse = axes / np.maximum(abs(strengths), _LEAST_CURVATURE) @ axes.T
        return evaluation.state.with_vector(self.gradient @ self.inverse @ jacobian)

    def _best_growth(self, objective: Objective, evaluation: Evaluation) -> tuple[float, Floats]:
        state = evaluation.state
        additions = objective.space.growth(state.with_vector(self._slopes).sills, state)
        moves = with_shape_moves(state, np.array([*additions, 0 * state.sills]))
        slopes = np.maximum(moves @ self._slopes, 0)
        curvatures = np.diag(objective.information(evaluation, moves))
        lengths = slopes / np.maximum(curvatures, _LEAST_CURVATURE)
        best = np.argmax(lengths * slopes)
        return float(lengths[best] * slopes[best] / 2), lengths[best] * moves[best]
