"""What the end of a search means for the user: standard errors, and notes on boundaries."""

from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.lattice.search.climbing import Optimum
from gmrf.lattice.search.steps import unflatten
from gmrf.lattice.specification import Specification


def standard_errors(
    model: Specification,
    optimum: Optimum,
    covariance: Floats,
    theta: Floats,
    variances: dict[str, float],
) -> dict[str, Any]:
    """0 for the held `theta` and `variances`, and NaN for what ended on a boundary or failed."""
    stderr = unflatten(np.sqrt(np.diag(covariance)), model._params(optimum.evaluation.state))
    failed = not optimum.maximum.converged
    stderr |= dict.fromkeys(
        model._variance_keys if failed else _vanished_keys(model, optimum), np.nan
    )
    if len(theta) and (failed or optimum.on_boundary & {"theta", "field"}):
        key = model._theta_key
        stderr |= unflatten(np.where(np.isnan(theta), np.nan, 0.0), {key: stderr[key]})
    return stderr | dict.fromkeys(variances, 0.0)


def search_notes(model: Specification, optimum: Optimum) -> list[str]:
    notes = []
    if not optimum.maximum.converged:
        notes.append(
            "the fit did not converge: the likelihood may have no maximum in the valid region"
        )
    if "theta" in optimum.on_boundary:
        notes.append(
            f"{model._theta_key} ended on the edge of its valid region, and has no standard error"
        )
    for key in _vanished_keys(model, optimum):
        part = "the independent noise" if "noise" in optimum.on_boundary else "the spatial field"
        notes.append(f"{key} ended on a boundary: {part} has next to no variance")
    return notes


def _vanished_keys(model: Specification, optimum: Optimum) -> list[str]:
    if "field" in optimum.on_boundary and model.nugget:
        return ["sigma2"]
    return [model._variance_keys[1]] if optimum.on_boundary & {"noise", "field"} else []
