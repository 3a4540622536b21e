"""Records of the fits that `gmrf.fill` makes. They hold no pixels."""

from typing import Any

import numpy as np

from gmrf.imputation.fits import ImageFit, StackFit
from gmrf.imputation.model import Parameters
from gmrf.imputation.stack.model import JointFit, StackParameters
from gmrf.inference.arguments import require_count
from gmrf.io.saved.estimates import PARAMS, require_params
from gmrf.io.saved.record import Field, Group, Record, require_equal


def _image_fit(params: dict[str, Any], **fields: Any) -> ImageFit:
    fit = ImageFit(**fields)
    _require_stencil(fit, fit._parameters.weights)
    require_params(params, fit.params)
    return fit


def _joint_fit(**fields: Any) -> JointFit:
    fit = JointFit(**fields)
    _require_stencil(fit, fit.parameters.weights)
    require_equal("the layers", fit.parameters.mixing.shape[0], len(np.unique(fit.members)))
    positive = np.concatenate([fit.scale, fit.parameters.tau, [fit.parameters.kappa]])
    require_equal("the scales", ((positive > 0) & (positive < np.inf)).all(), True)
    return fit


def _require_stencil(fit: ImageFit | JointFit, weights: Any) -> None:
    require_equal("the lags and their weights", len(fit.lags) + 1, weights.shape[-1])
    require_equal("the weights", np.isfinite(weights).all(), True)
    require_count(fit.step, "step", least=2)
    require_count(abs(fit.lags).max(), "the longest lag", least=1, most=100)


RECORDS = [
    Record(
        "fit/image",
        ImageFit,
        {
            "params": PARAMS,
            "lags": "int[lags, 2]",
            "step": "int",
            "coef": "float[coefs]",
            "coef_stderr": "float[coefs]",
            "coef_names": "list[coefs] of text",
            "loglik": "number",
            "converged": "bool",
            "iterations": "int",
            "trace": "float[steps]",
            "notes": "list of text",
            "scale": Field("number", "_scale"),
            "parameters": Field(
                Group(Parameters, {"weights": "float[terms]", "kappa": "number", "tau": "number"}),
                "_parameters",
            ),
        },
        _image_fit,
    ),
    Record(
        "fit/stack",
        StackFit,
        {
            "layers": "list of none | fit/image",
            "independent": "bool",
            "joint": Field("none | stack/joint", "_joint"),
        },
    ),
    Record(
        "stack/joint",
        JointFit,
        {
            "members": "int[layers]",
            "scale": "float[layers]",
            "lags": "int[lags, 2]",
            "step": "int",
            "parameters": Field(
                Group(
                    StackParameters,
                    {
                        "mixing": "value/sparse",
                        "weights": "float[layers, terms]",
                        "kappa": "number",
                        "tau": "float[layers]",
                    },
                ),
                "parameters",
            ),
        },
        _joint_fit,
    ),
]
