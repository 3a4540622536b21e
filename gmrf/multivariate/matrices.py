"""Parameters that are symmetric matrices, with a row and a column for each variable."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.inference.arguments import as_floats
from gmrf.inference.parameters import as_mapping
from gmrf.inference.roots import symmetrized
from gmrf.multivariate.columns import in_order

SINGULAR_BELOW = 1e-6  # an eigenvalue, for variables of unit variance


def by_names(given: Any, argument: str, names: Sequence[str]) -> dict[str, Any]:
    """A copy of these parameters, with any labelled matrix in the order of the variables."""
    return {
        key: [in_order(each, key, (names, names)) for each in value]
        if isinstance(value, list | tuple)
        else in_order(value, key, (names, names))
        for key, value in as_mapping(given, argument).items()
    }


def variable_count(params: Mapping[str, Any]) -> int:
    params = as_mapping(params, "params")
    for key in ("sigma2", "nugget"):
        if key in params and (shape := as_floats(params[key], key).shape):
            return shape[-1]
    raise InputError("params lacks a matrix for 'sigma2'")


def read_matrices(given: Mapping[str, Any], key: str, shape: tuple[int, ...]) -> Floats:
    """NaN for what is not given. An entry off the diagonal need be given on one side only."""
    values = as_floats(given.get(key, np.nan), key)
    if values.size == 1 and (np.isnan(values) or values == 0):
        return np.full(shape, values.item())
    is_flat = values.shape == (np.prod(shape),)
    is_shaped = np.squeeze(values).shape == np.squeeze(np.empty(shape)).shape
    if not (is_flat or is_shaped) or np.isinf(values).any():
        wanted = shape[1:] if shape[:-2] == (1,) else shape
        raise InputError(
            f"{key} must be finite and have the shape {wanted}, with a row and a column for each "
            f"variable, but its shape is {values.shape}"
        )
    values = values.reshape(shape)
    values = np.where(np.isnan(values), values.mT, values)
    if not np.allclose(values, values.mT, rtol=1e-8, atol=0, equal_nan=True):
        raise InputError(f"{key} must be symmetric")
    return symmetrized(values)


def require_semidefinite(matrix: Floats, name: str) -> None:
    """Of a matrix with NaN in it, check what each pair of variables shows."""
    sd = np.sqrt(abs(np.diag(matrix)))
    is_valid = (
        not (np.diag(matrix) < 0).any() and not (abs(matrix) > np.outer(sd, sd) * (1 + 1e-6)).any()
    )
    if is_valid and not np.isnan(matrix).any():
        sd[sd == 0] = 1
        is_valid = np.linalg.eigvalsh(matrix / np.outer(sd, sd))[0] > -1e-6
    if not is_valid:
        raise NotPositiveDefiniteError(
            f"{name} is no covariance matrix: it gives some combination of the variables a "
            "negative variance; make the entries off its diagonal smaller"
        )


def pair_labels(prefixes: Iterable[str], names: Sequence[str]) -> list[str]:
    """For a summary, which skips the lower triangles."""
    return [
        "" if j < i else f"{prefix} {one}" + f" × {other}" * (j > i)
        for prefix in prefixes
        for i, one in enumerate(names)
        for j, other in enumerate(names)
    ]


def with_entry(
    given: Mapping[str, Any], name: str, shape: tuple[int, ...], index: int, value: float
) -> dict[str, Any]:
    """`given`, with one more entry of a parameter held, and its mirror image in a matrix."""
    known = as_floats(given.get(name, np.nan), name)
    values = np.resize(known, shape)
    place = np.unravel_index(index, shape)
    values[place] = value
    if len(shape) >= 2:
        values[(*place[:-2], place[-1], place[-2])] = value
    return {**given, name: values}


def as_given(fixed: Mapping[str, Any], params: Mapping[str, Any]) -> dict[str, Any]:
    """`params`, in which held values have none of the rounding of a change of scale."""
    held = {
        key: np.resize(as_floats(value, key), np.shape(params[key])) for key, value in fixed.items()
    }
    return {**params} | {
        key: np.where(np.isnan(value), params[key], value)[()] for key, value in held.items()
    }


def read_ratio(given: Mapping[str, Any]) -> float:
    ratio = as_floats(given.get("nugget_ratio", np.nan), "nugget_ratio")
    if ratio.size != 1:
        raise InputError(f"nugget_ratio must be one number, but it has {ratio.size}")
    if ratio < 0 or np.isinf(ratio):
        raise NotPositiveDefiniteError("nugget_ratio must be finite, and at least 0")
    return ratio.item()


def column_signs(loadings: Floats) -> Floats:
    """Those that make each column's largest entry positive."""
    largest = loadings[abs(loadings).argmax(axis=0), np.arange(loadings.shape[1])]
    return np.where(largest < 0, -1.0, 1.0)
