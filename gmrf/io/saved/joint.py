"""Records of Gaussian models of several variables, and of their fits."""

from functools import partial
from typing import Any

import numpy as np

from gmrf.io.saved.estimates import ESTIMATE, LIKELIHOOD, checked
from gmrf.io.saved.record import Field, Fields, Group, Record, require_equal
from gmrf.multivariate.coregionalization.fits import CoregionalizationFit, VariogramFit
from gmrf.multivariate.coregionalization.model import Coregionalization
from gmrf.multivariate.coregionalization.problem import Problem
from gmrf.multivariate.coregionalization.state import State
from gmrf.multivariate.coregionalization.uncertainty import Uncertainty
from gmrf.multivariate.regressors import Regressors
from gmrf.multivariate.responses import Responses
from gmrf.multivariate.separable.at_points import SeparableAtPoints
from gmrf.multivariate.separable.car import MultivariateCAR
from gmrf.multivariate.separable.fit import MultivariateLatticeFit
from gmrf.multivariate.separable.mixture import Mixture
from gmrf.multivariate.separable.on_lattice import SeparableOnLattice
from gmrf.multivariate.standardized import Standardized


def _responses(**fields: Any) -> Responses:
    responses = Responses(**fields)
    cells = np.prod(responses.site_labels.shape) * len(responses.names)
    require_equal("the labels", np.prod(responses.labels.shape), cells)
    return responses


RESPONSES = Group(
    _responses,
    {
        "names": "list[variables] of text",
        "values": "float[sites, variables]",
        "labels": "labels",
        "site_labels": "labels",
    },
)
REGRESSORS = Group(
    Regressors,
    {
        "variables": "list[variables] of text",
        "names": "list[regressors] of text",
        "columns": "float[sites, regressors]",
        "held": "float[variables, regressors]",
    },
)


def _unlabelled(fixed: Any) -> Any:
    """The user's known values, which their labels have already put in order."""
    if isinstance(fixed, dict):
        return {name: _unlabelled(value) for name, value in fixed.items()}
    if isinstance(fixed, list):
        return [_unlabelled(value) for value in fixed]
    return np.asarray(fixed, float) if hasattr(fixed, "__array__") else fixed


def _at_points(
    kind: Any, model: Any, responses: Responses, regressors: Regressors, fixed: Any, **fields: Any
) -> Any:
    state, sites = fields["_state"], model._sites
    require_equal("the sites", (len(responses.values),), (len(sites),), responses.site_labels.shape)
    problem = Problem(model, responses, Standardized.of(responses.values, regressors), fixed)
    require_equal("the parameters", len(state.vector), len(fields["_uncertainty"].undefined))
    require_equal("the structures", *([a.shape for a in b] for b in (state, problem.space.held)))
    if kind is CoregionalizationFit:
        fields["_fingerprint"] = problem.data.fingerprint(fields["reml"])
    return checked(kind(**fields, _problem=problem), problem.params(state), regressors.held)


def _on_lattice(regressors: Regressors, **fields: Any) -> MultivariateLatticeFit:
    model, responses = fields["model"], fields["_responses"]
    base = model._base
    require_equal("the nodes", len(responses.values), base.domain.size)
    require_equal("the cells", np.prod(responses.site_labels.shape), np.prod(base.domain.shape))
    require_equal("the parameters", fields["_mixture"].thetas.shape[1], len(base._theta_names))
    require_equal(
        "the free coefficients", len(fields["_coef_root"]), np.isnan(regressors.held).sum()
    )
    levels = base._structure(None).levels
    centre = levels.centre if levels else None
    data = Standardized.of(responses.values, regressors, centre)
    fingerprint = data.fingerprint(fields["reml"], centre)
    fit = MultivariateLatticeFit(**fields, _data=data, _fingerprint=fingerprint)
    params = model._public(model._read(fit._fixed, len(data.names)))
    mixing = fit._mixture.mixing
    params["sigma2"] = mixing.T @ mixing * data.units
    return checked(fit, params, regressors.held)


_KERNELS: Fields = {
    "coords": Field("places/sites", lambda model: model._sites),
    "kernels": "list of kernel",
    "nugget": "bool",
    "lonlat": "bool",
}
_STATE: Fields = {"sills": "float[structures, variables, variables]", "shapes": "float[shapes]"}
_UNCERTAINTY: Fields = {"steps": "float[steps, entries]", "undefined": "bool[entries]"}
_AT_POINTS: Fields = ESTIMATE | {
    "model": Field("coregionalization", "_problem.model"),
    "responses": Field(RESPONSES, "_problem.responses"),
    "regressors": Field(REGRESSORS, "_problem.data.regressors"),
    "fixed": Field("map of any", lambda fit: _unlabelled(fit._problem.fixed)),
    "state": Field(Group(State, _STATE), "_state"),
    "uncertainty": Field(Group(Uncertainty, _UNCERTAINTY), "_uncertainty"),
    "trace": "float[iterations]",
}
_MIXTURE: Fields = {
    "unmixing": "float[variables, variables]",
    "thetas": "float[variables, thetas]",
    "ratio": "number",
}
_ON_LATTICE: Fields = {
    "model": "multivariate",
    "responses": Field(RESPONSES, "_responses"),
    "regressors": Field(REGRESSORS, "_data.regressors"),
    "fixed": Field("map of any", lambda fit: _unlabelled(fit._fixed)),
    "mixture": Field(Group(Mixture, _MIXTURE), "_mixture"),
    "coef_root": Field("float[free, free]", "_coef_root"),
}

RECORDS = [
    Record("coregionalization/general", Coregionalization, _KERNELS),
    Record("coregionalization/separable", SeparableAtPoints, _KERNELS),
    Record("multivariate/separable", SeparableOnLattice, {"model": "lattice"}),
    Record("multivariate/car", MultivariateCAR, {"domain": "domain"}),
    Record(
        "fit/coregionalization",
        CoregionalizationFit,
        _AT_POINTS | LIKELIHOOD,
        partial(_at_points, CoregionalizationFit),
    ),
    Record(
        "fit/variogram",
        VariogramFit,
        _AT_POINTS | {"sum_of_squares": "number"},
        partial(_at_points, VariogramFit),
    ),
    Record(
        "fit/multivariate",
        MultivariateLatticeFit,
        ESTIMATE | LIKELIHOOD | _ON_LATTICE,
        lambda fixed, **fields: _on_lattice(_fixed=fixed, **fields),
    ),
]
