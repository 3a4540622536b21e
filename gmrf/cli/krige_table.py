"""The targets of `gmrf krige --at`: the rows of a table."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from gmrf.arrays import Floats
from gmrf.cli.krige_inputs import Points, read_coordinates
from gmrf.errors import InputError
from gmrf.io.tables import Cells, read_table


@dataclass(frozen=True, eq=False)
class TableTargets:
    coords: pd.DataFrame
    variables: dict[str, Any]
    files: list[str]
    _table: Cells

    @classmethod
    def read(cls, path: str, points: Points) -> Self:
        table, variables = read_table(path), {}
        for name in points.variables:
            try:
                column = table.find(name)
            except InputError as error:
                raise InputError(f"the formula needs {name} at the targets, but {error}") from None
            if name in points.labelled:
                values = table.text[column].where(table.variable(column).notna())
            else:
                values = pd.Series(table.numbers(column), table.text.index)
            if (absent := values.isna()).any():
                raise InputError(
                    f"{path}, line {absent.idxmax()}: {column} is missing ({absent.sum():,} in "
                    "all); supply it, or delete the row"
                )
            variables[name] = values.to_numpy()
        return cls(read_coordinates(table, list(points.coords)), variables, [path], table)

    def placed(self, values: Floats) -> Floats:
        return values

    def positions(self) -> Floats:
        return self.coords.to_numpy()

    def write(self, layers: Mapping[str, Floats], path: Path) -> None:
        """The table as it came, with a column more for each layer."""
        text = self._table.text
        if self._table.has_decimal_commas:
            text = text.replace(r"^([-+]?\d*),(\d+([eE][-+]?\d+)?)$", r"\1.\2", regex=True)
        prefix = ""
        while any(prefix + name in text.columns for name in layers):
            prefix += "kriged_"
        header = [*text.columns, *(prefix + name for name in layers)]
        columns = [*text.to_numpy().T, *(values.tolist() for values in layers.values())]
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header, *zip(*columns, strict=True)])
