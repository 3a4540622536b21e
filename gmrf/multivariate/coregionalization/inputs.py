"""The user's variables and covariates at points."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.covariates import named_columns
from gmrf.inference.labels import Labels, is_pandas
from gmrf.multivariate.responses import Responses
from gmrf.multivariate.standardized import Regressors, Standardized


def read_responses(sites: Sites, Y: Any) -> Responses:
    responses = Responses.read(Y, (len(sites),))
    sites.labels.align(responses.site_labels.template, "Y")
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
    """The fit's regressors at new sites. Named columns are taken by name, and others in order."""
    wanted = data.regressor_names
    intercept = wanted[:1] == ("intercept",) and bool((data.regressors[:, 0] == 1).all())
    covariates = wanted[intercept:]

    def read(each: Any) -> tuple[tuple[str, ...], Floats]:
        if hasattr(each, "columns") or isinstance(each, Mapping):
            each = {key: each[key] for key in each if str(key) in covariates}
        return regressors_at(sites, each, intercept, sites.labels)

    names, columns, _ = Regressors.read(X, data.names, None, read)
    if set(wanted) <= set(names) and (hasattr(X, "keys") or len(names) == len(wanted)):
        return columns[:, [names.index(name) for name in wanted]]
    if len(names) != len(wanted) or (hasattr(X, "keys") and np.ndim(X) != 1):
        raise InputError(f"new_X must hold the fit's covariates: {', '.join(covariates) or 'none'}")
    return columns
