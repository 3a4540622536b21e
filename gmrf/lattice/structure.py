"""All that an estimator knows of a model: its precision R(θ) at unit scale."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from gmrf.arrays import Floats, Indices, Mask, Sparse
from gmrf.errors import NotPositiveDefiniteError
from gmrf.lattice.components import Components
from gmrf.lattice.inverses import Inverse, PinnedInverse, SpectralInverse
from gmrf.lattice.transforms import Diagonalization
from gmrf.linalg.analysis import Analysis, factorize_values
from gmrf.linalg.factor import Factor
from gmrf.linalg.pattern import Pattern

_ROUNDING = 4 * np.finfo(np.float64).eps


class Structure:
    """R(θ) = Σ c_k(θ) M_k for fixed sparse terms M_k, so its pattern never changes.

    An intrinsic R is singular, with a constant on each of `components` as its null space. The field
    then has unknown levels, or else it `sums_to_zero` on each. Methods that need a valid θ raise
    `NotPositiveDefiniteError` for another.
    """

    lags_the_mean = False

    def __init__(
        self,
        terms: Sequence[Sparse],
        coefficients: Callable[[Floats], Floats],
        diagonalization: Diagonalization | None = None,
        components: Components | None = None,
        sums_to_zero: bool = False,
    ) -> None:
        self._parts = terms
        self.size: int = terms[0].shape[0]
        self.coefficients = coefficients
        self.diagonalization = diagonalization
        self.components = components
        self.sums_to_zero = sums_to_zero
        self._logdets: dict[bytes, float] = {}

    @cached_property
    def terms(self) -> list[Sparse]:
        return [sparse.csr_array(part) for part in self._parts]

    @property
    def levels(self) -> Components | None:
        """The sets whose level the model leaves unknown."""
        return None if self.sums_to_zero else self.components

    def matrix(self, theta: Floats) -> Sparse:
        """R, with the same stored entries for every θ."""
        return self.on_pattern(self._placement @ self.coefficients(theta))

    def logdet(self, theta: Floats) -> float:
        """Remembered, because a search asks again for its starts and its end."""
        if (key := theta.tobytes()) not in self._logdets:
            self._logdets[key] = self.inverse(theta).logdet
        return self._logdets[key]

    def barrier(self, theta: Floats) -> float:
        """log|R| inside the valid region, and −inf outside it."""
        try:
            return self.logdet(theta)
        except NotPositiveDefiniteError:
            return -np.inf

    def inverse(self, theta: Floats) -> Inverse:
        if self.diagonalization:
            return SpectralInverse(self.diagonalization, self.eigenvalues(theta))
        if not self.components:
            return self.whole.factorize(self.matrix(theta))
        pins = np.zeros(self.size)
        pins[self.components.first_nodes] = 1
        return PinnedInverse(self.whole.factorize(self.matrix(theta), pins), self.components)

    def eigenvalues(self, theta: Floats) -> Floats:
        """In the order of `diagonalization`, with infinity for an intrinsic model's zeros."""
        assert self.diagonalization
        coefficients = self.coefficients(theta)
        values = coefficients @ self.diagonalization.spectra
        values[self._null_modes] = np.inf
        if not values.min() > _ROUNDING * abs(coefficients).sum():
            raise NotPositiveDefiniteError("an eigenvalue of the precision is not positive")
        return values

    def mean_of(self, theta: Floats, regressors: Floats) -> Floats:
        """What each regressor, a column, adds to the mean of the data."""
        return regressors

    def quadratic_form(self, columns: Floats) -> Callable[[Floats], Floats]:
        """θ ↦ Z'RZ, at a cost that does not grow with the number of nodes."""
        products = np.array(self._term_forms(columns))
        return lambda theta: np.tensordot(self.coefficients(theta), products, axes=1)

    def _term_forms(self, columns: Floats) -> list[Floats]:
        return [columns.T @ (term @ columns) for term in self.terms]

    @cached_property
    def whole(self) -> "Subsystem":
        return Subsystem(self.pattern, np.ones(self.size, dtype=bool))

    @cached_property
    def pattern(self) -> Sparse:
        identity = sparse.eye_array(self.size, format="csr")
        union = sum((abs(term.copy()) for term in self.terms), identity)
        union.sort_indices()
        return union

    def on_pattern(self, data: Floats) -> Sparse:
        return sparse.csr_array(
            (data, self.pattern.indices, self.pattern.indptr), self.pattern.shape
        )

    def positions(self, rows: Indices, columns: Indices) -> Indices:
        """Where these entries stand in the pattern's data."""
        return np.searchsorted(self._keys, rows.astype(np.int64) * self.size + columns)

    @cached_property
    def _keys(self) -> Indices:
        return _row_of_each(self.pattern).astype(np.int64) * self.size + self.pattern.indices

    @cached_property
    def _placement(self) -> Sparse:
        """Maps the coefficients to the pattern's data."""
        places = [
            self.positions(_row_of_each(term), term.indices)[term.data != 0] for term in self.terms
        ]
        data = np.concatenate([term.data[term.data != 0] for term in self.terms])
        starts = np.cumsum([0, *map(len, places)])
        return sparse.csc_array(
            (data, np.concatenate(places), starts), (self.pattern.nnz, len(places))
        )

    @cached_property
    def _null_modes(self) -> Indices:
        assert self.diagonalization
        if not self.components:
            return np.empty(0, dtype=int)
        return np.flatnonzero(abs(self.diagonalization.spectra).max(axis=0) < _ROUNDING**1.5)


class Subsystem:
    """The block of a pattern on some of its nodes, analysed once."""

    def __init__(self, pattern: Sparse, nodes: Mask) -> None:
        rows, columns = _row_of_each(pattern), pattern.indices
        self._entries = np.flatnonzero((rows >= columns) & nodes[rows] & nodes[columns])
        number = (np.cumsum(nodes) - 1).astype(np.int32)
        self._pattern = Pattern(
            int(nodes.sum()), number[rows[self._entries]], number[columns[self._entries]]
        )
        self._analysis = Analysis(self._pattern)

    def factorize(self, matrix: Sparse, added_diagonal: Floats | float = 0.0) -> Factor:
        values = matrix.data[self._entries]
        values[self._pattern.diagonal] += added_diagonal
        return factorize_values(self._analysis, values)


def one_minus(theta: Floats) -> Floats:
    """The coefficients of M₀ − Σ θ_k M_k."""
    return np.append(1.0, -theta)


def constant(theta: Floats) -> Floats:
    """The coefficient of a single term that has no parameter."""
    return np.ones(1)


def weighted(terms: list[Sparse], weights: Floats | None) -> list[Sparse]:
    """The terms of Ω^½ R Ω^½, under which √w·y follows the unweighted model."""
    if weights is None:
        return terms
    root = sparse.diags_array(np.sqrt(weights))
    return [root @ term @ root for term in terms]


def _row_of_each(matrix: Sparse) -> Indices:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
