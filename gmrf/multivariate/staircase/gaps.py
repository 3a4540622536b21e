"""Cells that are missing after their series has started, and their Gaussian conditionals."""

from dataclasses import dataclass

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.multivariate.staircase.steps import Steps

_BATCH_ENTRIES = 2**20


@dataclass(frozen=True, eq=False)
class Filling:
    """A table with values in its gaps, and their conditional moments in the order of `cells`."""

    table: Floats
    mean: Floats
    variance: Floats


class Gaps:
    """Rows with equally many gaps are conditioned in one batch."""

    def __init__(self, steps: Steps, table: Floats) -> None:
        self._steps, lead = steps, steps.regressor_count(table)
        missing = np.isnan(table)
        missing[:, lead:] &= steps.started
        self.cells = np.nonzero(missing)
        self.count = len(self.cells[0])
        self._known = np.where(missing, 0.0, table)
        self._ends = [own.stop for own in steps.columns(lead)]
        self._period = np.searchsorted(steps.starts, self.cells[0], side="right") - 1
        in_row = missing.sum(axis=1)[self.cells[0]]
        self._batches: list[Indices] = []
        for size in np.unique(in_row):
            rows = np.flatnonzero(in_row == size).reshape(-1, size)
            pieces = min(len(rows), 1 + rows.size * size // _BATCH_ENTRIES)
            self._batches += np.array_split(rows, pieces)

    def draw(self, precisions: list[Floats], rng: np.random.Generator) -> Filling:
        """Draw all gaps, given each step's part of the precision."""
        stack, pull = self._prepare(precisions)
        mean, variance, noise = np.empty((3, self.count))
        for batch in self._batches:
            covariance = np.linalg.inv(stack[self._entries(batch)])
            mean[batch] = -np.einsum("rab,rb->ra", covariance, pull[batch])
            variance[batch] = np.einsum("raa->ra", covariance)
            normal = rng.standard_normal(batch.shape)
            noise[batch] = np.einsum("rab,rb->ra", np.linalg.cholesky(covariance), normal)
        return Filling(self._completed(mean + noise), mean, variance)

    def expect(self, precisions: list[Floats]) -> tuple[Filling, list[Floats], float]:
        """The gaps at their means, the expected scatter of each step, and the gaps' entropy."""
        stack, pull = self._prepare(precisions)
        (mean, variance), sums = np.empty((2, self.count)), np.zeros_like(stack)
        entropy = self.count * np.log(2 * np.pi * np.e) / 2
        for batch in self._batches:
            entries = self._entries(batch)
            covariance = np.linalg.inv(stack[entries])
            mean[batch] = -np.einsum("rab,rb->ra", covariance, pull[batch])
            variance[batch] = np.einsum("raa->ra", covariance)
            entropy += np.linalg.slogdet(covariance)[1].sum() / 2
            np.add.at(sums, entries, covariance)
        table = self._completed(mean)
        extra = [each[:end, :end] for each, end in zip(sums, self._ends, strict=True)]
        return Filling(table, mean, variance), self._steps.scatter(table, extra), float(entropy)

    def _prepare(self, precisions: list[Floats]) -> tuple[Floats, Floats]:
        """Each period's precision W among the started series, and W_xo y_o for each gap."""
        stack = np.zeros((len(precisions), *precisions[-1].shape))
        pull = np.zeros_like(self._known)
        for index, (rows, end) in enumerate(zip(self._steps.periods(), self._ends, strict=True)):
            stack[index] = stack[index - 1] if index else 0
            stack[index, :end, :end] += precisions[index]
            pull[rows, :end] = self._known[rows, :end] @ stack[index, :end, :end]
        return stack, pull[self.cells]

    def _entries(self, batch: Indices) -> tuple[Indices, Indices, Indices]:
        columns = self.cells[1][batch]
        return self._period[batch[:, :1, None]], columns[:, :, None], columns[:, None, :]

    def _completed(self, values: Floats) -> Floats:
        table = self._known.copy()
        table[self.cells] = values
        return table
