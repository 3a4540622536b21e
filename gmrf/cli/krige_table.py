"""The targets of `gmrf krige --at`: the rows of a table."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from gmrf.arrays import Floats
from gmrf.cli.krige_inputs import Points, read_coordinates
from gmrf.io.cells import Cells
from gmrf.io.table_writer import write_table
from gmrf.io.tables import read_table


@dataclass(frozen=True, eq=False)
class TableTargets:
    coords: pd.DataFrame
    variables: dict[str, Any]
    files: list[str]
    sites: Floats  # the points
    _table: Cells

    @classmethod
    def read(cls, path: str, points: Points) -> Self:
        table = read_table(path, points.dialect)
        variables: dict[str, Any] = {}
        coords = read_coordinates(table, list(points.coords))
        for response in points.responses:
            variables |= response.predictors.read(table)
        return cls(coords, variables, [path], points.coords.to_numpy(), table)

    def placed(self, values: Floats) -> Floats:
        return values

    def positions(self) -> Floats:
        return self.coords.to_numpy()

    def write(self, layers: Mapping[str, Floats], path: Path) -> None:
        """The table as it came, with a column more for each layer."""
        text, prefix = self._table.with_plain_numbers(), ""
        while any(prefix + name in text.columns for name in layers):
            prefix += "kriged_"
        added = pd.DataFrame(layers, text.index).add_prefix(prefix)
        write_table(pd.concat([text, added], axis=1), path)
