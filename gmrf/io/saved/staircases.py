"""The record of a staircase's fit."""

from typing import Any

import numpy as np

from gmrf.inference.arguments import require_count
from gmrf.io.saved.estimates import ESTIMATE, checked
from gmrf.io.saved.record import Field, Fields, Group, Record, require_equal, require_permutation
from gmrf.multivariate.staircase.estimation import Problem, Solution
from gmrf.multivariate.staircase.gaps import Filling
from gmrf.multivariate.staircase.model import Staircase
from gmrf.multivariate.staircase.options import Options
from gmrf.multivariate.staircase.preparation import Prepared
from gmrf.multivariate.staircase.prior import Hyperparameters
from gmrf.multivariate.staircase.readings import Readings
from gmrf.multivariate.staircase.results import StaircaseFit
from gmrf.multivariate.staircase.search import Estimated
from gmrf.multivariate.staircase.spatial_search import Climbed, SpatialSearch
from gmrf.multivariate.staircase.stations import locate
from gmrf.multivariate.staircase.steps import Steps


def _solution(model: Staircase, readings: Readings, options: Options, **found: Any) -> Solution:
    require_count(options.seed, "seed", least=0)
    problem = Problem(readings, locate(readings, model._sites), model.kernel, options)
    prepared, steps, climbed = Prepared.of(readings, options), found["steps"], found["climbed"]
    require_permutation("the times", steps.rows, len(readings.times))
    spatial = SpatialSearch.of(problem.sites, model.kernel, steps, prepared, options)
    solution = Solution(problem, prepared, spatial=spatial, **found)

    table = steps.table(prepared.regressors, prepared.innovations)
    require_equal("the tables", climbed.table.shape, table.shape)
    require_equal("the parameters", climbed.point.shape, spatial.starts[0].shape)
    scatter = steps.scatter(climbed.table)
    require_equal("the scatters", *([a.shape for a in b] for b in (scatter, climbed.scatter)))
    sets = (solution.estimated.hyper, spatial.search.hyper(climbed.point))
    require_equal("the priors", *([a.shape for a in vars(each).values()] for each in sets))
    if filled := solution.filled:
        shapes = (table.shape, solution.gaps.count)
        require_equal("the gaps", (filled.table.shape, len(filled.mean)), shapes)
    return solution


def _staircase_fit(solution: dict[str, Any], **fields: Any) -> StaircaseFit:
    fit = StaircaseFit(**fields, _solution=_solution(fields["model"], **solution))
    require_equal("the factors", sorted(fit.calibration), ["past", "stations"])
    coef = np.nan * fit._solution.prepared.coef  # without standard errors, rounding has no measure
    return checked(fit, fit.params, coef if coef.shape[1] > 1 else coef[:, 0])


_READINGS: Fields = {
    "values": Field("float[...]", lambda readings: readings.arrangement(readings.flat)),
    "labels": Field("labels", "arrangement.labels"),
}
_OPTIONS: Fields = {
    "method": "text",
    "covariates": "map of float[times]",
    "trend": "map of float[times]",
    "fixed": "map of float[...]",
    "transform": "none | text",
    "whiten": "bool",
    "gaps": "text",
    "reorder": "bool",
    "iterations": "none | int",
    "draws": "int",
    "seed": "int",
}
_STEPS: Fields = {
    "rows": "int[times]",
    "series": "int[series]",
    "sizes": "int[steps]",
    "starts": "int[steps]",
}
_CLIMBED: Fields = {
    "point": "float[entries]",
    "converged": "bool",
    "table": "float[...]",
    "scatter": Field("list[steps] of float[...]", lambda climbed: tuple(climbed.scatter)),
    "entropy": "number",
}
_PRIOR: Fields = {
    "sites": "float[stations, stations]",
    "omega": "float[variables, variables]",
    "nu": "float[steps]",
    "coef_root": "float[...]",
}
_ESTIMATED: Fields = {
    "prior": Field(Group(Hyperparameters, _PRIOR), "hyper"),
    "converged": "bool",
    "trace": "list of number",
}
_SOLUTION: Fields = {
    "readings": Field(
        Group(lambda values, labels: Readings.of(labels.attach(values)), _READINGS),
        "problem.readings",
    ),
    "options": Field(Group(Options, _OPTIONS), "problem.options"),
    "steps": Field(Group(Steps, _STEPS), "steps"),
    "spatial": Field(
        Group(lambda scatter, **rest: Climbed(scatter=list(scatter), **rest), _CLIMBED), "climbed"
    ),
    "estimate": Field(Group(Estimated, _ESTIMATED), "estimated"),
    "filled": "none | staircase/filling",
}

RECORDS = [
    Record(
        "staircase/model",
        Staircase,
        {"coords": Field("places/sites", lambda model: model._sites), "kernel": "kernel"},
    ),
    Record(
        "staircase/filling",
        Filling,
        {"table": "float[...]", "mean": "float[gaps]", "variance": "float[gaps]"},
    ),
    Record(
        "fit/staircase",
        StaircaseFit,
        ESTIMATE
        | {
            "model": "staircase/model",
            "loglik": "number",
            "calibration": "map of number",
            "solution": Field(Group(dict, _SOLUTION), lambda fit: fit._solution),
        },
        _staircase_fit,
    ),
]
