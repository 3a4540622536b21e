"""The information and standard errors by central differences."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.inference.roots import symmetrized

_STEP = 1e-4
_SHARE = 1e-5  # of a standard error, or of the unit if that is less


def observed_information(
    gradient: Callable[[Floats], Floats],
    point: Floats,
    lower: Floats | float = -np.inf,
    upper: Floats | float = np.inf,
) -> Floats:
    """Minus the Hessian, from differences of the gradient that stop at the limits."""
    rows = np.zeros((len(point), len(point)))
    for index, step in enumerate(_STEP * np.eye(len(point))):
        ahead, behind = np.clip([point + step, point - step], lower, upper)
        rows[index] = (gradient(behind) - gradient(ahead)) / (ahead - behind)[index]
    return symmetrized(rows)


def delta_errors(
    params_at: Callable[[Floats], Mapping[str, Any]], point: Floats, steps: Floats
) -> dict[str, Any]:
    """By the delta method. The rows of `steps` are independent moves of one standard error."""
    errors = {key: np.zeros(np.shape(value))[()] for key, value in params_at(point).items()}
    for step in steps:
        share = _SHARE / max(1.0, abs(step).max())
        ahead, behind = params_at(point + share * step), params_at(point - share * step)
        for key, error in errors.items():
            errors[key] = np.hypot(error, (ahead[key] - behind[key]) / (2 * share))
    return errors
