"""Records of a factor model and its two kinds of fit."""

from typing import Any

import numpy as np

from gmrf.io.saved.estimates import ESTIMATE, LIKELIHOOD, PARAMS, checked
from gmrf.io.saved.joint import REGRESSORS, RESPONSES
from gmrf.io.saved.record import Field, Fields, Group, Record, require_equal
from gmrf.multivariate.factor.fits import FactorFit, FactorMCEMFit, MonteCarlo
from gmrf.multivariate.factor.mcem import Iteration
from gmrf.multivariate.factor.model import FactorModel
from gmrf.multivariate.factor.parameters import Parameters
from gmrf.multivariate.factor.problem import Problem
from gmrf.multivariate.factor.survey import Survey


def _laplace_fit(data: dict[str, Any], held: Parameters, **fields: Any) -> FactorFit:
    model, responses = fields["model"], data["responses"]
    require_equal("the sites", (len(responses.values),), model._sites.labels.shape)
    require_equal("the labels", responses.site_labels.shape, model._sites.labels.shape)
    if model.factors not in ("full", *range(max(held.loadings.shape) + 1)):
        raise ValueError("the factors disagree")
    layout = model._layout(responses.names)
    problem = Problem(Survey(model._sites, families=layout.families, **data), layout, held)
    return _checked(FactorFit(**fields, _problem=problem))


def _mcem_fit(laplace: FactorFit, **fields: Any) -> FactorMCEMFit:
    shared: dict[str, Any] = {"model": laplace.model, "_problem": laplace._problem}
    return _checked(FactorMCEMFit(**fields, **shared, laplace=laplace))


def _checked(fit: Any) -> Any:
    problem = fit._problem
    held_coef = problem.survey.regressors.held
    blank = problem.layout.read({}, "fixed")._replace(coef=held_coef[np.isnan(held_coef)])
    sets = (blank, problem.held, fit._parameters)
    require_equal("the parameters", *([part.shape for part in each] for each in sets))
    return checked(fit, problem.layout.write(fit._parameters), held_coef)


_PARAMETERS = Group(
    Parameters,
    {
        "coef": "float[free]",
        "loadings": "float[variables, factors]",
        "specific": "float[variables]",
        "dispersion": "float[dispersions]",
        "kernel": "float[shapes]",
    },
)
_SURVEY: Fields = {
    "responses": Field(RESPONSES, "responses"),
    "regressors": Field(REGRESSORS, "regressors"),
    "offset": "float[sites, variables]",
    "trials": "float[sites, variables]",
}
_ESTIMATE: Fields = ESTIMATE | {
    "parameters": Field(_PARAMETERS, "_parameters"),
    "sill_stderr": "float[variables, variables]",
}
_MONTE_CARLO: Fields = {
    "error": PARAMS,
    "largest_error": "number",
    "iterations": "list of factor/iteration",
    "sampler": "text",
    "draws": "int",
    "acceptance": "number",
    "effective_size": "number",
    "rhat": "number",
    "information": "text",
    "missing_information": "number",
    "loglik": "number",
    "loglik_effective_size": "number",
}

RECORDS = [
    Record(
        "factor/model",
        FactorModel,
        {
            "coords": Field("places/sites", lambda model: model._sites),
            "kernel": "kernel",
            "family": "any",
            "factors": "int | text",
        },
    ),
    Record(
        "factor/iteration",
        Iteration,
        {"draws": "int", "distance": "number", "noise": "number", "accelerated": "bool"},
    ),
    Record(
        "fit/laplace",
        FactorFit,
        _ESTIMATE
        | LIKELIHOOD
        | {
            "model": "factor/model",
            "data": Field(Group(dict, _SURVEY), "_problem.survey"),
            "held": Field(_PARAMETERS, "_problem.held"),
            "trace": "float[iterations]",
            "fingerprint": Field("list[2] of number", "_fingerprint"),
        },
        _laplace_fit,
    ),
    Record(
        "fit/mcem",
        FactorMCEMFit,
        _ESTIMATE
        | {
            "laplace": "fit/laplace",
            "monte_carlo": Field(Group(MonteCarlo, _MONTE_CARLO), "monte_carlo"),
        },
        _mcem_fit,
    ),
]
