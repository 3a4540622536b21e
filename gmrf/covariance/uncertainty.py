"""Standard errors of the covariance parameters, and their bias."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.exact.bias import likelihood_bias
from gmrf.covariance.method import Method, too_alike
from gmrf.covariance.parameters import to_params
from gmrf.covariance.search.climbing import Optimum
from gmrf.covariance.structure import Structure
from gmrf.errors import InputError, warn
from gmrf.inference.scoring import solve_information

_UNDETERMINED = 1e9  # times the variance that an entry would have if all others were known
_DOUBTFUL = 0.5  # standard errors of bias


class BiasCorrection(NamedTuple):
    """The bias of each parameter's estimate, and the estimates without it."""

    bias: Mapping[str, Any]
    params: Mapping[str, Any]


def parameter_covariance(structure: Structure, best: Optimum, free: Mask) -> Floats:
    """A⁻¹ on the parameters' own scale: 0 where fixed, NaN on a boundary or where undetermined."""
    interior = best.interior & best.converged
    information = best.information[interior][:, interior]
    covariance = np.zeros_like(best.information)
    covariance[np.ix_(interior, interior)] = solve_information(information, np.eye(interior.sum()))
    strength = np.diag(best.information)
    unknown = free & (
        ~interior | (strength < 1e-12) | (np.diag(covariance) * strength > _UNDETERMINED)
    )
    covariance[unknown] = covariance[:, unknown] = np.nan
    units = structure.units(best.values)
    return covariance * np.outer(units, units)


def standard_errors(structure: Structure, best: Optimum, free: Mask) -> Floats:
    return np.sqrt(np.diag(parameter_covariance(structure, best, free)))


def bias_correction(method: Method, best: Optimum, free: Mask, on_logs: bool) -> BiasCorrection:
    structure, values, wanted = method.structure, best.values, best.interior
    if method.reml or method.conditioning is not None:
        raise InputError('the bias is known for ML with method="exact"; REML has far less of it')
    if not wanted.any() or np.isnan(standard_errors(structure, best, free)[wanted]).any():
        raise InputError("the bias needs estimates that have standard errors; see the fit's notes")
    if (evaluation := method.exact().at(values)) is None:
        raise too_alike(structure)
    bias, variance = np.zeros((2, len(values)))
    bias[wanted], covariance = likelihood_bias(evaluation, wanted)
    variance[wanted] = np.diag(covariance)
    if not on_logs:  # E exp(x) = exp(Ex)(1 + ½ var x), to this order
        bias += structure.is_log * variance / 2
    if (large := abs(bias) > _DOUBTFUL * np.sqrt(variance)).any():
        warn(
            f"the bias of {' and '.join(dict.fromkeys(structure.keys[large]))} is over half a "
            "standard error, so the correction is doubtful; prefer REML"
        )
    if on_logs:
        corrected = np.where(structure.is_log, values * np.exp(-bias), values - bias)
    else:
        bias *= structure.units(values)
        corrected = values - bias
    return BiasCorrection(to_params(structure, bias), to_params(structure, corrected))
