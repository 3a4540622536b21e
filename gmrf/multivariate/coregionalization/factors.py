"""Regionalised factors: the principal components of one structure's sill."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats
from gmrf.inference.summary import Summary, summarize, tabulate
from gmrf.multivariate.matrices import SINGULAR_BELOW, column_signs


@dataclass(frozen=True, eq=False, repr=False)
class RegionalizedFactors:
    """V = loadings·loadings', with a column for each factor that has any variance."""

    names: tuple[str, ...]
    eigenvalues: Floats
    loadings: Floats

    @classmethod
    def _of(cls, names: tuple[str, ...], sill: Floats, scale: Floats) -> Self:
        """`sill` is that of standardised variables, which are first multiplied by `scale`."""
        rank = int((np.linalg.eigvalsh(sill) >= SINGULAR_BELOW).sum())
        values, vectors = np.linalg.eigh(sill * np.outer(scale, scale))
        values, vectors = np.maximum(values[::-1][:rank], 0), vectors[:, ::-1][:, :rank]
        return cls(names, values, vectors * column_signs(vectors) * np.sqrt(values))

    @property
    def shares(self) -> Floats:
        """Each factor's share of the structure's variance."""
        return self.eigenvalues / self.eigenvalues.sum()

    @property
    def factor_names(self) -> tuple[str, ...]:
        return tuple(f"factor {number + 1}" for number in range(len(self.eigenvalues)))

    def summary(self) -> Summary:
        rows = [
            [name, *(f"{each:.4g}" for each in row)]
            for name, row in zip(self.names, self.loadings, strict=True)
        ]
        rows.append(["share", *(f"{share:.1%}" for share in self.shares)])
        return summarize("Loadings", tabulate([["", *self.factor_names], *rows]))

    def __repr__(self) -> str:
        return str(self.summary())
