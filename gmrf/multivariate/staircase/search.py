"""Maximise the marginal likelihood by L-BFGS, with its exact gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from gmrf.arrays import Floats
from gmrf.multivariate.staircase.charts import Chart
from gmrf.multivariate.staircase.posterior import Posterior, step_sums
from gmrf.multivariate.staircase.prior import Hyperparameters, Prior, inverse_root, mean_factors
from gmrf.multivariate.staircase.steps import Steps

_MAX_ITERATIONS = 1000
_FLAT = 0.02  # a slope of ℓ in log units that leaves nothing to gain


class Estimated(NamedTuple):
    hyper: Hyperparameters
    converged: bool
    trace: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Search:
    steps: Steps
    charts: tuple[Chart, Chart, Chart, Chart]  # in the order of `Hyperparameters`

    @property
    def bounds(self) -> Floats:
        return np.vstack([chart.bounds for chart in self.charts])

    @cached_property
    def _cuts(self) -> list[int]:
        return [0, *accumulate(len(chart.bounds) for chart in self.charts)]

    def split(self, point: Floats) -> list[Floats]:
        return [point[begin:end] for begin, end in pairwise(self._cuts)]

    def hyper(self, point: Floats) -> Hyperparameters:
        pairs = zip(self.charts, self.split(point), strict=True)
        return Hyperparameters(*(chart.value(part) for chart, part in pairs))

    def evaluate(self, point: Floats, scatter: list[Floats]) -> tuple[float, Floats]:
        hyper = self.hyper(point)
        posterior = Posterior(Prior.of(hyper, self.steps), scatter)
        parts = zip(self.charts, self.split(point), scores(hyper, posterior), strict=True)
        slopes = [chart.pull_back(part, score) for chart, part, score in parts]
        return posterior.loglik, np.concatenate(slopes)

    def maximize(self, start: Floats, scatter: list[Floats]) -> tuple[Floats, bool]:
        return climb(lambda point: self.evaluate(point, scatter), start, self.bounds)


def climb(
    evaluate: Callable[[Floats], tuple[float, Floats]], start: Floats, bounds: Floats
) -> tuple[Floats, bool]:
    """The maximum of a function that also returns its gradient, and whether it was reached."""
    if not len(start):
        return start, True
    level = evaluate(start)[0]  # taken off, so that the data's units do not affect the stopping

    def loss(point: Floats) -> tuple[float, Floats]:
        try:
            value, slope = evaluate(point)
        except np.linalg.LinAlgError:  # a trial step to a singular matrix: worse than the start
            return 1e3, np.zeros_like(point)
        return level - value, -slope

    options = {"maxiter": _MAX_ITERATIONS, "ftol": 1e-13, "gtol": 1e-4, "maxcor": 30}
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    slope = np.clip(found.x - found.jac, *bounds.T) - found.x
    return found.x, bool(abs(slope).max() < _FLAT)


def scores(hyper: Hyperparameters, posterior: Posterior) -> tuple[Floats, Floats, Floats, Floats]:
    """The gradient of ℓ in V, Ω, ν and the root of G."""
    prior, lead, nu = posterior.prior, posterior.lead, hyper.nu
    sizes, series = prior.steps.sizes, prior.steps.series
    # dℓ = <relative, X> when the prior's root becomes root (I + X), for a lower triangular X.
    relative = np.diag(np.repeat(prior.exponents, sizes))
    relative -= np.tril(prior.root.T @ posterior.precision[lead:, lead:] @ prior.root)

    by_factor = -step_sums(np.diag(relative), sizes) / 2  # ∂ℓ/∂ log a
    younger = by_factor.sum() - np.cumsum(by_factor)
    by_nu = posterior.delta_score(prior.delta)
    by_nu += younger / (nu + sizes - 2) - (by_factor + younger) / (nu - 2)

    inverse = inverse_root(prior.root)
    halved = relative - np.diag(np.diag(relative)) / 2
    one_sided = inverse.T @ (halved / np.repeat(mean_factors(nu, sizes), sizes)) @ inverse
    shape = len(hyper.sites), len(hyper.omega)
    by_covariance = np.zeros((np.prod(shape),) * 2)
    by_covariance[np.ix_(series, series)] = (one_sided + one_sided.T) / 2
    by_sites = np.einsum("aibj,ij->ab", by_covariance.reshape(shape * 2), hyper.omega)
    by_omega = np.einsum("aibj,ab->ij", by_covariance.reshape(shape * 2), hyper.sites)
    return by_sites, by_omega, by_nu, posterior.coef_root_score
