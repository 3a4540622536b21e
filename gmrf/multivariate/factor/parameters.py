"""The parameters as the numerical code holds them, and the Gaussian field that they define."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.kernel import Kernel


class Parameters(NamedTuple):
    coef: Floats  # of the orthonormal regressors, one variable after the other
    loadings: Floats  # A
    specific: Floats  # ψ
    dispersion: Floats  # φ of each variable, and 1 where its family has none
    kernel: Floats  # the range, and the kernel's shape if that is estimated

    @property
    def sill(self) -> Floats:
        """C = AA' + diag(ψ)."""
        return self.loadings @ self.loadings.T + np.diag(self.specific)

    def flat(self) -> Floats:
        return np.concatenate([part.ravel() for part in self])

    def like(self, flat: Floats) -> Self:
        pieces = np.split(flat, np.cumsum([part.size for part in self])[:-1])
        return type(self)(*map(np.reshape, pieces, [part.shape for part in self]))

    def slopes(self, coef: Floats, covariance: Floats, dispersion: Floats) -> Floats:
        """Derivatives in the order of `flat`, for any leading axes.

        `covariance` stacks G(R), the derivative by C, and G(∂R/∂ log k) for each kernel parameter.
        """
        by_sill = covariance[..., 0, :, :]
        by_loadings = (2 * by_sill @ self.loadings).reshape(*coef.shape[:-1], self.loadings.size)
        by_kernel = (covariance[..., 1:, :, :] * self.sill).sum(axis=(-2, -1)) / self.kernel
        by_specific = by_sill.diagonal(axis1=-2, axis2=-1)
        return np.concatenate([coef, by_loadings, by_specific, dispersion, by_kernel], axis=-1)


@dataclass(frozen=True, eq=False)
class Field:
    """vec Z ~ N(0, K) with K = C ⊗ R. A vector runs through the sites of each variable in turn."""

    kernel: Kernel
    distances: Floats
    parameters: Parameters

    @cached_property
    def sill(self) -> Floats:
        return self.parameters.sill

    @cached_property
    def correlation(self) -> Floats:
        return self.kernel.correlation(self.distances, *self.parameters.kernel)

    @cached_property
    def patterns(self) -> Floats:
        """R, and its derivative by the log of each kernel parameter."""
        arguments = self.parameters.kernel
        slopes = [self.kernel._range_slope, self.kernel._shape_slope][: len(arguments)]
        return np.array([self.correlation, *(each(self.distances, *arguments) for each in slopes)])

    def table(self, vectors: Floats) -> Floats:
        return vectors.reshape(*vectors.shape[:-1], len(self.sill), len(self.distances))

    def times(self, vectors: Floats) -> Floats:
        """K v, for each vector."""
        return (self.sill @ across_sites(self.table(vectors), self.correlation)).reshape(
            vectors.shape
        )

    def products(self, left: Floats, right: Floats) -> Floats:
        """[left_i' X right_j] over the variables, for each pattern X and pair of vectors."""
        left, right = self.table(left), self.table(right).swapaxes(-1, -2)
        return np.stack([across_sites(left, each) @ right for each in self.patterns], axis=-3)

    def traces(self, matrix: Floats) -> Floats:
        """[tr(M_ij X)] over the blocks of M, for each pattern X."""
        blocks = matrix.reshape(2 * (len(self.sill), len(self.distances)))
        return np.einsum("isjt,pst->pij", blocks, self.patterns)


def across_sites(tables: Floats, matrix: Floats) -> Floats:
    """tables @ matrix in one product, where NumPy would make one for each table."""
    return (tables.reshape(-1, len(matrix)) @ matrix).reshape(*tables.shape[:-1], matrix.shape[1])
