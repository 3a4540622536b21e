"""The score of the exact likelihood, as a mean over draws of the latent field.

Each draw's complete-data score gets a control variate of mean zero, by Stein's identity. What is
left varies only as far as the posterior is not Gaussian, and needs no inverse of C or R.
"""

import numpy as np

from gmrf.arrays import Floats
from gmrf.multivariate.factor.sampler import State, Target


class Score:
    """With P = I − WH⁻¹ and v = a + Pe: ∂ℓ/∂K = ½ E[vv' − M − P diag(w(η) − W) P']."""

    def __init__(self, target: Target) -> None:
        mode, self._target = target.mode, target
        field, data = mode.field, mode.law.observations
        precision, variance = mode.curvature.inverse()
        filters = np.eye(data.size) - field.times(precision).T  # P'
        self._traces = field.traces(precision)
        self._bends = field.products(filters, filters)
        self._variance = variance[data.cells]
        self._weight = mode.law.weight(mode.eta)
        _, self._of_slope, self._of_weight = mode.law.dispersion_slopes(mode.eta)

    def of(self, state: State) -> Floats:
        """A row for each chain, in the order of `Parameters.flat`."""
        target, mode = self._target, self._target.mode
        law, data, eta = mode.law, mode.law.observations, target.eta(state.shift)
        smoothed = state.force @ target.root.T  # H⁻¹e
        dual = mode.dual + state.surplus - target.weight * smoothed
        control = (smoothed - state.shift)[:, data.cells]  # H⁻¹ ∇log p(z | y)
        bend = np.tensordot(data.pool(law.weight(eta)) - target.weight, self._bends, axes=1)
        by_dispersion = (
            law.dispersion_slopes(eta)[0]
            - self._variance * self._of_weight / 2
            + (self._of_slope - self._of_weight * (eta - mode.eta) / 2) * control
        )
        return mode.field.parameters.slopes(
            coef=(law.slope(eta) - self._weight * control) @ data.design,
            covariance=(mode.field.products(dual, dual) - self._traces - bend) / 2,
            dispersion=data.by_variable(by_dispersion),
        )
