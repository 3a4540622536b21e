"""Vecchia's likelihood, with its score and information from one more pass over the groups."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.covariance.likelihood import Evaluation, Likelihood, upper_triangle
from gmrf.covariance.vecchia import batched
from gmrf.covariance.vecchia.neighbours import slices
from gmrf.covariance.vecchia.regressions import Regressions, batch_size, group_lags
from gmrf.linalg.threads import in_threads


@dataclass(frozen=True, eq=False)
class VecchiaLikelihood(Likelihood):
    """ℓ = −½ Σ (log 2πd + e²/d). With only some of the groups, it is a sample of that sum."""

    groups: Indices

    tolerance = 1e-7

    @cached_property
    def batches(self) -> list[Indices]:
        parts = slices(self.groups.shape[1], batch_size(len(self.groups)))
        return [self.groups[:, part].copy() for part in parts]

    @cached_property
    def columns(self) -> Floats:
        return np.column_stack([self.data.basis, self.data.residual])

    def regress(self, values: Floats, groups: Indices) -> tuple[Regressions, Floats]:
        """The regressions of one batch, and its lags."""
        lags = group_lags(self.structure, self.data.support.sites.points, groups)
        noise = self.structure.nugget(values) + self.data.error_variance[groups]
        return Regressions.of(self.structure.covariance(lags, values), noise, groups), lags

    def at(self, values: Floats) -> "VecchiaEvaluation | None":
        def whiten(groups: Indices) -> tuple[Floats, float] | None:
            fits = self.regress(values, groups)[0]
            if not fits.is_regular.all():
                return None
            errors = np.einsum("ig,igc->gc", fits.contrast, self.columns[groups])
            return errors / np.sqrt(fits.variance)[:, None], np.log(fits.variance).sum()

        parts = list(filter(None, in_threads(whiten, self.batches)))
        if len(parts) < len(self.batches):
            return None
        triangle = upper_triangle(np.vstack([errors for errors, _ in parts]))
        return VecchiaEvaluation(self, values, triangle, sum(logdet for _, logdet in parts))


class VecchiaEvaluation(Evaluation):
    def __init__(
        self, likelihood: VecchiaLikelihood, values: Floats, triangle: Floats, logdet: float
    ) -> None:
        super().__init__(triangle, logdet, likelihood.groups.shape[1], likelihood.reml)
        self.likelihood, self.values = likelihood, values

    @cached_property
    def residual(self) -> Floats:
        return self.likelihood.columns @ np.append(-self.coef, 1)

    def slopes(self, wanted: Mask) -> tuple[Floats, Floats]:
        """The information is that of ML, also under REML."""
        # REML's extra term is the sum of squares of these further columns, to first order.
        trend = self.likelihood.data.basis @ self.coef_root
        columns = np.column_stack([self.residual, *(trend.T if self.likelihood.reml else ())])
        parts = in_threads(lambda g: self._batch(wanted, columns, g), self.likelihood.batches)
        score, information = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
        return score, information

    def _batch(self, wanted: Mask, columns: Floats, groups: Indices) -> tuple[Floats, Floats]:
        """s = Σ ½(∂d/d)(e²/d − 1) + e ∂b'r/d, and A = Σ ∂d ∂d'/(2d²) + ∂b'C ∂b/d."""
        structure = self.likelihood.structure
        fits, lags = self.likelihood.regress(self.values, groups)
        slopes = structure.slopes(lags, self.values, wanted)
        pulls = [batched.multiply(slope, fits.contrast) for slope in slopes]
        if structure.has_nugget and wanted[-1]:
            pulls.append(structure.units(self.values)[-1] * fits.contrast)

        members = columns[groups]
        errors = np.einsum("ig,igc->gc", fits.contrast, members)
        surprise = (errors**2).sum(axis=1) / fits.variance - 1
        leverage = np.einsum("gc,igc->ig", errors, members[:-1]) / fits.variance
        score, roots = np.zeros(len(pulls)), np.zeros((len(pulls), *groups.shape))
        for index, pull in enumerate(pulls):
            variance, whitened, weights = fits.changes(pull)
            growth = variance / fits.variance
            score[index] = growth @ surprise / 2 + np.vdot(weights, leverage)
            roots[index, :-1], roots[index, -1] = whitened / np.sqrt(fits.variance), growth / 2**0.5
        return score, np.tensordot(roots, roots, axes=([1, 2], [1, 2]))
