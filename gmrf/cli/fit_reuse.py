"""`gmrf fit --save` and `--load`: keep a formula's state, and apply a fit to other data."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.cli.console import warn
from gmrf.cli.fit_inputs import FitInputs, read_inputs
from gmrf.cli.fit_options import FitOptions
from gmrf.cli.saved_formulas import restored_predictors
from gmrf.cli.store import Store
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

_MOST_SPREAD = 3  # times the sd of the fitted values


def stored_formulas(inputs: FitInputs, text: str | None) -> dict[str, tuple[Any, ...]]:
    """With the response's columns, since its transform may have a state too."""
    if inputs.table is None or text is None:
        return {}
    variables = _response_columns(inputs.table, text) | Predictors.of(inputs.table, text).known
    return {response_of(text): (text, variables, tuple(inputs.covariates))}


def read_like_saved(options: FitOptions) -> FitInputs:
    store = options.store
    domain = store.fit.model.domain
    graph = domain if isinstance(domain, Graph) else None
    if formula := next(iter(store.formulas.values()), None):
        predictors = restored_predictors(formula, _covariates(store.fit), store.load)
        return read_inputs(options, graph, partial(_evaluate, formula, predictors))
    return read_inputs(options, graph)


def predict(store: Store, inputs: FitInputs) -> Prediction:
    """With the fit's parameters and coefficients, on the grid or graph of these data."""
    fit: LatticeEstimate = store.fit
    covariates = _covariates(fit)
    if set(covariates) != set(inputs.covariates):
        raise InputError(
            f"the fit has the covariates {', '.join(covariates) or 'none'}, but the data give "
            f"{', '.join(inputs.covariates) or 'none'}; name the same in --formula"
        )
    if (fit._data.weights is None) != (inputs.weights is None):
        remedy = "leave out" if fit._data.weights is None else "name their column with"
        raise InputError(f"the fit and the data differ in having case weights; {remedy} --weights")
    domain = _like(inputs, fit.model.domain)
    store.warn_of_other(inputs.described)
    _warn_of_other_values("the response", inputs.y, fit._data.y)
    for name, fitted in covariates.items():
        _warn_of_other_values(name, inputs.covariates[name], fitted)
    same_lags = {"order": None} if isinstance(fit.model, StencilModel) else {}
    model: Any = replace(fit.model, domain=domain, **same_lags)  # type: ignore[arg-type]
    if not model.is_valid(fit.params):
        raise InputError(f"the saved parameters define no distribution on the {domain!r}; fit anew")
    data = replace(fit._data, weights=case_weights(domain, inputs.weights))
    return replace(fit, model=model, _data=data).predict(inputs.y, inputs.covariates)


def _covariates(fit: LatticeEstimate) -> dict[str, Floats]:
    columns = list(zip(fit.coef_names, fit._data.regressors.T, strict=True))
    return dict(columns[fit._has_intercept :])


def _warn_of_other_values(name: str, new: Floats, fitted: Floats) -> None:
    """Nothing is estimated from these data, so other units would pass unseen."""
    new, fitted = (each[np.isfinite(each)] for each in (new, fitted))
    if len(np.unique(fitted)) <= 2 or not len(new):  # any share of a factor's level is plausible
        return
    spread = np.sqrt(np.mean((new - fitted.mean()) ** 2)) / fitted.std()
    is_narrow = len(new) > 10 and 0 < new.std() < fitted.std() / _MOST_SPREAD**2
    if spread > _MOST_SPREAD or is_narrow:
        warn(
            f"{name} runs from {new.min():.4g} to {new.max():.4g}, but was fitted from "
            f"{fitted.min():.4g} to {fitted.max():.4g}; check its units and missing values"
        )


def _like(inputs: FitInputs, saved: Domain) -> Domain:
    """The data's cells or nodes, with the saved boundary or standardisation."""
    domain = inputs.domain
    if isinstance(domain, Graph) and isinstance(saved, Graph):
        return domain.row_standardized() if saved._standardized else domain
    if isinstance(domain, Grid) and isinstance(saved, Grid) and len(saved.shape) == 2:
        if inputs.table is None and domain.shape == saved.shape:
            given = np.isfinite(inputs.y).ravel()
            if dropped := given.sum() - given[saved._cells].sum():
                warn(f"{dropped:,} values lie outside the saved grid, and are left empty")
            return saved  # only a table says which of its cells are outside
        return replace(domain, boundary=saved.boundary)
    remedy = "a table with its --formula" if isinstance(saved, Graph) else "data on such a grid"
    raise InputError(f"the fit is on a {saved!r}, but the data are on a {domain!r}; give {remedy}")


def _response_columns(table: Cells, text: str) -> dict[str, Any]:
    return {name: table.numbers(table.find(name)) for name in Parsed.of(text).left.values()}


def _evaluate(formula: Any, predictors: Predictors, table: Cells, _text: str) -> Regression:
    left, count = response_of(formula.text), len(table.text)
    response = Predictors.restored(f"{left} ~ 0 + {left}", formula.variables)
    columns = {name: table.numbers(table.find(name)) for name in response.columns.values()}
    (y,) = response.at(columns, count).values()
    if (undefined := ~np.isfinite(y) & ~np.isnan([*columns.values()]).any(axis=0)).any():
        line = table.text.index[undefined][0]
        raise InputError(f"{table.path}, line {line}: {left} is not finite there")
    return Regression(y, predictors.at(predictors.read(table), count), intercept=True)
