"""The entries of an inverse that lie on the pattern of the matrix (Takahashi's equations).

For a supernode with columns J and rows R below them, with Z the inverse and Y = L_RJ L_JJ⁻¹:

    Z_RJ = −Z_RR Y,    Z_JJ = (L_JJ L_JJ')⁻¹ − Y'Z_RJ

Z_RR is part of what the parent has computed, so the pass is the factorisation run backwards, with
each block handed from parent to child. Of each panel, only the pattern's entries are kept.
"""

from functools import partial

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.linalg import blas
from gmrf.linalg.backend import Layout
from gmrf.linalg.blas import LEFT, LOWER, NON_UNIT, PLAIN, RIGHT, TRANSPOSED
from gmrf.linalg.compiler import in_place_kernel
from gmrf.linalg.supernodes import Supernodes, panel_shape

_STRIP = 96  # columns; only the lower triangle of Z_JJ is needed


def invert_on_pattern(layout: Layout, factor: Floats, wanted: Mask | None = None) -> Floats:
    """The inverse of LL' at the entries of the pattern.

    If only some unknowns are `wanted`, subtrees without any are skipped and their entries not set.
    """
    nodes, schedule = layout.nodes, layout.schedule
    values, sizes = np.empty(len(nodes.entries)), np.diff(nodes.panel_start)
    is_needed = np.ones(len(sizes), bool)
    if wanted is not None:
        is_needed = np.logical_or.reduceat(wanted[layout.order], nodes.first[:-1])
        _mark_ancestors(nodes, is_needed)
    job = partial(_invert, nodes, factor, values, layout.workspace.empty(nodes.block_start[-1]))
    for stage in (schedule.on_crown, schedule.on_branches):
        stage(lambda share: job(np.empty((2, sizes[share].max())), share[is_needed[share]]))
    return values


@in_place_kernel
def _mark_ancestors(nodes: Supernodes, is_marked: Mask) -> None:
    for s in range(len(is_marked)):
        for k in range(nodes.child_start[s], nodes.child_start[s + 1]):
            is_marked[s] |= is_marked[nodes.children[k]]


@in_place_kernel
def _invert(
    nodes: Supernodes,
    factor: Floats,
    values: Floats,
    blocks: Floats,
    scratch: Floats,
    chosen: Indices,
) -> None:
    panel, y = scratch[0], scratch[1]
    for s in chosen[::-1]:
        width, overhang, height = panel_shape(nodes, s)
        source, block = factor[nodes.panel_start[s] :], blocks[nodes.block_start[s] :]
        for j in range(width):
            _copy(source[j * height : j * height + width], panel[j * height :])
            _copy(source[j * height + width : (j + 1) * height], y[j * overhang :])

        blas.trtri((LOWER, NON_UNIT, width, panel, height))
        if overhang:
            flags = (RIGHT, LOWER, PLAIN, NON_UNIT)
            blas.trmm((*flags, overhang, width, 1.0, panel, height, y, overhang))
            product = (overhang, width, -1.0, block, overhang, y, overhang)
            blas.symm((LEFT, LOWER, *product, 0.0, panel[width:], height))
        blas.lauum((LOWER, width, panel, height))
        for j in range(0, width if overhang else 0, _STRIP):
            shape = (width - j, min(_STRIP, width - j), overhang)
            factors = (y[j * overhang :], overhang, panel[j * height + width :], height)
            blas.gemm(
                (TRANSPOSED, PLAIN, *shape, -1.0, *factors, 1.0, panel[j * height + j :], height)
            )

        for k in range(nodes.entry_start[s], nodes.entry_start[s + 1]):
            values[nodes.entries[k]] = panel[nodes.in_panel[k]]
        for k in range(nodes.child_start[s], nodes.child_start[s + 1]):
            child = nodes.children[k]
            rows = nodes.in_parent[nodes.below_start[child] : nodes.below_start[child + 1]]
            _hand_down(blocks[nodes.block_start[child] :], rows, panel, block, width, overhang)


@in_place_kernel
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@in_place_kernel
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
