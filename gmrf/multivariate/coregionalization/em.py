"""The EM step, which keeps every sill positive semidefinite, and its acceleration."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from gmrf.arrays import Floats, Mask
from gmrf.inference.roots import symmetric_roots, symmetrized
from gmrf.inference.scoring import solve_information
from gmrf.multivariate.coregionalization.likelihood import Evaluation, Likelihood
from gmrf.multivariate.coregionalization.state import Free, State, with_shape_moves
from gmrf.multivariate.matrices import SINGULAR_BELOW

_SHARES = 0.5 ** np.arange(8)  # of a step in the shapes, tried in turn
_INVERTIBLE = 1e-6  # the least variance of a site given the earlier ones


def em_step(likelihood: Likelihood, current: Evaluation, free: Free) -> Evaluation:
    """V ← V + (2/n) V G(R) V for held shapes. The coefficients are always at their best."""
    sills, shapes = current.state
    growth = 2 / len(likelihood.data.values) * sills @ current.sill_slopes @ sills
    state = State(symmetrized(sills + free.sills[:, None, None] * growth), shapes.copy())
    owners, direct = likelihood.structures.owners, np.zeros_like(free.shapes)
    for index in np.unique(owners[free.shapes]):
        own = free.shapes & (owners == index)
        try:
            if not free.sills[index] or np.linalg.eigvalsh(sills[index])[0] < SINGULAR_BELOW:
                raise linalg.LinAlgError
            state.sills[index], state.shapes[own] = _shape_step(likelihood, current, index, own)
        except linalg.LinAlgError:
            direct |= own
    after = likelihood.attempt(state) or current
    return _direct_shape_step(likelihood, after, direct) if direct.any() else after


def expected_sill(
    current: Evaluation, index: int, old: Floats, trial: Floats
) -> tuple[Floats, float]:
    """S = E[X'R̃⁻¹X | y]/n = (tr(RR̃⁻¹)V + 2V G(RR̃⁻¹R) V)/n, and log|R̃|."""
    factor = linalg.cho_factor(trial, check_finite=False)
    if factor[0].diagonal().min() ** 2 < _INVERTIBLE:
        raise linalg.LinAlgError
    ratio, sill = linalg.cho_solve(factor, old, check_finite=False), current.state.sills[index]
    slope = current.slope(current.basis.rotate(old @ ratio))
    expected = (np.trace(ratio) * sill + 2 * sill @ slope @ sill) / len(old)
    return symmetrized(expected), 2 * float(np.log(factor[0].diagonal()).sum())


def squarem(
    likelihood: Likelihood, current: Evaluation, free: Free
) -> Iterator[tuple[State, float]]:
    """Cycles of two EM steps, an extrapolation of the sills' roots, and a third step."""
    longest = 1.0
    while True:
        origin = _roots(current.state)
        current = em_step(likelihood, current, free)
        change, to_beat = _roots(current.state) - origin, current.loglik
        current = em_step(likelihood, current, free)
        bend = _roots(current.state) - origin - 2 * change
        length = np.clip(np.linalg.norm(change) / (np.linalg.norm(bend) + 1e-300), 1, longest)
        roots, shapes = current.state.with_vector(origin + 2 * length * change + length**2 * bend)
        sills = np.where(free.sills[:, None, None], roots @ roots.mT, current.state.sills)
        shapes = np.where(free.shapes, np.clip(shapes, *likelihood.structures.limits), shapes)
        leap = current if length == 1 else likelihood.attempt(State(sills, shapes))
        if leap is not None and leap.loglik >= to_beat:
            longest *= 4 if length == longest else 1
            current = leap
            current = em_step(likelihood, current, free)
        else:
            longest = max(longest / 4, 1.0)
        del leap  # a dense evaluation holds large matrices
        yield current.state, current.loglik


def _shape_step(
    likelihood: Likelihood, current: Evaluation, index: int, own: Mask
) -> tuple[Floats, Floats]:
    """One scoring step on n log|S(ψ)| + p log|R̃|, halved until that falls."""
    structures, (size, count) = likelihood.structures, likelihood.data.values.shape
    shapes, kernel = current.state.shapes, index - structures.nugget
    old = structures.correlations(shapes)[kernel]
    factor = linalg.cho_factor(old, check_finite=False)
    derivatives = np.compress(own, structures.derivatives(shapes), axis=0)
    relative = np.array(
        [linalg.cho_solve(factor, each, check_finite=False) for each in derivatives]
    )
    traces = np.trace(relative, axis1=1, axis2=2)
    information = np.einsum("ast,bts->ab", relative, relative) - np.outer(traces, traces) / size

    old_sill = current.state.sills[index]
    sill = symmetrized(old_sill + 2 / size * old_sill @ current.sill_slopes[index] @ old_sill)
    # −n ∂S/∂ψ = tr(R⁻¹R')V + 2V G(R') V
    slopes = np.array([current.slope(current.basis.rotate(each)) for each in derivatives])
    falls = traces[:, None, None] * old_sill + 2 * old_sill @ slopes @ old_sill
    score = np.trace(np.linalg.solve(sill, falls), axis1=1, axis2=2) - count * traces
    step = solve_information(count * information, score)
    cost = size * np.linalg.slogdet(sill)[1] + 2 * count * np.log(factor[0].diagonal()).sum()
    for trial in _trials(likelihood, shapes, own, step):
        found, logdet = expected_sill(current, index, old, structures.correlations(trial)[kernel])
        if size * np.linalg.slogdet(found)[1] + count * logdet < cost:
            return found, trial[own]
    return sill, shapes[own]


def _direct_shape_step(likelihood: Likelihood, current: Evaluation, own: Mask) -> Evaluation:
    """Where R or V has no inverse, the shapes climb the likelihood itself."""
    moves = with_shape_moves(current.state, np.empty(0), own)
    score = moves @ current.gradient(with_shapes=True)
    step = solve_information(current.average_information(moves), score)
    for trial in _trials(likelihood, current.state.shapes, own, step):
        found = likelihood.attempt(current.state._replace(shapes=trial))
        if found is not None and found.loglik > current.loglik:
            return found
    return current


def _trials(likelihood: Likelihood, shapes: Floats, own: Mask, step: Floats) -> Iterator[Floats]:
    move = np.zeros(len(shapes))
    move[own] = step / max(1.0, abs(step).max())
    for share in _SHARES:
        yield np.where(own, np.clip(shapes + share * move, *likelihood.structures.limits), shapes)


def _roots(state: State) -> Floats:
    return state._replace(sills=symmetric_roots(state.sills)).vector
