"""Turn a table and a formula into a response and covariates."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.markers import warn_of_marker
from gmrf.io.cells import Cells
from gmrf.io.formula_syntax import Parsed, first_line
from gmrf.io.numerals import is_word


class Regression(NamedTuple):
    y: Floats
    covariates: dict[str, Floats]
    intercept: bool


def evaluate_formula(table: Cells, text: str) -> Regression:
    """Every row is kept: a missing response is NaN, and a missing covariate is an error."""
    parsed = Parsed.of(text)
    frame = right_side(table, parsed)
    for key, name in parsed.left.items():
        frame[key] = table.numbers(table.find(name))
    for key, values in frame.select_dtypes(float).items():
        where = f"{table.path}, column {(parsed.left | parsed.right)[key]},"
        warn_of_marker(values.to_numpy(), where, "leave those cells empty")
    with evaluating(parsed, f"cannot use the formula {text!r}"):
        y, x = parsed.formula.get_model_matrix(frame, context=parsed.context, na_action="ignore")
        if y.shape[1] != 1 or not parsed.left:
            raise ValueError("it must have one response, from the table")
        response, covariates = y.iloc[:, 0].to_numpy(dtype=float), covariates_of(x, parsed)

    undefined = ~np.isfinite(response) & frame.notna().all(axis=1).to_numpy()
    if undefined.any():
        name = parsed.spelled(y.columns[0])
        if np.isnan(response).all() and frame.isna().any(axis=None):
            raise InputError(
                f"{table.path}: {name} is undefined in every row, as scale and center are when a "
                "value is missing; transform that column in the table"
            )
        raise InputError(
            f"{table.path}, line {frame.index[undefined][0]}: {name} is not finite there"
        )
    return Regression(response, covariates, "Intercept" in x.columns)


def right_side(table: Cells, parsed: Parsed) -> pd.DataFrame:
    """The variables of the covariates, by their stand-ins."""
    factors = set(re.findall(r"\b(?:C|factor)\((\w+)[,)]", str(parsed.formula.rhs)))
    frame = pd.DataFrame(index=table.text.index)
    for key, name in parsed.right.items():
        column = table.find(name)
        has_labels = key in factors and any(map(is_word, table.text[column].unique()))
        frame[key] = table.labels(column) if has_labels else table.variable(column)
        require_present(table, name, frame[key])
    return frame


def require_present(table: Cells, name: str, values: pd.Series) -> None:
    if (absent := values.isna()).any():
        raise InputError(
            f"{table.path}, line {absent.idxmax()}: {name} is missing ({absent.sum():,} in "
            "all); supply it, leave it out of the formula, or delete the row"
        )


def covariates_of(matrix: Any, parsed: Parsed) -> dict[str, Floats]:
    terms = [term for term in matrix.columns if term != "Intercept"]
    covariates = {parsed.spelled(term): matrix[term].to_numpy(dtype=float) for term in terms}
    if len(covariates) < len(terms):
        raise ValueError("a column has the name of another term; rename it")
    return covariates


@contextmanager
def evaluating(parsed: Parsed, failure: str) -> Iterator[None]:
    """formulaic's complaints, in the user's names. Values that are not finite are found later."""
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            yield
    except (FormulaicError, TypeError, ValueError, MemoryError) as error:
        raise InputError(f"{failure}: {parsed.spelled(first_line(error))}") from None
