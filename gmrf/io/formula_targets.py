"""The covariates of a formula at other places than those of its table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.io.cells import Cells, column_like
from gmrf.io.formula_syntax import Parsed
from gmrf.io.formulas import covariates_of, evaluating, require_present, right_side

_ROWS_TO_CHECK = 1000


@dataclass(frozen=True, eq=False)
class Predictors:
    """The right side of a formula. It keeps the levels, centres and knots of its own table."""

    columns: dict[str, str]  # the table's column for each stand-in of the formula
    _parsed: Parsed
    _known: pd.DataFrame
    _recipe: Any

    @classmethod
    def of(cls, table: Cells, text: str) -> Self:
        parsed = Parsed.of(text)
        variables = right_side(table, parsed).items()
        known = {table.find(parsed.right[key]): values.to_numpy() for key, values in variables}
        return cls.restored(text, known)

    @classmethod
    def restored(cls, text: str, known: Mapping[str, Any]) -> Self:
        """From the variables of its own table, by their columns."""
        parsed, columns = Parsed.of(text), {}
        for key, name in parsed.right.items():
            if (column := column_like(name, list(known))) is None:
                raise InputError(f"the formula {text!r} needs {name}, whose values are not known")
            columns[key] = column
        values = {key: np.asarray(known[column]) for key, column in columns.items()}
        frame = pd.DataFrame(values, None if values else [0])
        with evaluating(parsed, f"cannot use the formula {text!r}"):
            terms = parsed.formula.rhs
            matrix = terms.get_model_matrix(frame, context=parsed.context, na_action="ignore")
        return cls(columns, parsed, frame, matrix.model_spec)

    @property
    def known(self) -> dict[str, Any]:
        return {column: self._known[key].to_numpy() for key, column in self.columns.items()}

    @property
    def labelled(self) -> set[str]:
        """The columns that hold labels and not numbers."""
        return {c for key, c in self.columns.items() if self._known[key].dtype.kind not in "iuf"}

    def read(self, table: Cells) -> dict[str, Any]:
        """The same variables from another table."""
        variables = {}
        for name in self.columns.values():
            try:
                column = table.find(name)
            except InputError as error:
                raise InputError(f"the formula needs {name} at the targets, but {error}") from None
            read = table.labels if name in self.labelled else table.numbers
            values = pd.Series(read(column), table.text.index)
            require_present(table, column, values)
            variables[name] = values.to_numpy()
        return variables

    def at(self, variables: Mapping[str, Any], count: int) -> dict[str, Floats]:
        """The covariates, from `count` values for each of the table's columns."""
        named = {key: np.asarray(variables[column]) for key, column in self.columns.items()}
        frame = pd.DataFrame(named, range(count))
        for factor, (kind, state) in self._recipe.encoder_state.items():
            if kind.value == "categorical":
                self._require_known_levels(frame, factor, state.get("categories", ()))
        with evaluating(self._parsed, "cannot evaluate the formula at the targets"):
            covariates = self._evaluate(frame)
            if self.columns and not frame.equals(self._known):
                self._require_own_rows(frame[:_ROWS_TO_CHECK], covariates)
        return covariates

    def _evaluate(self, frame: pd.DataFrame) -> dict[str, Floats]:
        matrix = self._recipe.get_model_matrix(frame, context=self._parsed.context)
        return covariates_of(matrix, self._parsed)

    def _require_own_rows(self, targets: pd.DataFrame, covariates: dict[str, Floats]) -> None:
        """In I(x - x.mean()) the targets would get another mean than the points had."""
        known = self._evaluate(self._known)
        together = self._evaluate(pd.concat([self._known, targets], ignore_index=True))
        for name, values in together.items():
            apart = np.concatenate([known[name], covariates[name][: len(targets)]])
            rounding = 1e-5 * np.abs(apart[np.isfinite(apart)]).max(initial=0)
            if not np.allclose(values, apart, rtol=0, atol=rounding, equal_nan=True):
                raise ValueError(
                    f"{name} depends on the other rows, so it would mean something else there; "
                    "use center() or scale(), or write the number itself"
                )

    def _require_known_levels(self, frame: pd.DataFrame, factor: str, levels: Any) -> None:
        """formulaic would treat a new level as the first one."""
        for key in self.columns.keys() & set(self._recipe.factor_variables.get(factor, ())):
            is_factor_itself = set(self._known[key]) <= set(levels)
            if is_factor_itself and len(new := frame[key][~frame[key].isin(list(levels))]):
                raise InputError(
                    f"{self.columns[key]} is {new.iloc[0]} at some targets but at none of the "
                    "points, so its effect is unknown; merge that level with another, or leave "
                    "those targets out"
                )
