"""Compare fits by their likelihoods."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from gmrf.errors import InputError
from gmrf.inference.fit import Fit

_OPTIMISER_SLACK = 1e-3  # by which a fit on an edge may fall short of the supremum


class TestResult(NamedTuple):
    """The outcome of a test."""

    statistic: float
    p_value: float


def compare(fits: Mapping[str, Fit]) -> dict[str, float]:
    """Each fit's AIC above the best one's, best first."""
    if not isinstance(fits, Mapping):
        raise InputError('name the fits, as in gmrf.compare({"CAR": first, "SAR": second})')
    _require_comparable(fits)
    ranked = sorted(fits, key=lambda name: fits[name].aic)
    return {name: fits[name].aic - fits[ranked[0]].aic for name in ranked}


def likelihood_ratio(smaller: Fit, larger: Fit) -> TestResult:
    """The χ² test of a model against one that contains it. For a nugget, use `nugget_test`."""
    _require_comparable({"the smaller": smaller, "the larger": larger})
    freed = larger.parameter_count - smaller.parameter_count
    statistic = 2 * (larger.loglik - smaller.loglik)
    noise = "nugget_ratio" if "nugget_ratio" in smaller.params else "nugget"
    lacks_nugget = not np.any([smaller.params.get(noise, 0), smaller.stderr.get(noise, 0)])
    if lacks_nugget and any(
        np.any(larger.stderr.get(key, 0)) for key in ("nugget", "nugget_ratio")
    ):
        remedy = (
            "the larger fit's nugget_test()" if hasattr(larger, "nugget_test") else "gmrf.compare"
        )
        raise InputError(f"a zero nugget lies on a boundary; use {remedy}")
    if freed <= 0 or statistic < -_OPTIMISER_SLACK or not larger._could_contain(smaller):
        raise InputError(
            "the second model does not contain the first: it is of another kind, or has no more "
            "parameters, or a lower likelihood; swap them, or use gmrf.compare"
        )
    return TestResult(max(statistic, 0.0), float(chdtrc(freed, max(statistic, 0.0))))


def boundary_test(null_loglik: float, loglik: float) -> TestResult:
    """The likelihood ratio for one variance at zero, which is distributed as ½χ²₀ + ½χ²₁."""
    statistic = 2 * (loglik - null_loglik)
    if statistic < 1e-6:
        return TestResult(0.0, 1.0)
    return TestResult(statistic, float(chdtrc(1, statistic)) / 2)


def _require_comparable(fits: Mapping[str, Fit]) -> None:
    names = list(fits)
    for name in (name for name in names if not isinstance(fits[name], Fit)):
        raise InputError(f"{name} has no likelihood to compare; use an exact or Laplace fit")
    for name in names[1:]:
        ours, theirs = fits[names[0]]._fingerprint, fits[name]._fingerprint
        if ours[0] != theirs[0]:
            raise InputError(
                f"{names[0]} and {name} were fitted to different data; fit both to one y"
            )
        if not np.allclose(ours[1:], theirs[1:], rtol=0, atol=1e-7):
            raise InputError(
                f"the likelihoods of {names[0]} and {name} are not comparable: REML and intrinsic "
                "models leave out part of the data, and these leave out different parts. Fit all "
                "by REML with the same covariates, or all by ML without an intrinsic model"
            )
