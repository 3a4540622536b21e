"""The CHOLMOD back end, through scikit-sparse.

CHOLMOD gets the lower triangle, already in elimination order and always on the full pattern:
scikit-sparse does not notice a pattern that has changed since the analysis.
"""

from typing import Any

import numpy as np
from scipy import sparse

from gmrf.arrays import Floats, Indices, Sparse
from gmrf.errors import InputError
from gmrf.linalg.backend import Breakdown, Layout
from gmrf.linalg.compiler import kernel
from gmrf.linalg.supernodes import Supernodes, panel_shape


def _import_cholmod() -> Any:
    try:
        from sksparse import cholmod
    except ImportError as error:
        raise InputError(
            "the CHOLMOD solver needs scikit-sparse. Install SuiteSparse and OpenBLAS, then run "
            "`pip install '.[cholmod]'` in the gmrf checkout; or set GMRF_SOLVER=builtin"
        ) from error
    return cholmod


class CholmodSolver:
    def __init__(self, layout: Layout) -> None:
        self._cholmod = _import_cholmod()
        self._layout = layout
        rank = np.argsort(layout.order)
        rows, columns = rank[layout.pattern.rows], rank[layout.pattern.columns]
        self._by_column = np.argsort(
            np.minimum(rows, columns) * len(rank) + np.maximum(rows, columns)
        )
        self._rows = np.maximum(rows, columns)[self._by_column]
        self._starts = np.concatenate([[0], np.cumsum(np.bincount(np.minimum(rows, columns)))])
        # Only the supernodal mode reports an indefinite matrix; the simplicial one returns NaN.
        self._symbolic = self._cholmod.analyze(
            self._lower_triangle(np.ones(len(rows))),
            mode="supernodal",
            ordering_method="natural",
            use_long=True,
        )

    def factorize(self, values: Floats) -> "CholmodTriangle":
        try:
            factor = self._symbolic.cholesky(self._lower_triangle(values))
        except self._cholmod.CholmodNotPositiveDefiniteError as error:
            raise Breakdown(error.column) from None
        return CholmodTriangle(self._layout, factor)

    def _lower_triangle(self, values: Floats) -> Sparse:
        size = self._layout.pattern.size
        matrix = sparse.csc_matrix((size, size))
        # Assigned directly, because the constructor would narrow the indices to 32 bits.
        matrix.data = values[self._by_column]
        matrix.indices, matrix.indptr = self._rows, self._starts
        return matrix


class CholmodTriangle:
    def __init__(self, layout: Layout, factor: Any) -> None:
        self._layout = layout
        self._factor = factor

    def diagonal(self) -> Floats:
        return np.sqrt(self._factor.D())

    def panels(self) -> Floats:
        lower = self._factor.copy().L()  # L() would turn the factor itself into a slower form
        panels = np.zeros(self._layout.nodes.panel_start[-1])
        starts, rows = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
        _copy_into_panels(self._layout.nodes, starts, rows, lower.data, panels)
        return panels

    def forward(self, right_side: Floats) -> Floats:
        return self._factor.solve_L(right_side, use_LDLt_decomposition=False)

    def backward(self, right_side: Floats) -> Floats:
        return self._factor.solve_Lt(right_side, use_LDLt_decomposition=False)


@kernel
def _copy_into_panels(
    nodes: Supernodes, starts: Indices, rows: Indices, data: Floats, panels: Floats
) -> None:
    position = np.empty(len(starts), np.int64)
    for s in range(len(nodes.first) - 1):
        width, overhang, height = panel_shape(nodes, s)
        for i in range(width):
            position[nodes.first[s] + i] = i
        for i in range(overhang):
            position[nodes.below[nodes.below_start[s] + i]] = width + i
        for j in range(width):
            column = nodes.first[s] + j
            for element in range(starts[column], starts[column + 1]):
                if data[element] != 0:  # CHOLMOD pads its supernodes with zeros in other places
                    slot = nodes.panel_start[s] + j * height + position[rows[element]]
                    panels[slot] = data[element]
