"""The asymptotic efficiency of pseudo-likelihood and coding on the infinite lattice."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.arguments import require_choice
from gmrf.lattice.local.colouring import colouring_count
from gmrf.lattice.local.validity import is_stationary
from gmrf.lattice.search.search_space import SearchSpace
from gmrf.lattice.specification import Specification
from gmrf.lattice.spectral.quadrature import Quadrature

_NODES = 2**19


def efficiency(
    model: Specification, params: Mapping[str, Any], method: str = "pseudolikelihood"
) -> Floats:
    """For each entry of `theta`, the variance of its ML estimate over that of this method's.

    "coding" means one coding set. The average of all is asymptotically the pseudo-likelihood
    estimate. With z the neighbour sums, c_h = 2 cos(h·ω), and A = avg[cc'/q] = E zz'/σ²:

        ML: 2 Cov[c/q]⁻¹,   pseudo-likelihood: 2 A⁻¹ avg[cc'] A⁻¹,   one of m codings: m A⁻¹

    >>> import gmrf
    >>> model = gmrf.CAR(gmrf.Grid((50, 50)), isotropic=True)
    >>> efficiency(model, {"theta": 0.2}).round(3).tolist()
    [0.709, 0.709]
    """
    require_choice(method, "method", ("pseudolikelihood", "coding"))
    form = model._autoregression()
    if form.lags is None or form.is_one_sided or model.nugget:
        raise InputError("efficiencies are for a CAR or ICAR on a grid, without a nugget")
    spectrum, theta = model._spectrum(), model._state({"sigma2": 1.0, **params}).theta
    if not is_stationary(spectrum, theta):
        raise InputError(f"theta = {theta.tolist()} is that of no field on the infinite lattice")
    directions = SearchSpace.build(model, theta * np.nan, model._hold({}), 1.0, True).directions

    spare = 2 * int(_NODES ** (1 / max(int(spectrum.reach.astype(bool).sum()), 2)) / 2)
    quadrature = Quadrature(spectrum, spectrum.reach, spare)
    symbol, weights = quadrature.symbol(theta).ravel(), quadrature.weights.ravel()
    unmoved = spectrum.symbol(0 * theta, quadrature.frequencies)
    changes = [spectrum.symbol(each, quadrature.frequencies) - unmoved for each in directions.T]
    waves = np.reshape(changes, (-1, len(weights)))
    slopes = waves / symbol - (waves / symbol @ weights)[:, None]
    likelihood = 2 * np.linalg.inv(slopes * weights @ slopes.T)
    bread = np.linalg.inv(waves * weights / symbol @ waves.T)
    if method == "coding":
        other = colouring_count(form.lags) * bread
    else:
        other = 2 * bread @ (waves * weights @ waves.T) @ bread
    best, achieved = (np.diag(directions @ each @ directions.T) for each in (likelihood, other))
    return np.divide(best, achieved, out=np.ones(len(theta)), where=achieved > 0)
