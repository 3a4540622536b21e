"""Records of grids and graphs, of their models, and of those models' fits."""

from dataclasses import replace
from typing import Any

import numpy as np

from gmrf.io.saved.estimates import ESTIMATE, LIKELIHOOD, checked
from gmrf.io.saved.record import Field, Fields, Group, Record, require_equal
from gmrf.lattice.approximate_fit import ApproximateFit
from gmrf.lattice.components import Components
from gmrf.lattice.exact.lattice_fit import LatticeFit
from gmrf.lattice.graph import Graph
from gmrf.lattice.grid import Grid
from gmrf.lattice.models.bym2 import BYM2, NEAREST_END
from gmrf.lattice.models.car import CAR
from gmrf.lattice.models.geometric import Geometric
from gmrf.lattice.models.icar import ICAR, BesagKempton
from gmrf.lattice.models.leroux import Leroux
from gmrf.lattice.models.sar import SAR
from gmrf.lattice.observations import Observations
from gmrf.lattice.search.criterion import Evaluation
from gmrf.lattice.search.steps import Steps, flatten
from gmrf.lattice.specification import State


def _graph(_links: Any, _ids: Any, _standardized: bool) -> Graph:
    graph = Graph(_links, ids=_ids)
    return graph.row_standardized() if _standardized else graph


def _observations(fields: dict[str, Any], levels: Components | None) -> Observations:
    data, domain, names = fields["data"], fields["model"].domain, fields["coef_names"]
    intercept, covariates = data["_has_intercept"], data["covariates"].T
    X = dict(zip(names[intercept:], map(domain._place, covariates), strict=True))
    known = data["weights"], data["held_coef"]
    prepared = Observations.prepare(domain, levels, domain._place(data["y"]), X, intercept, *known)
    require_equal("the cells", np.prod(data["labels"].shape), np.prod(domain.shape))
    return replace(prepared, labels=data["labels"])


def _completed(kind: Any, fields: dict[str, Any], data: Observations) -> Any:
    fit = kind(**{name: value for name, value in fields.items() if name != "data"}, _data=data)
    require_equal("the free coefficients", len(fit._best.coef), len(data.design.names))
    require_equal("the parameters", len(fit._best.state.theta), len(fit.model._theta_names))
    coef = np.nan_to_num(data.held_coef) + data.to_user_units @ fit._best.coef
    params = fit.model._params(fit._best.state)
    if "phi" in params and np.isclose(params["phi"], fit.params["phi"], atol=2 * NEAREST_END):
        params["phi"] = fit.params["phi"]  # a stated 0 is held just above it
    return checked(fit, params, coef)


def _exact_fit(**fields: Any) -> LatticeFit:
    model, stored = fields["model"], fields["data"]
    require_equal("the nodes", len(stored["y"]), model.domain.size)
    structure = model._structure(stored["weights"])
    data = _observations(fields, structure.levels)
    require_equal("the steps", fields["_steps"].params.shape[1], len(flatten(fields["params"])))
    fields["_fingerprint"] = data.fingerprint(structure, fields["reml"])
    return _completed(LatticeFit, fields, data)


def _approximate_fit(**fields: Any) -> ApproximateFit:
    model = fields["model"]
    require_equal("the nodes", len(fields["data"]["y"]), model.domain.size)
    levels = Components.single(model.domain.size) if model._is_intrinsic else None
    return _completed(ApproximateFit, fields, _observations(fields, levels))


def _flat_states(steps: Steps) -> Any:
    states = [[*end.theta, end.ratio, end.scale] for pair in steps.pairs for end in pair]
    return np.array(states).reshape(len(steps.pairs), 2, -1 if states else 0)


def _steps(ends: Any, **changes: Any) -> Steps:
    pairs = [tuple(State(end[:-2], *end[-2:]) for end in pair) for pair in ends]
    return Steps(pairs, **changes)  # type: ignore[arg-type]


_PLAIN: Fields = {"domain": "domain", "nugget": "bool"}
_STENCIL: Fields = _PLAIN | {
    "order": "none | int",
    "lags": Field("none | int[lags, axes]", lambda model: None if model.order else model.lags),
    "isotropic": "bool",
}
_DATA: Fields = {
    "y": Field("float[nodes]", "_data.y"),
    "weights": Field("none | float[nodes]", "_data.weights"),
    "intercept": Field("bool", "_has_intercept"),
    "covariates": Field(
        "float[nodes, covariates]", lambda fit: fit._data.regressors[:, int(fit._has_intercept) :]
    ),
    "held_coef": Field("float[coefs]", "_data.held_coef"),
    "labels": Field("labels", "_data.labels"),
}
_STATE = Group(State, {"theta": "float[thetas]", "ratio": "number", "scale": "number"})
_OPTIMUM: Fields = {
    "loglik": "number",
    "state": Field(_STATE, "state"),
    "coef": "float[free]",
    "coef_covariance": "float[free, free]",
}
_FIT: Fields = ESTIMATE | {
    "model": "lattice",
    "data": Field(Group(dict, _DATA), lambda fit: fit),
    "optimum": Field(Group(Evaluation, _OPTIMUM), "_best"),
}
_STEPS: Fields = {
    "ends": Field("float[steps, 2, state]", _flat_states),
    "params": "float[steps, entries]",
    "coef": "float[steps, free]",
    "length": "number",
}
_FIXED: Fields = {
    "theta": Field("float[thetas]", lambda fixed: fixed[0]),
    "variances": Field("map of number", lambda fixed: fixed[1]),
}

RECORDS = [
    Record(
        "domain/grid",
        Grid,
        {"shape": "list of int", "boundary": "text", "outside": "none | bool[...]"},
    ),
    Record(
        "domain/graph",
        Graph,
        {
            "weights": Field("value/sparse", "_links"),
            "ids": Field("none | list of any", "_ids"),
            "row_standardized": Field("bool", "_standardized"),
        },
        _graph,
    ),
    Record("lattice/car", CAR, _STENCIL),
    Record("lattice/sar", SAR, _STENCIL | {"kind": "text", "unilateral": "bool"}),
    Record("lattice/icar", ICAR, _STENCIL),
    Record("lattice/leroux", Leroux, _PLAIN),
    Record("lattice/geometric", Geometric, _PLAIN),
    Record("lattice/bym2", BYM2, {"domain": "domain"}),
    Record("lattice/besag-kempton", BesagKempton, {"domain": "domain", "axis": "int"}),
    Record(
        "fit/lattice",
        LatticeFit,
        _FIT
        | LIKELIHOOD
        | {
            "steps": Field(Group(_steps, _STEPS), "_steps"),
            "fixed": Field(Group(lambda theta, variances: (theta, variances), _FIXED), "_fixed"),
        },
        _exact_fit,
    ),
    Record(
        "fit/approximate",
        ApproximateFit,
        _FIT
        | {
            "method": "text",
            "variant": "none | text",
            "is_valid": "bool",
            "details": Field("text", "_details"),
            "codings": "list of fit/approximate",
        },
        _approximate_fit,
    ),
]
