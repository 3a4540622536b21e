"""Cokriging of every node, at the fitted parameters."""

from dataclasses import dataclass

import numpy as np

from gmrf.arrays import Floats
from gmrf.inference.labels import Labels
from gmrf.inference.prediction import Prediction
from gmrf.lattice.domain import Domain
from gmrf.lattice.models.base import LatticeModel
from gmrf.memory import require_memory
from gmrf.multivariate.separable.conditioning import ByComponent, Gaps, Jointly
from gmrf.multivariate.separable.mixture import Mixture


@dataclass(frozen=True, eq=False, repr=False)
class LatticeCokriging(Prediction):
    """`covariance` is that of the errors at each node, with two axes for the variables."""

    covariance: Floats


@dataclass(frozen=True, eq=False)
class Predictor:
    """The mean μ + E(x | y − μ), whose error has a share from each independent error in β."""

    model: LatticeModel
    mixture: Mixture  # on the standardised scale
    scale: Floats
    values: Floats
    means: Floats  # nodes by variables
    mean_errors: Floats  # standardised, with a last axis for the directions of β's uncertainty
    adds_noise: bool

    def predict(self, labels: Labels) -> LatticeCokriging:
        size, count = self.values.shape
        job = f"cokriging {count:,} variables at {size:,} nodes"
        require_memory(5 * size * count**2, job, "use fewer variables or nodes")
        conditioned, errors = self._parts()
        residual = np.nan_to_num(self.values - self.means) / self.scale
        mean = self.means + conditioned.signal(residual[..., None])[..., 0] * self.scale
        covariance = conditioned.covariances() + errors @ errors.mT
        covariance += self.adds_noise * self.mixture.noise
        if not self.mixture.ratio:  # observed values come back free of rounding
            is_gap = np.isnan(self.values)
            mean = np.where(is_gap, mean, self.values)
            covariance *= is_gap[:, :, None] & is_gap[:, None]
        sd = np.sqrt(covariance.diagonal(0, 1, 2)) * self.scale
        covariance *= np.outer(self.scale, self.scale)
        mean, sd, covariance = (placed(self.model.domain, each) for each in (mean, sd, covariance))
        return LatticeCokriging(mean, sd, self.deviations, labels, covariance)

    def deviations(self, size: int, rng: np.random.Generator) -> Floats:
        conditioned, errors = self._parts()
        draws = conditioned.deviations(size, rng) + errors @ rng.standard_normal(
            (errors.shape[2], size)
        )
        noise_root = np.sqrt(self.adds_noise * self.mixture.ratio) * self.mixture.mixing.T
        draws += noise_root @ rng.standard_normal(draws.shape)
        if not self.mixture.ratio:
            draws[~np.isnan(self.values)] = 0
        return np.moveaxis(placed(self.model.domain, draws), -1, 0) * self.scale

    def _parts(self) -> tuple[ByComponent | Jointly, Floats]:
        conditioned = Gaps(self.model.domain, self.model._structure(None), self.values).at(
            self.mixture
        )
        errors = self.mean_errors
        return conditioned, errors - conditioned.signal(errors) if errors.size else errors


def placed(domain: Domain, values: Floats) -> Floats:
    """With the domain's axes for that of the nodes, and NaN outside."""
    columns = [domain._place(column) for column in values.reshape(len(values), -1).T]
    return np.stack(columns, axis=-1).reshape(*domain.shape, *values.shape[1:])
