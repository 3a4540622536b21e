"""The likelihood of the data together with draws of U = Dβ + Z, and the M-step."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import inv
from scipy.optimize import Bounds, minimize

from gmrf.arrays import Floats, Mask
from gmrf.multivariate.factor.climbing import Surface
from gmrf.multivariate.factor.laplace import Mode
from gmrf.multivariate.factor.parameters import Field, across_sites

_WORST_CONDITION = 1e10
_LONGEST_MOVE = 1.0


@dataclass(frozen=True, eq=False)
class CompleteData:
    surface: Surface
    totals: Floats  # U, a row for each draw

    @classmethod
    def of(cls, surface: Surface, mode: Mode, shifts: Floats) -> Self:
        mean = surface.data.cell_design @ mode.field.parameters.coef
        return cls(surface, mean + mode.latent + shifts)

    def evaluate(self, point: Floats) -> tuple[Floats, Floats]:
        """Each draw's log-likelihood, up to a constant, and its score."""
        data, space = self.surface.data, self.surface.space
        parameters = space.parameters(point)
        field = Field(self.surface.kernel, data.distances, parameters)
        inverse_sill, inverse = inv(field.sill), inv(field.correlation)
        latent = self.totals - data.cell_design @ parameters.coef
        dual = (inverse_sill @ across_sites(field.table(latent), inverse)).reshape(latent.shape)
        log_determinant = sum(
            np.linalg.slogdet(each)[1] * data.size / len(each)
            for each in (field.sill, field.correlation)
        )
        traces = np.multiply.outer((field.patterns * inverse).sum(axis=(1, 2)), inverse_sill)
        loglik, by_coef, by_dispersion = self._response_terms(
            parameters.coef, parameters.dispersion
        )
        scores = parameters.slopes(
            coef=dual @ data.cell_design + by_coef,
            covariance=(field.products(dual, dual) - traces) / 2,
            dispersion=by_dispersion,
        )
        return loglik - ((dual * latent).sum(axis=1) + log_determinant) / 2, space.slopes(
            point, scores
        )

    def gradient(self, point: Floats) -> Floats:
        return self.evaluate(point)[1].mean(axis=0)

    def information(self, point: Floats, score: Floats) -> Floats:
        """I_c. A log coordinate adds its slope, for which `score` is the better estimate."""
        space = self.surface.space
        excess = space.is_logged * (self.gradient(point) - score)
        return space.information(self.gradient, point) + np.diag(excess)

    def m_step(self, point: Floats, score: Floats, movable: Mask) -> Floats:
        """The maximum of the mean over draws, tilted so that its slope at `point` is `score`.

        Both estimate the same slope, so the tilt only takes out Monte Carlo error.
        """
        space, tilt = self.surface.space, score - self.gradient(point)

        def descent(trial: Floats) -> tuple[float, Floats]:
            loglik, scores = self.evaluate(trial)
            return -loglik.mean() - tilt @ (trial - point), -scores.mean(axis=0) - tilt

        reach = _LONGEST_MOVE * movable
        bounds = Bounds(space.within(point - reach), space.within(point + reach))
        options = {"gtol": 0.02 * abs(score[movable]).max(), "ftol": 0, "maxiter": 50}
        return minimize(
            descent, point, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x

    def _response_terms(self, coef: Floats, dispersion: Floats) -> tuple[Floats, Floats, Floats]:
        """Σ log f(y | η) and its slopes. Given U, β enters only by differences within a cell."""
        data, draws = self.surface.data, len(self.totals)
        within = data.design - data.cell_design[data.cells]
        if (
            np.allclose(within, 0, atol=1e-12)
            and not np.isnan(self.surface.space.held.dispersion).any()
        ):
            return np.zeros(draws), np.zeros((draws, len(coef))), np.zeros((draws, len(dispersion)))
        law, eta = data.law(dispersion), data.offset + within @ coef + self.totals[:, data.cells]
        by_dispersion = data.by_variable(law.dispersion_slopes(eta)[0])
        return law.loglik(eta), law.slope(eta) @ within, by_dispersion


def has_density(field: Field) -> bool:
    """Whether C and R can be inverted accurately, which the complete likelihood needs."""
    sd = np.sqrt(field.sill.diagonal())
    if not sd.all():
        return False
    spectra = map(np.linalg.eigvalsh, (field.sill / np.outer(sd, sd), field.correlation))
    return all(spectrum[0] * _WORST_CONDITION > spectrum[-1] for spectrum in spectra)
