"""The bias of maximum likelihood estimates, to order 1/n."""

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.exact.likelihood import ExactEvaluation
from gmrf.inference.scoring import solve_information


def likelihood_bias(evaluation: ExactEvaluation, wanted: Mask) -> tuple[Floats, Floats]:
    """The bias A⁻¹c of the wanted entries, on the scale of their derivatives, and A⁻¹.

    c_i = −½ tr((Q − P) C_i) − ¼ Σ_jk (A⁻¹)_jk tr(Q C_jk Q C_i).
    """
    likelihood, position = evaluation.likelihood, np.cumsum(wanted) - 1
    structure = likelihood.structure
    covariance = solve_information(evaluation.slopes(wanted)[1], np.eye(wanted.sum()))
    products = [tiles(slice(None), slice(None)) for tiles in evaluation.products(wanted)[0]]

    bend = np.zeros(likelihood.lags.shape[1:])
    for j, k, curvature in structure.curvatures(likelihood.lags, evaluation.values, wanted):
        bend += covariance[position[j], position[k]] * curvature
    mixture = evaluation.precision @ likelihood.matrix(bend)
    for j, k in structure.variance_couplings():
        if wanted[j] and wanted[k]:
            mixture += (1 + (j != k)) * covariance[position[j], position[k]] * products[position[k]]

    trend = likelihood.data.basis @ evaluation.coef_root
    costs = [
        np.sum(trend * (product @ evaluation.trend_root)) / 2
        + np.einsum("ab,ba", mixture, product) / 4
        for product in products
    ]
    return -covariance @ costs, covariance
