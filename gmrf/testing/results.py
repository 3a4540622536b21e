"""Read what an estimator returns: a fit, or a mapping of parameters."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.arguments import normal_quantile

Estimator: TypeAlias = Callable[[Any, Floats], Any]  # model, y ↦ result


def estimates(result: Any) -> dict[str, Floats]:
    """The parameters, with "intercept" if the result has one."""
    params = getattr(result, "params", result[0] if isinstance(result, tuple) else result)
    if not isinstance(params, Mapping) or not params:
        raise InputError(
            'an estimator must return a mapping such as {"theta": [0.2, 0.1], "sigma2": 1.0}, that '
            f"and one of standard errors, or an object with .params; it returned {result!r}"
        )
    found = {name: np.asarray(value, float) for name, value in params.items()}
    return found | ({"intercept": np.asarray(result.coef[0])} if _has_intercept(result) else {})


def intervals(result: Any, level: float) -> dict[str, Floats]:
    """From the result's own `conf_int`, or else from any standard errors, with the ends last."""
    if hasattr(result, "conf_int"):
        ends = dict(result.conf_int(level))
        return ends | ({"intercept": ends["coef"][0]} if _has_intercept(result) else {})
    stderr = result[1] if isinstance(result, tuple) else getattr(result, "stderr", {})
    signs = normal_quantile(level) * np.array([-1, 1])
    return {
        name: value[..., None] + np.multiply.outer(stderr[name], signs)
        for name, value in estimates(result).items()
        if name in stderr
    }


def _has_intercept(result: Any) -> bool:
    return tuple(getattr(result, "coef_names", ()))[:1] == ("intercept",)
