"""Parameters that are symmetric matrices, with a row and a column for each variable."""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.inference.arguments import as_floats
from gmrf.inference.labels import is_pandas

SINGULAR_BELOW = 1e-6  # an eigenvalue, for variables of unit variance


def copied(given: Any, name: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f'{name} must map parameters to values, as in {{"sigma2": matrix}}')
    return deepcopy(dict(given or {}))


def require_known(given: Mapping[str, Any], keys: Sequence[str]) -> None:
    if unknown := sorted(given.keys() - set(keys)):
        raise InputError(f"this model has no parameter {unknown[0]!r}; it has {', '.join(keys)}")


def require_order(given: Mapping[str, Any], names: Sequence[str]) -> None:
    """Values are read by position, so a table that lists `names` in another order is refused."""
    for key, value in given.items():
        for table in filter(is_pandas, value if isinstance(value, list | tuple) else [value]):
            for labels in (list(map(str, axis)) for axis in table.axes):
                if labels != list(names) and sorted(labels) == sorted(names):
                    raise InputError(
                        f"{key} has its labels in another order than the data; reindex it first"
                    )


def require_given(values: Mapping[str, Any]) -> None:
    for key, value in values.items():
        if np.isnan(value).any():
            raise InputError(f"params lacks a value for {key!r}")


def variable_count(params: Mapping[str, Any]) -> int:
    params = copied(params, "params")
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
    return (values + values.mT) / 2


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


def require_count_of_variables(names: Sequence[str], count: int) -> None:
    if len(names) != count:
        raise InputError(f"Y has {len(names)} variables, but the parameters are those of {count}")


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


def unflatten(values: Floats, like: Mapping[str, Any]) -> dict[str, Any]:
    parts = np.split(values, np.cumsum([np.size(each) for each in like.values()])[:-1])
    return {
        key: part.reshape(np.shape(like[key]))[()] for key, part in zip(like, parts, strict=True)
    }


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
