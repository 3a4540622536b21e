"""Covariates, and other inputs that have a value at each site."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.sites import Sites, as_table
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats
from gmrf.inference.covariates import flat, named_columns, require_distinct_names
from gmrf.inference.labels import Labels, is_table


def regressors_at(
    sites: Sites, labels: Labels, X: Any, intercept: bool, needed: Mask | bool = True
) -> tuple[tuple[str, ...], Floats]:
    """The names, and a column for each that is finite wherever it is `needed`."""
    named = [("intercept", np.ones(len(sites)))] * intercept
    named += named_columns(X, (len(sites),), labels)
    require_distinct_names(names := tuple(name for name, _ in named))
    for name, column in named:
        if (unknown := ~np.isfinite(column) & needed).any():
            raise InputError(
                f"{name} is {column[unknown][0]} at site {sites.ids[unknown][0]} "
                f"({unknown.sum():,} in all); supply a value, or leave those sites out"
            )
    return names, np.reshape([column for _, column in named], (len(named), len(sites))).T


def at_each_site(given: Any, name: str, labels: Labels) -> Floats:
    """From one number for all, or one for each."""
    values = as_floats(given, name)
    return flat(given, name, labels.shape, labels) if values.ndim else np.full(labels.shape, values)


def as_rows(X: Any, names: Sequence[str], sites: Sites) -> Any:
    """The covariates of a single site may come as one row: a Series, or a plain vector."""
    if not names or len(sites) > 1 or is_table(X := as_table(X, names)) or X is None:
        return X
    values = as_floats(X, "new_X")
    return values[None] if values.shape == (len(names),) and len(names) > 1 else X
