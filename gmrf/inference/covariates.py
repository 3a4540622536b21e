"""Read the `X` of `fit(y, X)`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats
from gmrf.inference.labels import Labels, is_a


def named_columns(
    covariates: Any, shape: tuple[int, ...], labels: Labels
) -> list[tuple[str, Floats]]:
    """Flat columns from a table, a mapping, or an array whose last axis counts them."""
    if covariates is None:
        return []
    if isinstance(covariates, Mapping) or is_a(covariates, "pandas", "DataFrame"):
        return [
            (str(name), flat(each, str(name), shape, labels)) for name, each in covariates.items()
        ]
    if np.shape(covariates) in (shape, (np.prod(shape),)):
        return [
            (str(getattr(covariates, "name", None) or "x1"), flat(covariates, "X", shape, labels))
        ]
    if np.shape(covariates)[:-1] not in (shape, (np.prod(shape),)):
        raise InputError(
            f"X has shape {np.shape(covariates)}, but the data have {shape}; "
            "give it that shape, with one more axis at the end for several covariates"
        )
    names = [f"x{number + 1}" for number in range(np.shape(covariates)[-1])]
    stack = covariates if is_a(covariates, "xarray", "DataArray") else as_floats(covariates, "X")
    return [(name, flat(stack[..., i], name, shape, labels)) for i, name in enumerate(names)]


def flat(values: Any, name: str, shape: tuple[int, ...], labels: Labels) -> Floats:
    """One number for each cell, from an array that has the data's shape or is already flat."""
    array = as_floats(labels.align(values, name), name)
    if array.shape not in (shape, (np.prod(shape),)):
        raise InputError(f"{name} has shape {array.shape}, but the domain has {shape}")
    return array.ravel()
