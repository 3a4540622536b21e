"""The score and information of the image model.

K = diag(Q, R) is the prior precision of x = (u, c), and K_a its derivative in parameter a. The
parameters are the weights, log κ and log τ, in that order.
"""

import numpy as np

from gmrf.arrays import Floats
from gmrf.imputation.posterior import Posterior
from gmrf.linalg.factor import inverse_form, inverse_on_pattern


def score(posterior: Posterior) -> Floats:
    """½ tr(K⁻¹K_a) − ½ E(x'K_a x | y), exactly, through the selected inverse."""
    problem = posterior.problem
    torus = problem.model.torus
    fine_power = np.sum([torus.periodogram(layer) for layer in posterior.fine], axis=0)
    coarse_power = (posterior.coarse**2).sum(axis=0)
    fine = torus.moments(1 / posterior.fine_eigenvalues - fine_power)
    coarse = _coarse_slopes(posterior) @ (1 - posterior.coarse_eigenvalues * coarse_power)
    traces = problem.assembly.traces(posterior.parameters, inverse_on_pattern(posterior.factor))
    return (np.concatenate([fine, coarse]) - traces) / 2


def complete_information(posterior: Posterior) -> tuple[Floats, Floats]:
    """½ tr(K⁻¹K_a K⁻¹K_b), the information if x were seen: for the weights, and for the rest."""
    slopes = _coarse_slopes(posterior)
    fine = posterior.problem.model.torus.second_moments(posterior.fine_eigenvalues**-2)
    return fine / 2, slopes @ slopes.T / 2


def average_information(posterior: Posterior) -> Floats:
    """½ (Q_a û)'(Q⁻¹ − Var(u | y))(Q_b û), for the weights.

    Its mean is the information in the observed pixels. It needs one solve for each weight, where
    that information itself needs a dense inverse.
    """
    problem = posterior.problem
    torus, mean = problem.model.torus, posterior.fine[0]
    on_unknowns = np.empty((len(torus.features), problem.assembly.pattern.size))
    on_regressors = np.empty((len(torus.features), len(problem.design)))
    for index in range(len(torus.features)):
        term = torus.term(index, mean)
        on_unknowns[index] = problem.gather(term)
        on_regressors[index] = np.tensordot(posterior.fine[1:], term)
    prior = torus.second_moments(torus.periodogram(mean) / posterior.fine_eigenvalues)
    lost = inverse_form(posterior.factor, on_unknowns.T) + on_regressors @ on_regressors.T
    return (prior - lost) / 2


def _coarse_slopes(posterior: Posterior) -> Floats:
    """The derivatives of the logarithms of R's eigenvalues."""
    kappa = posterior.parameters.kappa
    shifted = kappa + posterior.problem.model.coarse.laplacian_eigenvalues
    return np.array([2 * kappa / shifted, np.ones_like(shifted)])
