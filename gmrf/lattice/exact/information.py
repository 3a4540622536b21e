"""The expected information, without any dense matrix of the size of the data."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.lattice.exact.likelihood import Likelihood
from gmrf.lattice.specification import State

EXACT_TRACES_UP_TO = 3000
_PROBES = 64
_COLUMNS_AT_ONCE = 256


def expected_information(
    likelihood: Likelihood, state: State, coef: Floats, pairs: Sequence[tuple[State, State]]
) -> Floats:
    """For steps whose ends are `pairs`, and then for the coefficients.

    With P = Σ⁻¹ (for REML, less its part along the regressors) and P_a its change over step a, the
    information is ½ tr(ΣP_aΣP_b) + μ_a'Σ⁻¹μ_b. The mean μ moves with θ only in a lag model.
    """
    conditioner, structure = likelihood.conditioner, likelihood.structure
    observed, inverse = conditioner.observed, structure.inverse(state.theta)

    def times_covariance(values: Floats) -> Floats:
        noise = state.ratio / conditioner.weights[:, None] * values
        return state.scale * observed[:, None] * (inverse.solve(values) + noise)

    ends = [[_projection(likelihood, end) for end in pair] for pair in pairs]

    def changes(values: Floats) -> list[Floats]:
        return [ahead(values) - behind(values) for behind, ahead in ends]

    traces = np.zeros((len(pairs), len(pairs)))
    for probes in _probes(observed) if pairs else ():
        left = np.reshape(changes(times_covariance(probes)), (len(pairs), -1))
        traces += left @ np.reshape(list(map(times_covariance, changes(probes))), left.shape).T

    predictor = (coef @ likelihood.data.design.columns + likelihood.data.offset)[:, None]
    moves = [
        structure.mean_of(b.theta, predictor) - structure.mean_of(a.theta, predictor)
        for a, b in pairs
    ]
    slopes = np.hstack([*moves, likelihood.columns(state.theta)[1][:, :-1]])
    information = conditioner.at(state.theta, state.ratio).gram(slopes) / state.scale
    information[: len(pairs), : len(pairs)] += (traces + traces.T) / 4
    return information


def _projection(likelihood: Likelihood, state: State) -> Callable[[Floats], Floats]:
    conditioned = likelihood.conditioner.at(state.theta, state.ratio)
    regressors = likelihood.data.design.columns.T[:, : None if likelihood.reml else 0]
    weighted = conditioned.times_precision(regressors)
    along = weighted @ np.linalg.inv(conditioned.gram(regressors))
    return lambda values: (
        (conditioned.times_precision(values) - along @ (weighted.T @ values)) / state.scale
    )


def _probes(observed: Mask) -> Iterator[Floats]:
    """Blocks Z with ΣZZ' = I on the observed nodes: exactly if they are few, or else on average."""
    nodes = np.flatnonzero(observed)
    if len(nodes) > EXACT_TRACES_UP_TO:
        rng = np.random.default_rng(0)
        for _ in range(_PROBES // 8):
            yield rng.choice([-1.0, 1.0], (len(observed), 8)) * observed[:, None] / np.sqrt(_PROBES)
        return
    for start in range(0, len(nodes), _COLUMNS_AT_ONCE):
        yield 1.0 * np.equal.outer(
            np.arange(len(observed)), nodes[start : start + _COLUMNS_AT_ONCE]
        )
