"""Any pattern of gaps and any number of structures, by one Cholesky factorisation."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.linalg import lapack, solve_triangular

from gmrf.arrays import Floats, Mask
from gmrf.covariance.likelihood import SINGULAR
from gmrf.errors import NotPositiveDefiniteError

TOO_ALIKE = (
    "at these parameters some measurements determine others exactly; "
    "give every variable a nugget, or use a rougher kernel"
)


class DenseCovariance:
    """Σ = LL' of the observed values, stacked variable by variable. Γ is its inverse.

    A field is an array of sites by variables, and `fields` has one more axis in front.
    """

    def __init__(self, observed: Mask, sills: Floats, matrices: Sequence[Floats]) -> None:
        self._observed = observed
        self._sites: list[Any] = [
            slice(None) if column.all() else np.flatnonzero(column) for column in observed.T
        ]
        ends = np.cumsum([0, *observed.sum(axis=0)])
        self._spans = list(map(slice, ends[:-1], ends[1:]))
        self._pairs = list(combinations_with_replacement(range(len(self._sites)), 2))
        upper = np.zeros((ends[-1], ends[-1]))
        for i, j in self._pairs:
            block = sum(sill[i, j] * matrix for sill, matrix in zip(sills, matrices, strict=True))
            upper[self._spans[i], self._spans[j]] = self._between(block, i, j)
        variances = upper.diagonal().copy()
        self._root, failed = lapack.dpotrf(upper.T, lower=True, overwrite_a=True)
        if failed or not (self._root.diagonal() ** 2 > SINGULAR * variances).all():
            raise NotPositiveDefiniteError(TOO_ALIKE)
        self.logdet = 2 * float(np.log(self._root.diagonal()).sum())

    def whiten(self, fields: Floats) -> Floats:
        """L⁻¹e, a row for each field."""
        stacked = fields.mT[:, self._observed.T]
        return solve_triangular(self._root, stacked.T, lower=True, check_finite=False).T

    def whiten_products(self, loadings: Floats, weights: Sequence[Floats]) -> Floats:
        """L⁻¹ Σ_k loadings[k][:, a] ⊗ weights[k][t], indexed by t, a and the value."""
        fields = np.einsum("kia,kts->tais", loadings, np.array(weights), optimize=True)
        white = self.whiten(fields.reshape(-1, *fields.shape[2:]).mT)
        return white.reshape(*fields.shape[:2], -1)

    def spread(self, white: Floats) -> Floats:
        """L⁻ᵀw as fields, with zeros at the gaps."""
        fields = np.zeros((len(white), *self._observed.T.shape))
        fields[:, self._observed.T] = solve_triangular(
            self._root, white.T, lower=True, trans="T", check_finite=False
        ).T
        return fields.mT

    def traces(self, matrix: Floats) -> Floats:
        """tr(Γ_ij M) for each pair of variables."""
        traces = np.empty((len(self._sites),) * 2)
        for i, j in self._pairs:
            block = self._inverse[self._spans[i], self._spans[j]]
            traces[i, j] = traces[j, i] = np.einsum("st,st", block, self._between(matrix, i, j))
        return traces

    def pair_traces(self, matrices: Sequence[Floats]) -> Floats:
        """tr(Γ (e_i e_j'⊗M_m) Γ (e_u e_v'⊗M_l)) = tr(Γ_vi M_m Γ_ju M_l), by m, i, j, l, u, v."""
        count = len(self._sites)
        traces = np.empty((len(matrices), count, count) * 2)
        for v, j in self._pairs:
            left = self._products(matrices, v, j)
            right = left if v == j else self._products(matrices, j, v)
            for m, i in np.ndindex(left.shape[:2]):
                sums = np.tensordot(right, left[m, i].T, axes=2)
                traces[m, i, j, :, :, v] = traces[:, :, v, m, i, j] = sums
        return traces

    def _products(self, matrices: Sequence[Floats], v: int, j: int) -> Floats:
        """Γ_vi M_m between the sites of v and those of j, indexed by m and i."""
        counts = self._observed.sum(axis=0)
        products = np.empty((len(matrices), len(counts), counts[v], counts[j]))
        for m, i in np.ndindex(products.shape[:2]):
            block = self._inverse[self._spans[v], self._spans[i]]
            products[m, i] = block @ self._between(matrices[m], i, j)
        return products

    def _between(self, matrix: Any, i: int, j: int) -> Floats:
        return matrix[self._sites[i]][:, self._sites[j]]

    @cached_property
    def _inverse(self) -> Floats:
        inverse = lapack.dpotri(self._root, lower=True)[0].T
        for i, j in self._pairs:  # in blocks, which needs no second copy
            block = inverse[self._spans[i], self._spans[j]]
            inverse[self._spans[j], self._spans[i]] = (
                block.T + np.triu(block, 1) if i == j else block.T
            )
        return inverse
