"""Turn a table and a formula into a response and covariates."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.transforms import C

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.io.tables import Cells

FUNCTIONS = {"factor": C, "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos}

# A name in backticks, or a bare one that is no function, keyword argument or quoted text.
_NAME = re.compile(r"""`([^`]+)`|"[^"]*"|'[^']*'|(?<![\w.])([^\W\d][\w.]*+)(?!\s*(?:\(|=[^=]))""")


class Regression(NamedTuple):
    y: Floats
    covariates: dict[str, Floats]
    intercept: bool


def evaluate_formula(table: Cells, text: str) -> Regression:
    """Every row is kept: a missing response is NaN, and a missing covariate is an error."""
    left, right = (columns_named(side, table) for side in text.partition("~")[::2])
    try:
        formula = parse(text)
        if not (
            hasattr(formula, "lhs")
            and all(hasattr(side, "differentiate") for side in (formula.lhs, formula.rhs))
        ):
            raise InputError(
                f"the formula {text!r} has no response, or several parts; write it as 'y ~ x1 + x2'"
            )
        frame = pd.DataFrame(
            {name: table.variable(column) for name, column in right.items()}, table.text.index
        )
        for name in frame.columns:
            if (absent := frame[name].isna()).any():
                raise InputError(
                    f"{table.path}, line {absent.idxmax()}: {name} is missing ({absent.sum()} in "
                    "all); supply it, leave it out of the formula, or delete "
                    "the row"
                )
        for name, column in left.items():
            frame[name] = table.numbers(column)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            y, x = formula.get_model_matrix(frame, context=FUNCTIONS, na_action="ignore")
    except (FormulaicError, SyntaxError, TypeError) as error:
        raise InputError(f"cannot use the formula {text!r}: {str(error).splitlines()[0]}") from None

    if y.shape[1] != 1 or not left:
        raise InputError(f"the formula {text!r} must have one response, from the table")
    response = y.iloc[:, 0].to_numpy(dtype=float)
    undefined = ~np.isfinite(response) & frame.notna().all(axis=1).to_numpy()
    if undefined.any():
        raise InputError(
            f"{table.path}, line {frame.index[undefined][0]}: {y.columns[0]} is not finite there"
        )
    covariates = {name: x[name].to_numpy(dtype=float) for name in x.columns if name != "Intercept"}
    return Regression(response, covariates, "Intercept" in x.columns)


def parse(text: str) -> Any:
    """R's spelling of a power is accepted too."""
    return Formula(text.replace("^", "**"))


def columns_named(side: str, table: Cells) -> dict[str, str]:
    """The table's column for each name on one side of a formula."""
    if re.search(r"(?<![\w.`])\.(?![\w.`])", side):
        raise InputError("a formula must name its covariates; '.' is not understood")
    names = {quoted or bare for quoted, bare in _NAME.findall(side)} - {"", "True", "False", "None"}
    return {name: table.find(name) for name in sorted(names)}
