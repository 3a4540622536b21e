"""The fields that the records of all estimates share."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from gmrf.inference.estimate import Estimate
from gmrf.io.saved.record import Fields, require_equal

PARAMS = "map of number | float[...]"
ESTIMATE: Fields = {
    "params": PARAMS,
    "stderr": PARAMS,
    "coef": "float[...]",
    "coef_covariance": "float[coefs, coefs]",
    "coef_names": "list[coefs] of text",
    "converged": "bool",
    "notes": "list of text",
}
LIKELIHOOD: Fields = {"loglik": "number", "reml": "bool", "parameter_count": "int"}

AnyEstimate = TypeVar("AnyEstimate", bound=Estimate)


def checked(fit: AnyEstimate, params: Mapping[str, Any], coef_shape: Any) -> AnyEstimate:
    """`params` and `coef_shape` are what the model and the data imply."""
    require_equal("the parameters", *map(_shapes, (params, fit.params, fit.stderr)))
    require_equal("the coefficients", fit.coef.shape, tuple(coef_shape))
    require_equal("the coefficients and their names", fit.coef.size, len(fit.coef_names))
    return fit


def _shapes(params: Mapping[str, Any]) -> dict[str, tuple[int, ...]]:
    return {name: np.shape(value) for name, value in params.items()}
