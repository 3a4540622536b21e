"""From the user's data to a fit by pseudo-likelihood or coding."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.labels import Labels
from gmrf.lattice.approximate_fit import ApproximateFit
from gmrf.lattice.components import Components
from gmrf.lattice.grid import Grid
from gmrf.lattice.local.autoregression import Autoregression
from gmrf.lattice.local.averaging import LocalEstimate, SetRegressions
from gmrf.lattice.local.colouring import colour_graph, colour_grid
from gmrf.lattice.local.neighbourhoods import (
    GraphNeighbourhoods,
    GridNeighbourhoods,
    Neighbourhoods,
)
from gmrf.lattice.local.validity import is_valid
from gmrf.lattice.observations import Observations, case_weights
from gmrf.lattice.search.search_space import SearchSpace
from gmrf.lattice.search.steps import unflatten
from gmrf.lattice.specification import Specification


def fit_local(
    model: Specification,
    y: Any,
    X: Any,
    intercept: bool,
    weights: Any,
    fixed: dict[str, Any],
    method: str,
) -> ApproximateFit:
    form = _consistent_form(model, method, weights)
    held_coef = fixed.pop("coef", None)
    theta, variances = model._split(fixed)
    space = SearchSpace.build(model, theta, model._hold(variances), 1.0, True)
    if not len(theta):  # an intrinsic model on a graph
        space = space.holding_theta(np.ones(1))
    elif not space.size and not is_valid(model, space.origin):
        raise model._outside_valid_region(space.origin)
    levels = Components.single(model.domain.size) if form.is_intrinsic else None
    node_weights = case_weights(model.domain, weights, Labels.of(y))
    data = Observations.prepare(model.domain, levels, y, X, intercept, node_weights, held_coef)
    start, residual = data.least_squares()
    data.require_variation(residual)

    residual[np.isnan(residual)] = 0.0
    fields = [*data.design.columns, residual]
    for factor in (node_weights, form.diagonal):
        fields = fields if factor is None else [np.sqrt(factor) * field for field in fields]
    is_coding = method == "coding"
    neighbourhoods, colours = _neighbourhoods(model, form, is_coding)
    sets = np.where(neighbourhoods.usable(data.observed), colours, -1)
    average, singles = SetRegressions(space, neighbourhoods, fields, is_coding).estimate(sets)

    describe = partial(_describe, model, data, start, space.directions, variances, method)
    fit = describe(average)
    if left_out := np.count_nonzero(sets >= 0) - average.sizes.sum():
        note = f"{left_out:,} values lie in coding sets too small to fit, and are left out"
        fit = replace(fit, notes=(*fit.notes, note))
    return replace(fit, codings=tuple(map(describe, singles))) if is_coding else fit


def _describe(
    model: Specification,
    data: Observations,
    start: Floats,
    directions: Floats,
    variances: dict[str, float],
    method: str,
    found: LocalEstimate,
) -> ApproximateFit:
    own, free = slice(len(model._theta_names)), directions.shape[1]
    state = found.best.state._replace(theta=found.best.state.theta[own])
    of_theta = np.diag(directions @ found.covariance[:free, :free] @ directions.T)[own]
    squares = np.append(of_theta, 0.0 if variances else found.scale_variance)
    coef_covariance = (found.covariance + found.covariance.T)[free:, free:] / 2

    notes, valid = [], is_valid(model, state.theta)
    if not valid:
        notes.append(
            f"{model._theta_key} lies outside its valid region, so it defines no distribution and "
            "the standard errors are doubtful; an exact or Whittle fit stays inside"
        )
    if not found.converged:
        notes.append("the fit did not converge")
    if (squares < 0).any() or (np.linalg.eigvalsh(coef_covariance) < 0).any():
        notes.append("the sandwich is no covariance matrix, so there are no standard errors")
        squares, coef_covariance = np.where(squares == 0, 0, np.nan), np.nan * coef_covariance

    kind = f"{len(found.sizes)} coding(s)" if method == "coding" else "pseudo-likelihood"
    return ApproximateFit._of(
        model,
        data,
        found.best._replace(
            state=state, coef=start + found.best.coef, coef_covariance=coef_covariance
        ),
        variances,
        stderr=unflatten(np.sqrt(squares), model._params(state)),
        converged=found.converged,
        notes=tuple(notes),
        method=method,
        variant=None,
        is_valid=valid,
        codings=(),
        _details=f"{kind} of {found.sizes.sum():,} values",
    )


def _consistent_form(model: Specification, method: str, weights: Any) -> Autoregression:
    if len(model._variance_keys) > 1:
        raise InputError(
            f"{method} is inconsistent for the {model!r}, because its noise makes each value "
            'depend on more than its neighbours; use method="exact"' + model._or_whittle
        )
    form = model._autoregression()
    if form.is_one_sided and method == "coding":
        raise InputError(
            "the innovations of a unilateral SAR are independent, so it needs no coding; use "
            'method="pseudolikelihood", which is its conditional least squares'
        )
    if form.is_intrinsic and weights is not None:
        raise InputError("an intrinsic model takes no case weights; put them on the graph's edges")
    return form


def _neighbourhoods(
    model: Specification, form: Autoregression, is_coding: bool
) -> tuple[Neighbourhoods, Any]:
    """With each node's colour. Pseudo-likelihood has a single one."""
    if isinstance(model.domain, Grid) and form.lags is not None:
        colours = colour_grid(model.domain, form.lags) if is_coding else np.int8(0)
        return GridNeighbourhoods(model.domain, form.lags, form.is_one_sided), colours
    colours = colour_graph(form.links) if is_coding else np.int8(0)
    return GraphNeighbourhoods(form.links, form.diagonal, form.is_intrinsic), colours
