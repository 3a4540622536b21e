"""From the user's data to a fit by pseudo-likelihood or coding."""

from typing import Any

import numpy as np

from gmrf.arrays import Indices
from gmrf.errors import InputError
from gmrf.inference.labels import Labels
from gmrf.lattice.approximate_fit import ApproximateFit
from gmrf.lattice.components import Components
from gmrf.lattice.grid import Grid
from gmrf.lattice.local.autoregression import Autoregression
from gmrf.lattice.local.averaging import CodedRegression
from gmrf.lattice.local.colouring import colour_graph, colour_grid
from gmrf.lattice.local.neighbourhoods import (
    GraphNeighbourhoods,
    GridNeighbourhoods,
    Neighbourhoods,
)
from gmrf.lattice.observations import Observations, case_weights
from gmrf.lattice.search.search_space import SearchSpace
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
    levels = Components.single(model.domain.size) if form.is_intrinsic else None
    node_weights = case_weights(model.domain, weights, Labels.of(y))
    data = Observations.prepare(model.domain, levels, y, X, intercept, node_weights, held_coef)
    start, residual = data.least_squares()
    data.require_variation(residual)

    residual[np.isnan(residual)] = 0.0
    fields = [*data.design.columns, residual]
    for factor in (node_weights, form.diagonal):
        fields = fields if factor is None else [np.sqrt(factor) * field for field in fields]
    neighbourhoods = _neighbourhoods(model, form)
    colours = _colours(model, form) if method == "coding" else np.int8(0)
    sets = np.where(neighbourhoods.usable(data.observed), colours, -1)
    return CodedRegression(
        model, data, space, variances, neighbourhoods, fields, start, method
    ).fit(sets)


def _consistent_form(model: Specification, method: str, weights: Any) -> Autoregression:
    if len(model._variance_keys) > 1:
        raise InputError(
            f"{method} is inconsistent for the {model!r}, because its noise makes each value "
            'depend on more than its neighbours; use method="exact"'
            + ' or "whittle"'
            * (isinstance(model.domain, Grid) and hasattr(model, "lags"))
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


def _neighbourhoods(model: Specification, form: Autoregression) -> Neighbourhoods:
    if isinstance(model.domain, Grid) and form.lags is not None:
        return GridNeighbourhoods(model.domain, form.lags, form.is_one_sided)
    return GraphNeighbourhoods(form.links, form.diagonal, skips_islands=form.is_intrinsic)


def _colours(model: Specification, form: Autoregression) -> Indices:
    if isinstance(model.domain, Grid) and form.lags is not None:
        return colour_grid(model.domain, form.lags)
    return colour_graph(form.links)
