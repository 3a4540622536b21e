"""The record of a Gaussian field's fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from gmrf.covariance.blocks import Blocks
from gmrf.covariance.field import GaussianField
from gmrf.covariance.field_fit import FieldFit, Mode
from gmrf.covariance.fitting import coefficients
from gmrf.covariance.method import Method
from gmrf.covariance.observations import Observations
from gmrf.covariance.parameters import to_params
from gmrf.covariance.search.climbing import Optimum
from gmrf.covariance.vecchia.neighbours import Conditioning, in_metric, predecessors
from gmrf.io.saved.estimates import ESTIMATE, LIKELIHOOD, PARAMS, checked
from gmrf.io.saved.record import Field, Fields, Group, Record, require_equal, require_permutation


def _places(model: GaussianField) -> Any:
    support = model._support
    if support.has_blocks:
        return Blocks(support.sites, support.nodes, support.counts)
    return support.sites


def _at_all_sites(data: Observations, name: str) -> Any:
    values = np.full(len(data.observed), np.nan)
    values[data.observed] = getattr(data, name)
    return values


def _observations(model: GaussianField, stored: dict[str, Any]) -> Observations:
    given = stored["y"], stored["covariates"], model.trend, stored["intercept"]
    data = Observations.prepare(model._support, *given, stored["held_coef"], stored["errors"])
    require_equal("the sites and their labels", stored["labels"].shape, data.observed.shape)
    return replace(data, labels=stored["labels"])


def _conditioning(data: Observations, count: int, order: Any, metric: Any) -> Conditioning:
    require_permutation("the sites", order, len(data))
    require_equal("the neighbours", count, np.clip(count, 0, 500))
    points = in_metric(data.support.sites.points, metric)
    return Conditioning(predecessors(points, order.astype(np.intp), count), metric)


def _field_fit(data: dict[str, Any], vecchia: dict[str, Any] | None, **fields: Any) -> FieldFit:
    model, best, reml = fields["model"], fields["_best"], fields["reml"]
    known, structure = _observations(model, data), model._structure
    require_equal("the parameters", len(best.values), len(structure.keys))
    require_equal("the free coefficients", len(best.coef), known.basis.shape[1])
    method = Method(structure, known, reml, _conditioning(known, **vecchia) if vecchia else None)
    fit = FieldFit(**fields, _method=method, _fingerprint=known.fingerprint(reml))
    coef = coefficients(known, best)[0][len(known.polynomial) * structure.is_intrinsic :]
    return checked(fit, to_params(structure, best.values), coef)


_MODEL: Fields = {
    "coords": Field("places", _places),
    "kernel": "kernel",
    "nugget": "bool",
    "trend": "int",
    "anisotropy": "none | text",
    "lonlat": "bool",
}
_DATA: Fields = {
    "y": Field("float[sites]", lambda data: _at_all_sites(data, "y")),
    "errors": Field("float[sites]", lambda data: _at_all_sites(data, "error_variance")),
    "intercept": Field("bool", lambda data: not data.polynomial.powers.any(axis=1).all()),
    "covariates": "map of float[sites]",
    "held_coef": "float[regressors]",
    "labels": "labels",
}
_OPTIMUM: Fields = {
    "values": "float[entries]",
    "loglik": "number",
    "coef": "float[free]",
    "coef_root": "float[free, free]",
    "score": "float[entries]",
    "information": "float[entries, entries]",
    "interior": "bool[entries]",
    "at_limit": "bool[entries]",
    "trace": "list of number",
    "converged": "bool",
}

RECORDS = [
    Record("field/model", GaussianField, _MODEL),
    Record("field/mode", Mode, {"params": PARAMS, "loglik": "number"}),
    Record(
        "field/vecchia",
        dict,
        {"count": "int", "order": "int[values]", "metric": "none | float[axes, axes]"},
        accepts=lambda value: isinstance(value, Conditioning),
    ),
    Record(
        "fit/field",
        FieldFit,
        ESTIMATE
        | LIKELIHOOD
        | {
            "model": "field/model",
            "data": Field(Group(dict, _DATA), "_method.data"),
            "vecchia": Field("none | field/vecchia", "_method.conditioning"),
            "optimum": Field(Group(Optimum, _OPTIMUM), "_best"),
            "estimated": Field("bool[entries]", "_free"),
            "modes": "list of field/mode",
        },
        _field_fit,
    ),
]
