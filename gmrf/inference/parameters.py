"""Checks of the mappings `params`, `fixed` and `start`."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from gmrf.errors import InputError


def as_mapping(given: Any, name: str) -> dict[str, Any]:
    """A copy that later changes to the user's arrays cannot reach. None stands for no entries."""
    try:
        return deepcopy({} if given is None else dict(given))
    except (TypeError, ValueError):
        raise InputError(
            f'{name} must be a mapping from parameters to values, as in {{"range": 9}}'
        ) from None


def require_known(given: Iterable[str], known: Iterable[str]) -> None:
    keys = list(dict.fromkeys(known))
    for key in (key for key in given if key not in keys):
        raise InputError(f"this model has no parameter {key!r}; it has {', '.join(keys)}")


def require_given(values: Mapping[str, Any]) -> None:
    """NaN stands for what the user did not give."""
    if absent := [repr(key) for key, value in values.items() if np.isnan(value).any()]:
        raise InputError(f"params lacks a value for {', '.join(absent)}")
