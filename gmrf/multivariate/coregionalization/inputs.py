"""The user's variables and covariates at points."""

from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.covariates import named_columns
from gmrf.inference.labels import Labels, is_pandas
from gmrf.multivariate.regressors import Regressors
from gmrf.multivariate.responses import Responses
from gmrf.multivariate.standardized import Standardized


def read_responses(sites: Sites, Y: Any) -> Responses:
    responses = Responses.read(Y, (len(sites),))
    responses.site_labels.align(sites.labels.template, "coords")
    return responses


def read_data(
    sites: Sites, Y: Any, X: Any, intercept: bool, coef: Any
) -> tuple[Responses, Standardized]:
    responses = read_responses(sites, Y)
    responses.require_variation()
    labels = sites.labels if is_pandas(sites.labels.template) else responses.site_labels
    regressors = Regressors.read(
        X, responses.names, coef, lambda each: regressors_at(sites, each, intercept, labels)
    )
    return responses, Standardized.of(responses.names, responses.values, regressors)


def regressors_at(
    sites: Sites, X: Any, intercept: bool, labels: Labels
) -> tuple[tuple[str, ...], Floats]:
    named = [("intercept", np.ones(len(sites)))] * intercept
    named += named_columns(X, (len(sites),), labels)
    for name, column in named:
        if (unknown := ~np.isfinite(column)).any():
            raise InputError(
                f"{name} is {column[unknown][0]} at site {sites.ids[unknown][0]} "
                f"({unknown.sum():,} in all); supply a value, or leave those sites out"
            )
    columns = np.reshape([column for _, column in named], (len(named), len(sites)))
    return tuple(name for name, _ in named), columns.T


def new_regressors(sites: Sites, X: Any, data: Standardized) -> Floats:
    return data.matching_regressors(
        X, "new_X", lambda each, intercept: regressors_at(sites, each, intercept, sites.labels)
    )
