"""Prediction at every node, at the fitted parameters."""

from dataclasses import dataclass

import numpy as np

from gmrf.arrays import Floats
from gmrf.inference.prediction import Prediction
from gmrf.lattice.exact.conditioning import Conditioned, Conditioner
from gmrf.lattice.observations import Observations
from gmrf.lattice.specification import Specification, State


@dataclass(frozen=True, eq=False)
class Predictor:
    """The mean μ + E(x | y − μ), whose error has a share from each independent error in β."""

    model: Specification
    data: Observations
    state: State
    predictor: Floats  # Fβ
    predictor_errors: Floats  # a column for each direction of β's uncertainty
    adds_noise: bool

    def predict(self) -> Prediction:
        conditioned, mean, errors, noise_variance = self._parts()
        variance = (
            self.state.scale * conditioned.variance() + (errors**2).sum(axis=1) + noise_variance
        )
        place = self.model.domain._place
        return Prediction(place(mean), place(np.sqrt(variance)), self.deviations, self.data.labels)

    def deviations(self, size: int, rng: np.random.Generator) -> Floats:
        conditioned, _, errors, noise_variance = self._parts()
        draws = np.sqrt(self.state.scale) * conditioned.deviations(size, rng)
        draws += errors @ rng.standard_normal((errors.shape[1], size))
        draws += np.sqrt(noise_variance)[:, None] * rng.standard_normal(draws.shape)
        return self.model.domain._place(draws.T)

    def _parts(self) -> tuple[Conditioned, Floats, Floats, Floats]:
        theta, ratio, scale = self.state
        structure = self.model._structure(self.data.weights)
        conditioner = Conditioner(structure, self.data)
        conditioned = conditioner.at(theta, ratio)
        means = structure.mean_of(theta, np.column_stack([self.predictor, self.predictor_errors]))
        means[:, 0] -= np.nan_to_num(self.data.y)  # so that observed values come back exactly
        unexplained = means - conditioned.signal(means)
        mean = np.nan_to_num(self.data.y) + unexplained[:, 0]
        return (
            conditioned,
            mean,
            unexplained[:, 1:],
            self.adds_noise * scale * ratio / conditioner.weights,
        )
