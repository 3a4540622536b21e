"""Maximise the marginal likelihood by L-BFGS, with its exact gradient."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from gmrf.arrays import Floats
from gmrf.inference.quasi_newton import Route, quasi_newton
from gmrf.inference.roots import inverse_root, symmetrized
from gmrf.multivariate.staircase.charts import Chart
from gmrf.multivariate.staircase.posterior import Posterior, step_sums
from gmrf.multivariate.staircase.prior import Hyperparameters, Prior, mean_factors
from gmrf.multivariate.staircase.steps import Steps

TOLERANCE = 1e-4


class Estimated(NamedTuple):
    hyper: Hyperparameters
    converged: bool
    trace: tuple[float, ...]  # without the gaps' entropy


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

    def maximize(self, start: Floats, scatter: list[Floats]) -> Route:
        return quasi_newton(
            partial(self.evaluate, scatter=scatter),
            start,
            self.bounds[:, 0],
            self.bounds[:, 1],
            TOLERANCE,
        )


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
    by_covariance[np.ix_(series, series)] = symmetrized(one_sided)
    by_sites = np.einsum("aibj,ij->ab", by_covariance.reshape(shape * 2), hyper.omega)
    by_omega = np.einsum("aibj,ab->ij", by_covariance.reshape(shape * 2), hyper.sites)
    return by_sites, by_omega, by_nu, posterior.coef_root_score
