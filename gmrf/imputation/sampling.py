"""Conditional draws of a filled image."""

from dataclasses import dataclass

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.imputation.model import ImageModel, Parameters
from gmrf.imputation.posterior import Posterior, Problem
from gmrf.imputation.scene import Scene
from gmrf.imputation.trend import Trend


@dataclass(frozen=True, eq=False)
class GapSampler:
    """Factorises again on each call, so that a result stays small and can be pickled."""

    scene: Scene
    trend: Trend
    lags: Indices
    step: int
    parameters: Parameters
    inflation: Floats  # from the model's deviations to calibrated ones, in the user's units

    def __call__(self, size: int, rng: np.random.Generator) -> Floats:
        model = ImageModel(self.scene.image.shape, self.lags, self.step)
        problem = Problem(model, self.trend.residual, self.trend.design.columns)
        posterior = Posterior(problem, self.parameters)
        deviations = (self.inflation * posterior.draw_deviation(rng) for _ in range(size))
        return np.array([self.scene.uncrop(deviation) for deviation in deviations])
