"""The covariates of a formula at other places than those of its table."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.io.formulas import FUNCTIONS, columns_named, parse
from gmrf.io.tables import Cells


@dataclass(frozen=True, eq=False)
class Predictors:
    """The right side of a formula. It keeps the levels, centres and knots of its own table."""

    columns: dict[str, str]  # the table's column for each name in the formula
    _known: pd.DataFrame
    _recipe: Any

    @classmethod
    def of(cls, table: Cells, text: str) -> Self:
        """For a formula that `evaluate_formula` has accepted."""
        columns = columns_named(text.partition("~")[2], table)
        variables = {name: table.variable(column) for name, column in columns.items()}
        known = pd.DataFrame(variables, table.text.index)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            right_side = parse(text).rhs
            matrix = right_side.get_model_matrix(known, context=FUNCTIONS, na_action="ignore")
        return cls(columns, known, matrix.model_spec)

    @property
    def labelled(self) -> set[str]:
        """The columns that hold labels and not numbers."""
        return {c for name, c in self.columns.items() if self._known[name].dtype.kind not in "iuf"}

    def at(self, variables: Mapping[str, Any], count: int) -> dict[str, Floats]:
        """The covariates, from `count` values for each of the table's columns."""
        named = {name: np.asarray(variables[column]) for name, column in self.columns.items()}
        frame = pd.DataFrame(named, range(count))
        for factor, (kind, state) in self._recipe.encoder_state.items():
            if kind.value == "categorical":
                self._require_known_levels(frame, factor, state.get("categories", ()))
        try:
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                matrix = self._recipe.get_model_matrix(frame, context=FUNCTIONS)
        except (FormulaicError, TypeError, ValueError) as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"cannot evaluate the formula at the targets: {cause}") from None
        return {name: matrix[name].to_numpy(float) for name in matrix if name != "Intercept"}

    def _require_known_levels(self, frame: pd.DataFrame, factor: str, levels: Any) -> None:
        """formulaic would treat a new level as the first one."""
        for name in self.columns.keys() & set(self._recipe.factor_variables.get(factor, ())):
            is_factor_itself = set(self._known[name]) <= set(levels)
            if is_factor_itself and len(new := frame[name][~frame[name].isin(list(levels))]):
                raise InputError(
                    f"{name} is {new.iloc[0]} at some targets but at none of the points, so its "
                    "effect is unknown; merge that level with another, or leave those targets out"
                )
