"""The method of moments: least squares on each step, projected on the Kronecker form."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import approx_fprime

from gmrf.arrays import Floats
from gmrf.inference.quasi_newton import quasi_newton
from gmrf.inference.roots import square_root
from gmrf.multivariate.staircase.charts import LogNu
from gmrf.multivariate.staircase.kronecker import nearest_kronecker, station_order, with_sites
from gmrf.multivariate.staircase.posterior import Posterior
from gmrf.multivariate.staircase.prior import Hyperparameters, Prior, mean_factors, solve_nu
from gmrf.multivariate.staircase.search import TOLERANCE, Estimated
from gmrf.multivariate.staircase.steps import Steps


class Moments:
    """The slopes Θ, the residual covariances R and G, none of which depends on ν."""

    def __init__(self, steps: Steps, scatter: list[Floats], variables: int) -> None:
        self._steps, self._scatter, self._variables = steps, scatter, variables
        lead, stations = steps.regressor_count(scatter[-1]), len(steps.series) // variables
        # Distances between matrices would favour the variable with the largest unit.
        self._unit = np.sqrt(np.diag(scatter[0])[lead:].reshape(-1, variables).sum(axis=0))
        self._unit /= self._unit[0]
        innovations, coef_variance = np.eye(stations), np.zeros((lead, lead))
        self._residuals = []
        for sums, own, count in zip(scatter, steps.columns(lead), steps.counts, strict=True):
            unit = np.append(np.ones(lead), np.resize(self._unit, len(sums) - lead))
            theta, levels, residual = _regress(sums / np.outer(unit, unit), lead, own, variables)
            innovations[len(theta) : sum(theta.shape), : len(theta)] = -theta.T
            self._residuals.append(residual / count)
            coef_variance += levels @ np.linalg.solve(residual / count, levels.T)
        self._loadings = np.linalg.inv(innovations)
        self._coef_root = square_root(coef_variance / len(steps.series))

    def hyper(self, nu: Floats) -> Hyperparameters:
        """Λ ⊗ Ω is nearest to R/a, and V is assembled from Θ and a Λ."""
        factors = mean_factors(nu, self._steps.sizes)
        targets = [each / factor for each, factor in zip(self._residuals, factors, strict=True)]
        scales, omega = nearest_kronecker(targets, self._variables)
        residual = block_diag(*(each * a for each, a in zip(scales, factors, strict=True)))
        sites = self._loadings @ residual @ self._loadings.T
        order = station_order(self._steps, self._variables)
        omega = omega * np.outer(self._unit, self._unit)
        return with_sites(sites, order, omega, nu, self._coef_root)

    def maximize(self, start: Floats, held_nu: Floats) -> Estimated:
        """Choose ν by the marginal likelihood, with the moments matched anew at each trial."""
        chart = LogNu(held_nu)

        def loglik(point: Floats) -> float:
            return self._posterior(chart.value(point)).loglik

        def evaluate(point: Floats) -> tuple[float, Floats]:
            return loglik(point), np.atleast_1d(approx_fprime(point, loglik, 1e-5))

        lower, upper = chart.bounds.T
        path = quasi_newton(evaluate, np.log(start[np.isnan(held_nu)]), lower, upper, TOLERANCE)
        return Estimated(self.hyper(chart.value(path.point)), path.converged, path.trace)

    def alternate(self, start: Floats, held_nu: Floats, rounds: int) -> Estimated:
        """Solve ∂ℓ/∂δ = 0 at fixed L and Ω, then match the moments again. This drifts."""
        nu, posterior = start, self._posterior(start)
        trace = [posterior.loglik]
        for _ in range(rounds):
            before, nu = nu, held_nu.copy()
            for step in np.flatnonzero(np.isnan(held_nu)):
                nu[step] = _solve_score(posterior, int(step))
            posterior = self._posterior(nu)
            trace.append(posterior.loglik)
            if converged := np.allclose(nu, before, rtol=1e-6):
                break
        return Estimated(self.hyper(nu), converged, tuple(trace))

    def _posterior(self, nu: Floats) -> Posterior:
        return Posterior(Prior.of(self.hyper(nu), self._steps), self._scatter)


def _solve_score(posterior: Posterior, step: int) -> float:
    sizes = posterior.prior.steps.sizes
    return solve_nu(lambda nu: -posterior.delta_score(nu + sizes - 1.0)[step])


def _regress(sums: Floats, lead: int, own: slice, variables: int) -> tuple[Floats, Floats, Floats]:
    """One step's Θ, then the coefficients on Z and the residual scatter of E − E_older (Θ ⊗ I)."""
    older, size = own.start, own.stop - own.start
    slopes = np.linalg.solve(sums[:older, :older], sums[:older, own])[lead:]
    tiles = slopes.reshape(len(slopes) // variables, variables, size // variables, variables)
    theta = np.einsum("aibi->ab", tiles) / variables
    contrast = np.vstack([np.zeros((lead, size)), -np.kron(theta, np.eye(variables)), np.eye(size)])
    cross = sums[:lead] @ contrast
    levels = np.linalg.solve(sums[:lead, :lead], cross)
    return theta, levels, contrast.T @ sums @ contrast - cross.T @ levels
