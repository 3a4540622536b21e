"""The covariance of the estimates of an exact fit."""

import numpy as np
from scipy.linalg import block_diag

from gmrf.arrays import Floats
from gmrf.lattice.exact.information import expected_information
from gmrf.lattice.exact.likelihood import Likelihood
from gmrf.lattice.search.criterion import Evaluation
from gmrf.lattice.search.steps import Steps


def covariances(
    likelihood: Likelihood, best: Evaluation, steps: Steps, expected: bool
) -> tuple[Floats, Floats]:
    """Of the flattened parameters, and of the coefficients.

    Only a lag model's coefficients take on the uncertainty of θ; the others' are those of GLS.
    """
    count = len(steps.pairs)
    if expected:
        information = expected_information(likelihood, best.state, best.coef, steps.pairs)
        scale = np.outer(*[np.sqrt(np.diag(information))] * 2)
        joint = np.linalg.inv(information / scale) / scale
    else:
        moves = (
            np.hstack([np.eye(count), steps.coef * likelihood.structure.lags_the_mean])
            / steps.length
        )
        joint = moves.T @ moves + block_diag(np.zeros((count, count)), best.coef_covariance)
    return steps.params.T @ joint[:count, :count] @ steps.params, joint[count:, count:]
