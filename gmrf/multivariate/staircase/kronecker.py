"""Matrices of the form Λ ⊗ Ω, for steps that hold whole stations."""

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.multivariate.staircase.prior import Hyperparameters
from gmrf.multivariate.staircase.steps import Steps

_MAX_ROUNDS = 500


def nearest_kronecker(matrices: list[Floats], variables: int) -> tuple[list[Floats], Floats]:
    """The Λ of each matrix and the Ω of all that minimise Σ ‖R − Λ ⊗ Ω‖², with Ω₁₁ = 1."""
    tiles = [each.reshape((len(each) // variables, variables) * 2) for each in matrices]
    omega = np.eye(variables)
    for _ in range(_MAX_ROUNDS):
        sites = [np.einsum("aibj,ij->ab", each, omega) / np.vdot(omega, omega) for each in tiles]
        pairs = zip(tiles, sites, strict=True)
        updated = np.sum([np.einsum("aibj,ab->ij", *pair) for pair in pairs], axis=0)
        updated /= updated[0, 0]
        if abs(updated - omega).max() < 1e-14 * abs(omega).max():
            break
        omega = updated
    return sites, omega


def station_order(steps: Steps, variables: int) -> Indices:
    return steps.series[::variables] // variables


def with_sites(
    sites: Floats, order: Indices, omega: Floats, nu: Floats, coef_root: Floats
) -> Hyperparameters:
    """Hyperparameters from a V whose stations are in the order of the steps."""
    back = np.argsort(order)
    return Hyperparameters(sites[np.ix_(back, back)], omega, nu, coef_root)
