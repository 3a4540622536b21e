"""Find the staircase in a pattern of missing readings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Steps:
    """Blocks of series that start together, the oldest first. Series are station · p + variable."""

    rows: Indices  # the time of each row of the table
    series: Indices  # the series of each column of the table
    sizes: Indices  # the columns of each step
    starts: Indices  # the rows that each step lacks

    @classmethod
    def find(cls, present: Mask, reorder: bool = False) -> Self:
        """`present` is (time, series). A series that is never present belongs to no step."""
        series = np.flatnonzero(present.any(axis=0))
        if reorder:
            series = series[np.argsort(-present[:, series].sum(axis=0), kind="stable")]
            reach = (present[:, series] * np.arange(1, len(series) + 1)).max(axis=1)
            rows = np.argsort(reach, kind="stable")
            starts = np.searchsorted(reach[rows], np.arange(len(series)), side="right")
        else:
            rows, starts = np.arange(len(present)), present[:, series].argmax(axis=0)
            series, starts = series[np.argsort(starts, kind="stable")], np.sort(starts)
        distinct, sizes = np.unique(starts, return_counts=True)
        return cls(rows, series, sizes, distinct)

    @property
    def counts(self) -> Indices:
        """The rows that each step has."""
        return len(self.rows) - self.starts

    @property
    def started(self) -> Mask:
        return np.arange(len(self.rows))[:, None] >= np.repeat(self.starts, self.sizes)

    def columns(self, offset: int = 0) -> Iterator[slice]:
        """Each step's columns, in a table that has `offset` regressors."""
        for end, size in zip(offset + np.cumsum(self.sizes), self.sizes, strict=True):
            yield slice(int(end - size), int(end))

    def periods(self) -> Iterator[slice]:
        """The rows in which each step is the youngest to have started."""
        return map(slice, self.starts, [*self.starts[1:], len(self.rows)])

    def table(self, regressors: Floats, residual: Floats) -> Floats:
        return np.hstack([regressors, residual[:, self.series]])[self.rows]

    def regressor_count(self, table: Floats) -> int:
        return table.shape[1] - len(self.series)

    def scatter(self, table: Floats, extra: list[Floats] | None = None) -> list[Floats]:
        """For each step, the cross-products over its rows of all columns up to its own.

        `extra` holds a matrix to add for each period: the covariance of values that were filled in.
        """
        parts = list(zip(self.periods(), self.columns(self.regressor_count(table)), strict=True))
        sums: list[Floats] = []
        for index, (rows, own) in reversed(list(enumerate(parts))):
            values = table[rows, : own.stop]
            later = sums[-1][: own.stop, : own.stop] if sums else 0
            sums.append(values.T @ values + later + (extra[index] if extra else 0))
        return sums[::-1]
