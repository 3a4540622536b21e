"""A saved formula, which is evaluated again to find its levels, centres and knots."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.io.formula_targets import Predictors


def restored_predictors(
    formula: Any, fitted: Mapping[str, Floats], path: Path | None
) -> Predictors:
    """`fitted` has the fit's own covariates in the formula's rows, in any order of those."""
    predictors = Predictors.restored(formula.text, formula.variables)
    count = max(map(len, formula.variables.values()), default=1)
    found = predictors.at(predictors.known, count).values()
    if len(found) != len(formula.terms) or not all(
        term in fitted and _are_alike(column, fitted[term])
        for term, column in zip(formula.terms, found, strict=True)
    ):
        raise InputError(
            f"the formula {formula.text!r} in {path} does not give the covariates that were "
            "fitted, so its coefficients cannot be applied; fit anew"
        )
    return predictors


def _are_alike(first: Floats, second: Floats) -> bool:
    rounding = 1e-6 * abs(second).max(initial=0)
    return len(first) == len(second) and np.allclose(np.sort(first), np.sort(second), 0, rounding)
