"""`gmrf fit --save` and `--load`: keep a formula's state, and apply a fit to other data."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gmrf.cli.fit_inputs import FitInputs, read_inputs
from gmrf.cli.fit_options import FitOptions
from gmrf.errors import InputError
from gmrf.inference.prediction import Prediction
from gmrf.io.cells import Cells
from gmrf.io.formula_syntax import Parsed, response_of
from gmrf.io.formula_targets import Predictors
from gmrf.io.formulas import Regression
from gmrf.lattice.domain import Domain
from gmrf.lattice.graph import Graph
from gmrf.lattice.grid import Grid
from gmrf.lattice.lattice_estimate import LatticeEstimate
from gmrf.lattice.models.stencil_model import StencilModel
from gmrf.lattice.observations import case_weights


def stored_formulas(inputs: FitInputs, text: str | None) -> dict[str, tuple[Any, ...]]:
    """With the response's columns, since its transform may have a state too."""
    if inputs.table is None or text is None:
        return {}
    variables = _response_columns(inputs.table, text) | Predictors.of(inputs.table, text).known
    return {response_of(text): (text, variables, tuple(inputs.covariates))}


def read_like_saved(options: FitOptions) -> FitInputs:
    domain, formulas = options.store.fit.model.domain, options.store.formulas
    graph = domain if isinstance(domain, Graph) else None
    if not formulas:
        return read_inputs(options, graph)
    return read_inputs(options, graph, partial(_evaluate, *formulas.values()))


def predict(fit: LatticeEstimate, inputs: FitInputs) -> Prediction:
    """With the fit's parameters and coefficients, on the grid or graph of these data."""
    covariates = fit.coef_names[fit._has_intercept :]
    if set(covariates) != set(inputs.covariates):
        raise InputError(
            f"the fit has the covariates {', '.join(covariates) or 'none'}, but the data give "
            f"{', '.join(inputs.covariates) or 'none'}; name the same in --formula"
        )
    if (fit._data.weights is None) != (inputs.weights is None):
        remedy = "leave out" if fit._data.weights is None else "name their column with"
        raise InputError(f"the fit and the data differ in having case weights; {remedy} --weights")
    domain = _like(inputs.domain, fit.model.domain)
    same_lags = {"order": None} if isinstance(fit.model, StencilModel) else {}
    model: Any = replace(fit.model, domain=domain, **same_lags)  # type: ignore[arg-type]
    if not model.is_valid(fit.params):
        raise InputError(f"the saved parameters define no distribution on the {domain!r}; fit anew")
    data = replace(fit._data, weights=case_weights(domain, inputs.weights))
    return replace(fit, model=model, _data=data).predict(inputs.y, inputs.covariates)


def _like(domain: Domain, saved: Domain) -> Domain:
    """The data's cells or nodes, with the saved boundary or standardisation."""
    if isinstance(domain, Graph) and isinstance(saved, Graph):
        return domain.row_standardized() if saved._standardized else domain
    if isinstance(domain, Grid) and isinstance(saved, Grid) and len(saved.shape) == 2:
        return replace(domain, boundary=saved.boundary)
    remedy = "a table with its --formula" if isinstance(saved, Graph) else "data on such a grid"
    raise InputError(f"the fit is on a {saved!r}, but the data are on a {domain!r}; give {remedy}")


def _response_columns(table: Cells, text: str) -> dict[str, Any]:
    return {name: table.numbers(table.find(name)) for name in Parsed.of(text).left.values()}


def _evaluate(formula: Any, table: Cells, text: str) -> Regression:
    left, count = response_of(text), len(table.text)
    predictors = Predictors.restored(text, formula.variables)
    response = Predictors.restored(f"{left} ~ 0 + {left}", formula.variables)
    columns = {name: table.numbers(table.find(name)) for name in response.columns.values()}
    (y,) = response.at(columns, count).values()
    if (undefined := ~np.isfinite(y) & ~np.isnan([*columns.values()]).any(axis=0)).any():
        line = table.text.index[undefined][0]
        raise InputError(f"{table.path}, line {line}: {left} is not finite there")
    return Regression(y, predictors.at(predictors.read(table), count), intercept=True)
