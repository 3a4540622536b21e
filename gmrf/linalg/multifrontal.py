"""The built-in back end: a multifrontal Cholesky factorisation and its triangular solves."""

from functools import partial

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.linalg import blas
from gmrf.linalg.backend import Breakdown, Layout
from gmrf.linalg.blas import LOWER, NON_UNIT, PLAIN, RIGHT, TRANSPOSED
from gmrf.linalg.compiler import in_place_kernel
from gmrf.linalg.fronts import eliminate
from gmrf.linalg.supernodes import Supernodes, panel_shape

_MOST_ONE_BY_ONE = 2  # right sides; for so few, it does not pay to have BLAS repack the panels


class BuiltinSolver:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def factorize(self, values: Floats) -> "BuiltinTriangle":
        nodes, schedule = self._layout.nodes, self._layout.schedule
        panels, blocks = map(
            self._layout.workspace.empty, (nodes.panel_start[-1], nodes.block_start[-1])
        )
        job = partial(_factorize, nodes, np.ascontiguousarray(values), panels, blocks)
        for stage in (schedule.on_branches, schedule.on_crown):
            if failed := [column for column in stage(job) if column >= 0]:
                raise Breakdown(min(failed))
        return BuiltinTriangle(self._layout, panels)


class BuiltinTriangle:
    def __init__(self, layout: Layout, panels: Floats) -> None:
        self._layout = layout
        self._panels = panels
        self._diagonal = panels[layout.diagonal_slots]

    def diagonal(self) -> Floats:
        return self._diagonal

    def panels(self) -> Floats:
        return self._panels

    def forward(self, right_side: Floats) -> Floats:
        _forward(self._layout.nodes, self._panels, right_side, self._scratch(right_side))
        return right_side

    def backward(self, right_side: Floats) -> Floats:
        _backward(self._layout.nodes, self._panels, right_side, self._scratch(right_side))
        return right_side

    def _scratch(self, right_side: Floats) -> Floats:
        return np.empty((np.diff(self._layout.nodes.below_start).max() + 1, right_side.shape[1]))


@in_place_kernel
def _factorize(
    nodes: Supernodes, values: Floats, panels: Floats, blocks: Floats, chosen: Indices
) -> int:
    """Write the chosen panels of L. Returns the column of a failed pivot, or −1."""
    for s in chosen:
        width, overhang, height = panel_shape(nodes, s)
        panel, block = panels[nodes.panel_start[s] :], blocks[nodes.block_start[s] :]
        for i in range(width * height):
            panel[i] = 0.0
        for k in range(nodes.entry_start[s], nodes.entry_start[s + 1]):
            panel[nodes.in_panel[k]] = values[nodes.entries[k]]
        for j in range(overhang):
            column = block[j * overhang + j : (j + 1) * overhang]
            for i in range(len(column)):
                column[i] = 0.0
        for k in range(nodes.child_start[s], nodes.child_start[s + 1]):
            child = nodes.children[k]
            rows = nodes.in_parent[nodes.below_start[child] : nodes.below_start[child + 1]]
            _add_child(blocks[nodes.block_start[child] :], rows, panel, block, width, overhang)

        failed = eliminate(panel, block, width, overhang)
        if failed >= 0:
            return nodes.first[s] + failed
    return -1


@in_place_kernel
def _add_child(
    update: Floats, rows: Indices, panel: Floats, block: Floats, width: int, overhang: int
) -> None:
    """Add the lower triangle of a child's block to its parent's panel and block."""
    size = len(rows)
    for j in range(size):
        source, targets = update[j * size + j :], rows[j:]
        if rows[j] < width:
            into, offset = panel, rows[j] * (width + overhang)
        else:
            into, offset = block, (rows[j] - width) * overhang - width
        for i in range(len(targets)):
            into[np.uint64(offset + targets[i])] += source[i]


# In both solves x has one row for each unknown, so BLAS sees its transpose.


@in_place_kernel
def _forward(nodes: Supernodes, panels: Floats, x: Floats, scratch: Floats) -> None:
    """x ← L⁻¹x."""
    count = x.shape[1]
    for s in range(len(nodes.first) - 1):
        width, overhang, height = panel_shape(nodes, s)
        panel, own = panels[nodes.panel_start[s] :], x[nodes.first[s] :]
        if count <= _MOST_ONE_BY_ONE:
            lower = (overhang, width, 1.0, panel[width:], height)
            for k in range(count):
                blas.trsv((LOWER, PLAIN, NON_UNIT, width, panel, height, own[0, k:], count))
                blas.gemv((PLAIN, *lower, own[0, k:], count, 0.0, scratch[0, k:], count))
        else:
            flags = (RIGHT, LOWER, TRANSPOSED, NON_UNIT)
            blas.trsm((*flags, count, width, 1.0, panel, height, own, count))
            product = (count, overhang, width, 1.0, own, count, panel[width:], height)
            blas.gemm((PLAIN, TRANSPOSED, *product, 0.0, scratch, count))
        for i in range(overhang):
            row = nodes.below[nodes.below_start[s] + i]
            for k in range(count):
                x[row, k] -= scratch[i, k]


@in_place_kernel
def _backward(nodes: Supernodes, panels: Floats, x: Floats, scratch: Floats) -> None:
    """x ← L⁻ᵀx."""
    count = x.shape[1]
    for s in range(len(nodes.first) - 2, -1, -1):
        width, overhang, height = panel_shape(nodes, s)
        panel, own = panels[nodes.panel_start[s] :], x[nodes.first[s] :]
        for i in range(overhang):
            row = nodes.below[nodes.below_start[s] + i]
            for k in range(count):
                scratch[i, k] = x[row, k]
        if count <= _MOST_ONE_BY_ONE:
            lower = (overhang, width, -1.0, panel[width:], height)
            for k in range(count):
                blas.gemv((TRANSPOSED, *lower, scratch[0, k:], count, 1.0, own[0, k:], count))
                blas.trsv((LOWER, TRANSPOSED, NON_UNIT, width, panel, height, own[0, k:], count))
        else:
            product = (count, width, overhang, -1.0, scratch, count, panel[width:], height)
            blas.gemm((PLAIN, PLAIN, *product, 1.0, own, count))
            flags = (RIGHT, LOWER, PLAIN, NON_UNIT)
            blas.trsm((*flags, count, width, 1.0, panel, height, own, count))
