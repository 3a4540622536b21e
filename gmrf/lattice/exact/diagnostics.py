"""What can be learnt from a fit beyond its estimates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gmrf.arrays import Floats, Sparse
from gmrf.inference.comparison import TestResult
from gmrf.lattice.exact.conditioning import Conditioner
from gmrf.lattice.exact.information import expected_information
from gmrf.lattice.exact.likelihood import Likelihood
from gmrf.lattice.inverses import noisy_draws
from gmrf.lattice.search.criterion import Evaluation
from gmrf.lattice.search.steps import Steps
from gmrf.lattice.simultaneous import SimultaneousStructure
from gmrf.lattice.specification import State

_MORAN_DRAWS = 199


class Impacts(NamedTuple):
    """The average effect of each covariate on its own node, on all others, and in all."""

    names: tuple[str, ...]
    direct: Floats
    indirect: Floats
    total: Floats


class InformationLoss(NamedTuple):
    """Complete-data minus observed-data information, and 1 − det(observed)/det(complete)."""

    names: tuple[str, ...]
    matrix: Floats
    share: float


def impact_multipliers(structure: SimultaneousStructure, theta: Floats) -> tuple[float, float]:
    """tr(B⁻¹)/n and 1'B⁻¹1/n."""
    size = structure.size
    total = structure.filter(theta).solve(np.ones((size, 1))).mean()
    # B⁻¹ = R⁻¹B'Ω, so its trace needs R⁻¹ only on the pattern of R.
    inverse = structure.whole.factorize(structure.matrix(theta)).selected_inverse()
    return float(inverse.multiply(structure.weighted_filter(theta)).sum() / size), float(total)


def leave_one_out(
    conditioner: Conditioner, state: State, residuals: Floats
) -> tuple[Floats, Floats]:
    """Each value minus its prediction from all others, and that error's sd, or else NaN."""
    conditioned = conditioner.at(state.theta, state.ratio)
    precision = np.full(len(residuals), np.nan)
    precision[conditioner.observed] = conditioned.precision_diagonal()
    if levels := conditioner.structure.levels:
        precision[(levels.members @ conditioner.observed == 1)[levels.labels]] = np.nan
    return conditioned.times_precision(residuals) / precision[:, None], np.sqrt(
        state.scale / precision
    )


def moran_by_simulation(
    likelihood: Likelihood,
    best: Evaluation,
    residual: Floats,
    neighbours: Sparse,
    rng: np.random.Generator,
) -> TestResult:
    """Moran's I of the standardised leave-one-out errors, ranked among draws from the fit."""
    conditioner, state = likelihood.conditioner, best.state
    inverse = likelihood.structure.inverse(state.theta)

    def statistics(residuals: Floats) -> Floats:
        errors, sd = leave_one_out(conditioner, state, residuals)
        is_known = np.isfinite(sd)
        z, links = errors[is_known] / sd[is_known, None], neighbours[is_known][:, is_known]
        z -= z.mean(axis=0)
        return len(z) / links.sum() * (z * (links @ z)).sum(axis=0) / (z**2).sum(axis=0)

    def draws(count: int) -> Floats:
        return noisy_draws(inverse, state.ratio / conditioner.weights, count, rng)

    batches = np.array_split(
        np.arange(_MORAN_DRAWS), min(_MORAN_DRAWS, 1 + len(residual) // 50_000)
    )
    simulated = np.concatenate([statistics(draws(len(batch))) for batch in batches])
    found = statistics(residual[:, None])[0]
    rarer = min(np.sum(simulated >= found), np.sum(simulated <= found))
    return TestResult(float(found), min(1.0, 2 * float(rarer + 1) / (_MORAN_DRAWS + 1)))


def information_loss(
    likelihood: Likelihood, best: Evaluation, steps: Steps, names: list[str]
) -> InformationLoss:
    """For the free coefficients, and for as many of the named parameters as vary independently."""
    data = likelihood.data
    whole = replace(data, y=np.nan_to_num(data.y))
    complete = Likelihood(Conditioner(likelihood.structure, whole), whole, likelihood.reml)
    seen, possible = (
        expected_information(each, best.state, best.coef, steps.pairs)
        for each in (likelihood, complete)
    )

    sizes = np.linalg.norm(steps.params, axis=0)
    unit_free = steps.params / np.where(sizes > 0, sizes, 1)
    chosen: list[int] = []
    for index in range(len(names) if steps.pairs else 0):
        if np.linalg.matrix_rank(unit_free[:, [*chosen, index]], tol=1e-7) > len(chosen):
            chosen.append(index)
    count = len(steps.pairs)
    per_unit = np.zeros(seen.shape)
    per_unit[:count, :count] = np.linalg.inv(steps.params[:, chosen].T)
    per_unit[count:, count:] = np.linalg.inv(data.design.to_user_units)
    share = -np.expm1(np.linalg.slogdet(seen)[1] - np.linalg.slogdet(possible)[1])
    labels = (*(names[index] for index in chosen), *data.design.names)
    return InformationLoss(labels, per_unit.T @ (possible - seen) @ per_unit, float(share))
