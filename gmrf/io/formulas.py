"""Turn a table and a formula into a response and covariates."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.transforms import C

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.io.tables import Cells


class Regression(NamedTuple):
    y: Floats
    covariates: dict[str, Floats]
    intercept: bool


def evaluate_formula(table: Cells, text: str) -> Regression:
    """Every row is kept: a missing response is NaN, and a missing covariate is an error."""
    try:
        # R's spellings of a power and a factor are accepted too.
        formula = Formula(text.replace("^", "**"))
        if not hasattr(formula, "lhs"):
            raise InputError(
                f"the formula {text!r} has no response; write it as 'y ~ x1 + x2' or 'y ~ 1'"
            )
        used = {name: table.find(name) for name in formula.required_variables - {"factor"}}
        frame = pd.DataFrame({name: table.variable(column) for name, column in used.items()})
        for name in sorted(formula.rhs.required_variables & used.keys()):
            if (absent := frame[name].isna()).any():
                raise InputError(
                    f"{table.path}, line {absent.idxmax()}: {name} is "
                    f"missing ({absent.sum()} in all); "
                    "only the response may be, so supply it or leave it out of the formula"
                )
        for name in formula.lhs.required_variables & used.keys():
            frame[name] = table.numbers(used[name])
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            y, x = formula.get_model_matrix(frame, context={"factor": C}, na_action="ignore")
    except (FormulaicError, SyntaxError) as error:
        raise InputError(f"cannot use the formula {text!r}: {str(error).splitlines()[0]}") from None

    if y.shape[1] != 1 or not len(frame.columns):
        raise InputError(f"the formula {text!r} must have one response, from the table")
    response = y.iloc[:, 0].to_numpy(dtype=float)
    undefined = ~np.isfinite(response) & frame.notna().all(axis=1).to_numpy()
    if undefined.any():
        raise InputError(
            f"{table.path}, line {frame.index[undefined][0]}: {y.columns[0]} is not finite there"
        )
    covariates = {name: x[name].to_numpy(dtype=float) for name in x.columns if name != "Intercept"}
    return Regression(response, covariates, "Intercept" in x.columns)
