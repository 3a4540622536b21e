"""The entries of an inverse that lie on the pattern of the matrix (Takahashi's equations).

For a supernode with columns J and rows R below them, with Z the inverse and Y = L_RJ L_JJ⁻¹:

    Z_RJ = −Z_RR Y,    Z_JJ = (L_JJ L_JJ')⁻¹ − Y'Z_RJ

Z_RR is part of what the parent has computed, so the pass is the factorisation run backwards, with
each block handed from parent to child. Of each panel, only the pattern's entries are kept.
"""

from functools import partial

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.linalg import blas
from gmrf.linalg.backend import Layout
from gmrf.linalg.blas import LEFT, LOWER, NON_UNIT, PLAIN, RIGHT, TRANSPOSED
from gmrf.linalg.compiler import kernel
from gmrf.linalg.supernodes import Supernodes, panel_shape


def invert_on_pattern(layout: Layout, factor: Floats) -> Floats:
    """The inverse of LL' at the entries of the pattern."""
    nodes, schedule = layout.nodes, layout.schedule
    values, sizes = np.empty(len(nodes.entries)), np.diff(nodes.panel_start)
    job = partial(_invert, nodes, factor, values, np.empty(nodes.block_start[-1]))
    for stage in (schedule.on_crown, schedule.on_branches):
        stage(lambda chosen: job(np.empty((2, sizes[chosen].max())), chosen))
    return values


@kernel
def _invert(
    nodes: Supernodes,
    factor: Floats,
    values: Floats,
    blocks: Floats,
    scratch: Floats,
    chosen: Indices,
) -> None:
    status, panel, copy = np.zeros(1, np.int32), scratch[0], scratch[1]
    for s in chosen[::-1]:
        width, overhang, height = panel_shape(nodes, s)
        source, block = factor[nodes.panel_start[s] :], blocks[nodes.block_start[s] :]
        for i in range(width * height):
            panel[i] = copy[i] = source[i]

        blas.potri((LOWER, width, panel, height, status))
        if overhang:
            y, lower = copy[width:], panel[width:]
            flags = (RIGHT, LOWER, PLAIN, NON_UNIT)
            blas.trsm((*flags, overhang, width, 1.0, source, height, y, height))
            product = (overhang, width, -1.0, block, overhang, y, height)
            blas.symm((LEFT, LOWER, *product, 0.0, lower, height))
            correction = (width, width, overhang, -1.0, y, height, lower, height)
            blas.gemm((TRANSPOSED, PLAIN, *correction, 1.0, panel, height))

        for k in range(nodes.entry_start[s], nodes.entry_start[s + 1]):
            values[nodes.entries[k]] = panel[nodes.in_panel[k]]
        for k in range(nodes.child_start[s], nodes.child_start[s + 1]):
            child = nodes.children[k]
            rows = nodes.in_parent[nodes.below_start[child] : nodes.below_start[child + 1]]
            _hand_down(blocks[nodes.block_start[child] :], rows, panel, block, width, overhang)


@kernel
def _hand_down(
    inherited: Floats, rows: Indices, panel: Floats, block: Floats, width: int, overhang: int
) -> None:
    """Gather the lower triangle of a child's block from its parent's panel and block."""
    size = len(rows)
    for j in range(size):
        target, sources = inherited[j * size + j :], rows[j:]
        if rows[j] < width:
            origin, offset = panel, rows[j] * (width + overhang)
        else:
            origin, offset = block, (rows[j] - width) * overhang - width
        for i in range(len(sources)):
            target[i] = origin[np.uint64(offset + sources[i])]
