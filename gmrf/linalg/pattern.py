"""The positions at which a symmetric matrix may be non-zero."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from gmrf.arrays import Floats, Indices, Sparse
from gmrf.errors import InputError
from gmrf.linalg.compiler import kernel

# Products such as B'WB are symmetric only up to rounding.
_SYMMETRY_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Pattern:
    """A list of entries: the whole diagonal, and one of each pair (i, j), (j, i), in any order.

    A matrix on the pattern is a vector of values in the order of the list. Owning the pattern in
    this way keeps an entry that happens to be zero from being dropped.
    """

    size: int
    rows: Indices
    columns: Indices

    @classmethod
    def of(cls, matrix: Any) -> Self:
        """Every stored entry of `matrix`, zero or not, and the diagonal."""
        stored = _as_square(matrix)
        stored.data[:] = 1
        size = stored.shape[0]
        lower = sparse.tril(stored + stored.T + sparse.eye_array(size), format="coo")
        return cls(size, lower.row.astype(np.int32), lower.col.astype(np.int32))

    @cached_property
    def diagonal(self) -> Indices:
        """Where in the list each diagonal entry stands."""
        entries = np.flatnonzero(self.rows == self.columns)
        return entries[np.argsort(self.rows[entries])]

    def values_of(self, matrix: Any) -> Floats:
        """The values of a symmetric matrix that lies on the pattern."""
        if (values := self._values_of_exact_match(matrix)) is not None:
            return values
        matrix = _as_square(matrix)
        if matrix.shape[0] != self.size:
            raise InputError(
                f"the matrix has {matrix.shape[0]} rows, but the analysed pattern has "
                f"{self.size}; analyse this matrix instead"
            )
        if (values := self._values_of_exact_match(matrix)) is not None:
            return values  # it was only unsorted, as SciPy's products are
        require_finite(matrix.data)
        _require_symmetric(matrix)
        allowed = self.matrix(np.ones(len(self.rows)))
        rows, columns = (matrix - matrix.multiply(allowed)).nonzero()
        if len(rows):
            raise InputError(
                f"entry ({rows[0]}, {columns[0]}) is outside the analysed pattern; analyse a "
                "matrix that stores every entry that can be non-zero"
            )
        return np.asarray(matrix[self.rows, self.columns]).ravel()

    def _values_of_exact_match(self, matrix: Any) -> Floats | None:
        """The quick way, for an exactly symmetric matrix that stores just the pattern's entries."""
        if getattr(matrix, "format", None) not in ("csr", "csc") or matrix.dtype != np.float64:
            return None
        starts, columns, entries = self._compressed
        if matrix.shape != (self.size,) * 2 or not np.array_equal(matrix.indptr, starts):
            return None
        values = np.empty(len(self.rows))
        return (
            values
            if _copy_if_equal(columns, entries, matrix.indices, matrix.data, values)
            else None
        )

    @cached_property
    def _compressed(self) -> tuple[Indices, Indices, Indices]:
        """Both triangles by rows, with the entry that each element belongs to."""
        numbered = self.matrix(np.arange(len(self.rows), dtype=float))
        return numbered.indptr, numbered.indices, numbered.data.astype(np.uint32)

    def matrix(self, values: Floats) -> Sparse:
        """The symmetric matrix with these values, both triangles stored."""
        mirrored = self.rows != self.columns
        rows = np.concatenate([self.rows, self.columns[mirrored]])
        columns = np.concatenate([self.columns, self.rows[mirrored]])
        data = np.concatenate([values, values[mirrored]])
        return sparse.csr_array((data, (rows, columns)), shape=(self.size, self.size))


@kernel
def _copy_if_equal(
    columns: Indices, entries: Indices, given: Indices, data: Floats, values: Floats
) -> bool:
    differences = 0
    for k in range(len(columns)):
        values[entries[k]] = data[k]
    for k in range(len(columns)):
        differences += (columns[k] != given[k]) | (values[entries[k]] != data[k])
    return differences == 0


def require_finite(values: Floats) -> None:
    if not np.isfinite(values).all():
        raise InputError("the matrix holds NaN or infinite entries; every entry must be finite")


def _as_square(matrix: Any) -> Sparse:
    """A private copy in canonical CSR form."""
    matrix = matrix if sparse.issparse(matrix) else np.asarray(matrix)
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise InputError(f"the matrix must be square and not empty, but its shape is {shape}")
    if np.iscomplexobj(matrix):
        raise InputError("the matrix is complex; only real matrices can be factorised")
    copy = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    copy.sum_duplicates()
    return copy


def _require_symmetric(matrix: Sparse) -> None:
    difference = (matrix - matrix.T).tocoo()
    scale = np.sqrt(abs(matrix.diagonal()))
    allowed = _SYMMETRY_TOLERANCE * scale[difference.row] * scale[difference.col]
    offending = np.flatnonzero(abs(difference.data) > allowed)
    if len(offending):
        i, j = difference.row[offending[0]], difference.col[offending[0]]
        raise InputError(
            f"the matrix is not symmetric: entry ({i}, {j}) is {matrix[i, j]} and entry "
            f"({j}, {i}) is {matrix[j, i]}; pass both triangles of a symmetric matrix"
        )
