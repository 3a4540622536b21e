"""The structure of a simultaneous autoregression: R = B'ΩB, with B = I − Σ θ_k W_k."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gmrf.arrays import Floats, Sparse
from gmrf.errors import NotPositiveDefiniteError
from gmrf.lattice.inverses import Inverse
from gmrf.lattice.structure import Structure, one_minus
from gmrf.lattice.transforms import Diagonalization


class Filter(Protocol):
    """B at one θ."""

    @property
    def logdet(self) -> float: ...

    def solve(self, right_side: Floats, transposed: bool = False) -> Floats: ...


@dataclass(frozen=True, eq=False)
class SymmetricFilter:
    """B = D⁻¹S for a symmetric S and a diagonal D. Factorising S also tests validity."""

    symmetric: Inverse
    diagonal: Floats

    @property
    def logdet(self) -> float:
        return self.symmetric.logdet - float(np.log(self.diagonal).sum())

    def solve(self, right_side: Floats, transposed: bool = False) -> Floats:
        if transposed:
            return self.diagonal[:, None] * self.symmetric.solve(right_side)
        return self.symmetric.solve(self.diagonal[:, None] * right_side)


class GeneralFilter:
    """Any B, by sparse LU."""

    def __init__(self, matrix: Sparse) -> None:
        try:
            # B needs no pivoting: it is triangular, or diagonally dominant after some scaling.
            self._lu = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
        except RuntimeError:
            raise NotPositiveDefiniteError("the autoregression is singular") from None
        self.logdet = float(np.log(abs(self._lu.U.diagonal())).sum())

    def solve(self, right_side: Floats, transposed: bool = False) -> Floats:
        return self._lu.solve(right_side, "T" if transposed else "N")


@dataclass(frozen=True, eq=False)
class _SimultaneousInverse:
    filter: Filter
    weights: Floats

    @property
    def logdet(self) -> float:
        return 2 * self.filter.logdet + float(np.log(self.weights).sum())

    def solve(self, right_side: Floats) -> Floats:
        return self.filter.solve(
            self.filter.solve(right_side, transposed=True) / self.weights[:, None]
        )

    def half_solve(self, noise: Floats) -> Floats:
        return self.filter.solve(noise / np.sqrt(self.weights)[:, None])


class SimultaneousStructure(Structure):
    """`diagonalization`, if any, is that of the identity and the W_k. Ω holds the case weights."""

    def __init__(
        self,
        neighbours: Sequence[Sparse],
        make_filter: Callable[[Floats], Filter],
        weights: Floats | None,
        diagonalization: Diagonalization | None,
        lags_the_mean: bool,
    ) -> None:
        size = neighbours[0].shape[0]
        self._weights = np.ones(size) if weights is None else weights
        self._make_filter = make_filter
        self._latest: tuple[Floats, Filter] | None = None
        self.lags_the_mean = lags_the_mean

        self.neighbours = neighbours
        parts = [sparse.eye_array(size, format="csr"), *neighbours]
        first, second = np.triu_indices(len(parts))
        counts = np.where(first == second, 1, 2)
        if diagonalization and weights is None:
            spectra = diagonalization.spectra
            squared = replace(diagonalization, spectra=spectra[first] * spectra[second])
            self._filter_spectra = spectra
        else:
            squared = None
        super().__init__(
            parts,
            lambda theta: counts * one_minus(theta)[first] * one_minus(theta)[second],
            squared,
        )

    @cached_property
    def terms(self) -> list[Sparse]:
        """Only gaps and a nugget need them."""
        return [sparse.csr_array(product) for product in self._products(self._parts)]

    def _term_forms(self, columns: Floats) -> list[Floats]:
        return self._products([part @ columns for part in self._parts])

    def _products(self, factors: Sequence[Any]) -> list[Any]:
        """The symmetric part of A'ΩB for each pair of factors."""
        scaled = [sparse.diags_array(self._weights) @ factor for factor in factors]
        pairs = combinations_with_replacement(range(len(factors)), 2)
        products = (factors[a].T @ scaled[b] for a, b in pairs)
        return [(product + product.T) / 2 for product in products]

    def filter(self, theta: Floats) -> Filter:
        if self._latest is None or not np.array_equal(theta, self._latest[0]):
            self._latest = (theta.copy(), self._make_filter(theta))
        return self._latest[1]

    def weighted_filter(self, theta: Floats) -> Sparse:
        """ΩB."""
        coupling = sum(value * part for value, part in zip(theta, self.neighbours, strict=True))
        return sparse.diags_array(self._weights) @ (sparse.eye_array(self.size) - coupling)

    def inverse(self, theta: Floats) -> Inverse:
        return _SimultaneousInverse(self.filter(theta), self._weights)

    def eigenvalues(self, theta: Floats) -> Floats:
        self.filter(theta)  # the squares are positive even where B is not valid
        return (one_minus(theta) @ self._filter_spectra) ** 2

    def mean_of(self, theta: Floats, regressors: Floats) -> Floats:
        return self.filter(theta).solve(regressors) if self.lags_the_mean else regressors
