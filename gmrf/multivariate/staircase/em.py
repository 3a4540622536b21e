"""Type-II maximum likelihood for a free V, by EM."""

import numpy as np
from scipy.linalg import cholesky

from gmrf.arrays import Floats, Indices
from gmrf.inference.roots import square_root
from gmrf.multivariate.staircase.charts import Covariance, LogNu, Triangle
from gmrf.multivariate.staircase.kronecker import station_order, with_sites
from gmrf.multivariate.staircase.posterior import Posterior, multidigamma, step_sums
from gmrf.multivariate.staircase.prior import Hyperparameters, Prior, mean_factors, solve_nu
from gmrf.multivariate.staircase.search import Estimated, Search
from gmrf.multivariate.staircase.steps import Steps

_STEPS_BEFORE_LBFGS = 100
_SMALL_GAIN = 1e-7


def estimate_by_em(
    hyper: Hyperparameters, steps: Steps, scatter: list[Floats], held_nu: Floats, limit: int | None
) -> Estimated:
    """Take at most `limit` steps. Without a limit L-BFGS finishes, since EM creeps in ν."""
    posterior = Posterior(Prior.of(hyper, steps), scatter)
    trace = [posterior.loglik]
    for _ in range(limit or _STEPS_BEFORE_LBFGS):
        hyper = _step(hyper, posterior, held_nu)
        posterior = Posterior(Prior.of(hyper, steps), scatter)
        trace.append(posterior.loglik)
        if converged := trace[-1] - trace[-2] < _SMALL_GAIN:
            break
    if limit is None and not converged:
        hyper, converged = _finish(hyper, steps, scatter, held_nu)
        trace.append(Posterior(Prior.of(hyper, steps), scatter).loglik)
    return Estimated(hyper, converged, tuple(trace))


def _step(hyper: Hyperparameters, posterior: Posterior, held_nu: Floats) -> Hyperparameters:
    """Maximise the expected log prior over L, then Ω, then δ, then G."""
    prior, lead, variables = posterior.prior, posterior.lead, len(hyper.omega)
    sizes, bordered = prior.steps.sizes, posterior.precision
    stations = sizes // variables
    precision = bordered[lead:, lead:].reshape((stations.sum(), variables) * 2)
    exponents = np.repeat(prior.exponents, stations)

    traces = np.einsum("aibj,ij->ab", precision, hyper.omega)
    root = np.linalg.cholesky(np.linalg.inv(traces)) * np.sqrt(variables * exponents)
    omega = exponents.sum() * np.linalg.inv(np.einsum("aibj,ab->ij", precision, root @ root.T))
    root, omega = root * np.sqrt(omega[0, 0]), omega / omega[0, 0]

    log_dets = 2 * variables * step_sums(np.log(np.diag(root)), stations)
    log_dets += stations * np.linalg.slogdet(omega)[1]
    targets = log_dets - posterior.log_dets + multidigamma(posterior.delta, sizes)
    nu = held_nu.copy()
    for step in np.flatnonzero(np.isnan(held_nu)):
        nu[step] = _match_digamma(targets[step], sizes[step : step + 1])

    sites = (root * np.repeat(mean_factors(nu, sizes), stations)) @ root.T
    coef_root = square_root(bordered[:lead, :lead] / sizes.sum())
    return with_sites(sites, station_order(prior.steps, variables), omega, nu, coef_root)


def _match_digamma(target: float, size: Indices) -> float:
    return solve_nu(lambda nu: multidigamma(nu + size - 1.0, size)[0] - target)


def _finish(
    hyper: Hyperparameters, steps: Steps, scatter: list[Floats], held_nu: Floats
) -> tuple[Hyperparameters, bool]:
    order, lead = station_order(steps, len(hyper.omega)), len(hyper.coef_root)
    sites = Covariance(cholesky(hyper.sites[np.ix_(order, order)], lower=True)[np.argsort(order)])
    omega = Covariance(cholesky(hyper.omega, lower=True), pinned=1)
    triangle = np.linalg.qr(hyper.coef_root.T).R.T
    origin = np.zeros(len(sites.bounds) + len(omega.bounds))
    start = [origin, np.log(hyper.nu[np.isnan(held_nu)]), triangle[np.tril_indices(lead)]]
    search = Search(steps, (sites, omega, LogNu(held_nu), Triangle(lead)))
    point, _, converged = search.maximize(np.concatenate(start), scatter)
    return search.hyper(point), converged
