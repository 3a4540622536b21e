"""The predictive distribution of the rows before each step's start, in a table without gaps."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.multivariate.staircase.block import Block


@dataclass(frozen=True, eq=False)
class Backcast:
    """Exact moments. Row t has covariance loadings · diag(weights[t]) · loadings′.

    Each step adds an uncorrelated innovation that the younger ones inherit, so no row needs a
    covariance matrix of its own.
    """

    mean: Floats  # the table, completed
    weights: Floats
    loadings: Floats

    @classmethod
    def of(cls, blocks: list[Block], starts: Indices, table: Floats) -> Self:
        width = table.shape[1]
        result = cls(table.copy(), np.zeros_like(table), np.zeros((width, width)))
        for block, start in zip(blocks, starts, strict=True):
            own, older = block.columns, block.columns.start
            result.mean[:start, own] = result.mean[:start, :older] @ block.coef
            leverage = result.leverage(block.spread, start)
            result.weights[:start, own] = (1 + leverage[:, None]) / (block.nu - 2)
            result.loadings[own, :older] = block.coef.T @ result.loadings[:older, :older]
            result.loadings[own, own] = block.root
        return result

    @property
    def variance(self) -> Floats:
        return self.weights @ np.square(self.loadings.T)

    def leverage(self, spread: Floats, rows: int) -> Floats:
        """E x′K̂x = x̄′K̂x̄ + tr(K̂ P) in the first rows, where x is the first columns."""
        older = len(spread)
        inherited = np.square(spread @ self.loadings[:older, :older]).sum(axis=0)
        at_mean = np.square(self.mean[:rows, :older] @ spread.T).sum(axis=1)
        return at_mean + self.weights[:rows, :older] @ inherited


def draw_past(
    blocks: list[Block], starts: Indices, table: Floats, rng: np.random.Generator
) -> Floats:
    """The table completed by one exact joint draw. All its rows share each step's C and Γ."""
    table = table.copy()
    for block, start in zip(blocks, starts, strict=True):
        if start:
            coef, noise_root = block.draw(rng)
            noise = rng.standard_normal((start, len(noise_root))) @ noise_root.T
            table[:start, block.columns] = table[:start, : len(coef)] @ coef + noise
    return table
