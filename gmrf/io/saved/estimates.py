"""The fields that the records of all estimates share."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from gmrf.arrays import Floats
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


def checked(fit: AnyEstimate, params: Mapping[str, Any], coef: Floats) -> AnyEstimate:
    """`params` and `coef` are what the working form implies, with NaN where it does not tell.

    So a summary never shows other numbers than those that predict, even if that form changes.
    """
    require_params(fit.params, params)
    require_equal("the parameters", _shapes(fit.params), _shapes(fit.stderr))
    require_equal("the coefficients", fit.coef.shape, coef.shape)
    require_equal("the coefficients and their names", fit.coef.size, len(fit.coef_names))
    # Nearly collinear regressors magnify rounding, but no more than they do the standard errors.
    slack = 1e-3 * np.sqrt(abs(np.nan_to_num(fit.coef_covariance.diagonal())))
    _require_close("the coefficients", fit.coef.ravel(), coef.ravel(), slack)
    return fit


def require_params(stated: Mapping[str, Any], implied: Mapping[str, Any]) -> None:
    require_equal("the parameters", _shapes(stated), _shapes(implied))
    for name, value in stated.items():
        _require_close(name, np.asarray(value), np.asarray(implied[name]), 0.0)


def _require_close(what: str, stated: Floats, implied: Floats, slack: Any) -> None:
    rounding = 1e-6 * abs(stated[np.isfinite(stated)]).max(initial=0)
    if not (np.isclose(stated, implied, 0, rounding + slack) | np.isnan(implied)).all():
        raise ValueError(f"the stated and the working values of {what} disagree")


def _shapes(params: Mapping[str, Any]) -> dict[str, tuple[int, ...]]:
    return {name: np.shape(value) for name, value in params.items()}
