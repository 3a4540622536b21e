"""Inputs with an entry for each variable. Labels decide where they go, and else positions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats
from gmrf.inference.labels import Labels, is_a, is_pandas, is_table


def by_variable(
    given: Any,
    what: str,
    default: float,
    names: Sequence[str],
    labels: Labels,
    prefers_variables: bool = False,
) -> Floats:
    """Sites by variables, from a number, a column for all, an array, or columns by name.

    With `prefers_variables`, a plain vector or column of their length runs over the variables.
    """
    columns = by_name(given, names, labels)
    if columns is None:
        return _by_position(given, what, default, len(names), labels, prefers_variables)
    _require_known(list(columns), what, names)
    return np.hstack([_by_position(columns.get(name), what, default, 1, labels) for name in names])


def in_order(given: Any, what: str, axes: Sequence[Sequence[str]]) -> Any:
    """A labelled parameter in the order of the model's names, with NaN for those it lacks."""
    if is_a(given, "xarray", "DataArray") and given.ndim in (1, 2):
        given = given.to_pandas()
    if not (axes and is_pandas(given)):
        return given
    if given.ndim == 2 and _mentions(given.columns, axes[0]):
        given = given.T
    for number, names in enumerate(axes):
        axis = min(number, given.ndim - 1)
        if _mentions(given.axes[axis], names):
            found = list(map(str, given.axes[axis]))
            _require_known(found, what, names)
            given = given.set_axis(found, axis=axis).reindex(list(names), axis=axis)
    return given


def by_name(given: Any, names: Sequence[str], labels: Labels) -> dict[str, Any] | None:
    """The entry of each variable that is named, or None if the input goes by position."""
    if is_table(given):
        return {str(key): column for key, column in given.items()}
    if is_a(given, "pandas", "Series") and not _has_labels(given, labels):
        return by_name(dict(given), names, labels) if _mentions(given.index, names) else None
    if is_a(given, "xarray", "DataArray"):
        for dim, index in given.indexes.items():
            if dim not in getattr(labels.template, "dims", ()) and _mentions(index, names):
                return {str(key): given.sel({dim: key}, drop=True) for key in index}
    return None


def _by_position(
    given: Any, what: str, default: float, count: int, labels: Labels, as_row: bool = False
) -> Floats:
    shape = (labels.shape[0], count)
    values = as_floats(default if given is None else given, what)
    if as_row and values.shape in ((count,), (count, 1)) and not _has_labels(given, labels):
        values = values.reshape(1, count)
    elif values.ndim:
        values = as_floats(labels.align(given, what), what)
        if is_a(given, "xarray", "DataArray") and is_a(labels.template, "xarray", "DataArray"):
            values = values.T  # aligning puts the sites last
    if values.shape not in ((), shape, shape[:1], (shape[0], 1), (1, count)):
        raise InputError(
            f"{what} has shape {values.shape}; give it a value for each of the {shape[0]} sites, "
            f"the shape {shape} or {(1, count)}, or entries by the variables' names"
        )
    return np.broadcast_to(values[:, None] if values.ndim == 1 else values, shape).copy()


def _has_labels(given: Any, labels: Labels) -> bool:
    return (
        is_pandas(given)
        and is_pandas(labels.template)
        and given.index.equals(labels.template.index)
    )


def _mentions(index: Any, names: Sequence[str]) -> bool:
    return not is_a(index, "pandas", "RangeIndex") and not set(names).isdisjoint(map(str, index))


def _require_known(found: list[str], what: str, names: Sequence[str]) -> None:
    if unknown := [each for each in found if each not in names]:
        raise InputError(f"{what} names {unknown[0]}, but the model has {', '.join(names)}")
    if len(set(found)) < len(found):
        raise InputError(f"{what} has two entries of one name; leave one out")


def read_array(given: Any, key: str, axes: Sequence[Sequence[str]]) -> Floats:
    """One number serves all entries, and a vector serves a matrix of one row or column."""
    shape = tuple(map(len, axes))
    value = as_floats(np.nan if given is None else in_order(given, key, axes), key)
    if np.isinf(value).any():
        raise InputError(f"{key} must be finite, but it is {value}")
    if value.ndim == 0:
        return np.full(shape, value)
    if value.shape != shape and not (
        value.ndim == 1 and 1 in shape and value.size == np.prod(shape)
    ):
        raise InputError(f"{key} has shape {value.shape}, but this model needs {shape}")
    return value.reshape(shape)
