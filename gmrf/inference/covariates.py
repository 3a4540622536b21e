"""Read the `X` of `fit(y, X)`."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError, warn
from gmrf.inference.arguments import as_floats, column_hint
from gmrf.inference.labels import Labels, is_a, is_pandas, is_table


def named_columns(
    covariates: Any, shape: tuple[int, ...], labels: Labels
) -> list[tuple[str, Floats]]:
    """Flat columns from a table, a mapping, or an array whose last axis counts them."""
    if covariates is None:
        return []
    if is_table(covariates):
        columns: dict[str, Floats] = {}
        for key, each in covariates.items():
            # A repeated name is numbered as pandas would: INC, INC.1.
            spellings = (f"{key}.{number}" if number else str(key) for number in count())
            name = next(name for name in spellings if name not in columns)
            columns[name] = flat(each, name, shape, labels)
        return list(columns.items())
    stack = covariates if is_a(covariates, "xarray", "DataArray") else as_floats(covariates, "X")
    if stack.shape in (shape, (np.prod(shape),)):
        return [
            (str(getattr(covariates, "name", None) or "x1"), flat(covariates, "X", shape, labels))
        ]
    if stack.shape[:-1] not in (shape, (np.prod(shape),)):
        raise InputError(
            f"X has shape {stack.shape}, but the data have {shape}; "
            "give it that shape, with one more axis at the end for several covariates"
        )
    names = [f"x{number + 1}" for number in range(stack.shape[-1])]
    return [(name, flat(stack[..., i], name, shape, labels)) for i, name in enumerate(names)]


def flat(values: Any, name: str, shape: tuple[int, ...], labels: Labels) -> Floats:
    """One number for each cell, from an array that has the data's shape or is already flat."""
    array = as_floats(labels.align(values, name), name)
    if array.shape not in (shape, (np.prod(shape),)):
        hint = column_hint(array.shape, shape)
        raise InputError(f"{name} has shape {array.shape}, but the domain has {shape}{hint}")
    return array.ravel()


def require_distinct_names(names: Sequence[str]) -> None:
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"two regressors are named {name}; rename that column of X, or drop it")


def used_columns(X: Any, names: Sequence[str]) -> Any:
    """A table for prediction may hold anything besides the fit's covariates."""
    if not is_table(X):
        return X
    if is_pandas(X):
        return X.loc[:, [str(key) in names for key in X]]
    return {key: X[key] for key in X if str(key) in names}


def in_fitted_order(
    names: Sequence[str], found: Sequence[str], regressors: Floats, argument: str
) -> Floats:
    """A fit's regressors among those `found` in another X: by name, or else in order."""
    if set(found) == set(names):
        return regressors[:, [found.index(name) for name in names]]
    wanted = ", ".join(name for name in names if name != "intercept") or "none"
    if len(found) != len(names):
        raise InputError(f"{argument} must hold the fit's covariates: {wanted}")
    unnamed = {"intercept", *(f"x{number + 1}" for number in range(len(names)))}
    if not (set(names) <= unnamed or set(found) <= unnamed):
        warn(f"{found[-1]} of {argument} is taken for the fit's {names[-1]}; name them alike")
    return regressors
