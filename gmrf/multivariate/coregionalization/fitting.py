"""From a problem to a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gmrf.covariance.pairs import bin_edges
from gmrf.errors import InputError, warn
from gmrf.inference.arguments import as_floats, require_choice
from gmrf.inference.progress import Reporter
from gmrf.multivariate.coregionalization.diagnosis import Diagnosis
from gmrf.multivariate.coregionalization.fits import CoregionalizationFit, VariogramFit
from gmrf.multivariate.coregionalization.goulard_voltz import (
    WEIGHTINGS,
    LeastSquares,
    require_pairs,
)
from gmrf.multivariate.coregionalization.likelihood import Evaluation
from gmrf.multivariate.coregionalization.problem import Problem
from gmrf.multivariate.coregionalization.search import candidate_shapes, even_sills, maximize
from gmrf.multivariate.coregionalization.space import Space
from gmrf.multivariate.coregionalization.state import State
from gmrf.multivariate.coregionalization.structures import Structures
from gmrf.multivariate.coregionalization.uncertainty import (
    Uncertainty,
    expected_uncertainty,
    no_uncertainty,
)
from gmrf.multivariate.coregionalization.variograms import CrossVariogram
from gmrf.multivariate.matrices import as_given, by_names

MOST_STEPS = {"accelerated": 500, "em": 5000, "scoring": 100, "goulard-voltz": 20000}


def by_likelihood(
    problem: Problem,
    method: str,
    reml: bool,
    start: Mapping[str, Any] | None,
    most_steps: int,
    report: Reporter,
) -> CoregionalizationFit:
    space, likelihood = problem.space, problem.likelihood(reml)
    if method != "accelerated":
        _require_whole_matrices(space, method)
    given = problem.model._space(
        by_names(start, "start", problem.data.names), problem.data.units
    ).held
    state, trace, converged = maximize(likelihood, space, given, method, most_steps, report)
    state = _in_order(likelihood.structures, space, state)
    diagnosis = Diagnosis(likelihood.structures, likelihood.data, space, state)
    state = diagnosis.completed()
    best = likelihood.at(state)
    uncertainty = (
        expected_uncertainty(best, space, diagnosis.at_limit)
        if converged
        else no_uncertainty(space, state)
    )
    report(1.0)
    return CoregionalizationFit(
        **_shared_fields(problem, best, uncertainty, diagnosis, converged, trace),
        loglik=best.loglik,
        reml=reml,
        parameter_count=len(space.moves(state))
        - int(np.triu(diagnosis.absent).sum())
        + len(best.coef),
        _fingerprint=problem.data.fingerprint(reml),
    )


def by_least_squares(
    problem: Problem,
    most_sweeps: int,
    bins: Any = 15,
    max_distance: float | None = None,
    weighting: str = "pairs",
    standardize: bool = True,
) -> VariogramFit:
    require_choice(weighting, "weighting", WEIGHTINGS)
    space, likelihood = problem.space, problem.likelihood(reml=False)
    _require_whole_matrices(space, "goulard-voltz")
    structures, data = likelihood.structures, likelihood.data
    edges = bin_edges(structures.sites, bins, max_distance)
    variogram = CrossVariogram._of(structures.sites, data, edges)
    require_pairs(variogram, int(space.free.sills.sum() + space.free.shapes.sum()))

    units = data.units if standardize else np.ones_like(data.units)
    rescaled = Space(space.held._replace(sills=space.held.sills * data.units / units))
    even = even_sills(structures, len(data.names)) * data.units / units
    starts = [
        rescaled.conform(State(even, each))
        for each in candidate_shapes(structures, space.held.shapes)
    ]
    state, trace, converged = LeastSquares(structures, variogram, units, weighting).fit(
        rescaled, starts, most_sweeps
    )
    state = _in_order(structures, space, state._replace(sills=state.sills * units / data.units))
    diagnosis, uncertainty = Diagnosis(structures, data, space, state), no_uncertainty(space, state)
    fields = _shared_fields(problem, likelihood.at(state), uncertainty, diagnosis, converged, trace)
    return VariogramFit(**fields, sum_of_squares=trace[-1])


def _shared_fields(
    problem: Problem,
    best: Evaluation,
    uncertainty: Uncertainty,
    diagnosis: Diagnosis,
    converged: bool,
    trace: list[float],
) -> dict[str, Any]:
    params, data, notes = problem.params(best.state), problem.data, diagnosis.notes(best.state)
    if not converged:
        notes = (*diagnosis.on_failure(len(trace) - 1), *notes)
        warn("; ".join(notes))
    stderr = uncertainty.stderr(best.state, problem.params)
    zeros = {key: 0 * as_floats(value, key) for key, value in problem.fixed.items()}
    return {
        "params": as_given(problem.fixed, params),
        "stderr": as_given(zeros, stderr),
        "coef": data.coef(best.coef),
        "coef_covariance": data.coef_covariance(best.coef_root @ best.coef_root.T),
        "coef_names": data.regressors.coef_names,
        "converged": bool(converged),
        "notes": notes,
        "trace": np.array(trace),
        "_problem": problem,
        "_state": best.state,
        "_uncertainty": uncertainty,
    }


def _in_order(structures: Structures, space: Space, state: State) -> State:
    """Like structures of which nothing is held, from the shortest range to the longest."""
    order, owners = np.arange(structures.count), structures.owners
    is_free = np.isnan(space.held.sills).min(axis=(1, 2))
    is_free[owners[~space.free.shapes]] = False
    for kernel in set(structures.kernels):
        alike = (
            np.array([each == kernel for each in structures.kernels]) & is_free[structures.nugget :]
        )
        places = np.flatnonzero(alike) + structures.nugget
        order[places] = places[np.argsort(state.shapes[places - structures.nugget])]
    shapes = state.shapes.copy()
    for place, source in enumerate(order):
        shapes[owners == place] = state.shapes[owners == source]
    return State(state.sills[order], shapes)


def _require_whole_matrices(space: Space, method: str) -> None:
    if not space.suits_em:
        raise InputError(
            f"method={method!r} can hold whole matrices only; fix all of a matrix's entries or "
            'none, or use method="accelerated"'
        )
