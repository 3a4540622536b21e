"""The user's variables and covariates on a grid or graph."""

from dataclasses import replace
from functools import partial
from typing import Any

from gmrf.errors import InputError
from gmrf.inference.arguments import as_flag
from gmrf.lattice.components import Components
from gmrf.lattice.domain import Domain
from gmrf.lattice.observations import regressors_at_nodes, require_node_order, require_observations
from gmrf.multivariate.regressors import Regressors
from gmrf.multivariate.responses import Responses
from gmrf.multivariate.standardized import Standardized


def read_responses(domain: Domain, Y: Any, levels: Components | None) -> Responses:
    responses = Responses.read(Y, domain.shape)
    require_node_order(domain, responses.site_labels.template, "Y")
    responses = replace(responses, values=responses.values[domain._cells])
    for name, observed in zip(responses.names, responses.observed.T, strict=True):
        if not observed.any():
            raise InputError(f"{name} is never observed; leave it out")
        try:
            require_observations(domain, levels, observed)
        except InputError as error:
            raise InputError(f"for {name}, {error}") from None
    return responses


def read_data(
    domain: Domain, Y: Any, X: Any, intercept: bool, coef: Any, levels: Components | None
) -> tuple[Responses, Standardized]:
    responses = read_responses(domain, Y, levels)
    responses.require_variation()
    read = partial(regressors_at_nodes, domain, labels=responses.site_labels)
    intercept = as_flag(intercept, "intercept") and not levels
    regressors = Regressors.read(X, responses.names, intercept, coef, read)
    centre = levels.centre if levels else None
    return responses, Standardized.of(responses.values, regressors, centre)
