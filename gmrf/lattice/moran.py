"""Moran's test for spatial correlation in the residuals of ordinary least squares."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from gmrf.errors import InputError
from gmrf.inference.design import Design, least_squares
from gmrf.inference.labels import Labels
from gmrf.lattice.domain import Domain, require_domain
from gmrf.lattice.observations import at_nodes, regressors_at_nodes


class MoranTest(NamedTuple):
    """The moments are exact for independent normal errors. The p-value is for a positive I."""

    statistic: float
    expectation: float
    variance: float
    z: float
    p_value: float


def moran(domain: Domain, y: Any, X: Any = None) -> MoranTest:
    """I = (n/ΣW) e'We/e'e, for the residuals e of y on an intercept and X, where observed."""
    require_domain(domain)
    values = at_nodes(domain, y, "y")
    observed = ~np.isnan(values)
    names, regressors = regressors_at_nodes(domain, X, True, Labels.of(y))
    count, weights = observed.sum(), domain.adjacency()[observed][:, observed]
    freedom = count - len(names)
    if freedom < 2 or weights.nnz == 0:
        raise InputError("Moran's I needs more observed values, some of them neighbours")
    design = Design.build(list(zip(names, regressors.T, strict=True)), observed)
    basis = design.columns[:, observed] / np.sqrt(count)
    residual = least_squares(basis, values[observed])[1]
    if abs(residual).max() <= 1e-13 * abs(values[observed]).max():
        raise InputError("y is constant, or the covariates reproduce it, so it has no residuals")

    symmetric = (weights + weights.T) * (count / weights.sum() / 2)
    lagged = symmetric @ basis.T
    projected = basis @ lagged
    squares = (symmetric.data**2).sum() - 2 * (lagged**2).sum() + (projected**2).sum()  # tr(MWMW)
    expectation = -np.trace(projected) / freedom
    variance = (2 * squares + np.trace(projected) ** 2) / (freedom * (freedom + 2)) - expectation**2
    statistic = residual @ symmetric @ residual / (residual @ residual)
    z = (statistic - expectation) / np.sqrt(variance)
    return MoranTest(*map(float, (statistic, expectation, variance, z, ndtr(-z))))
