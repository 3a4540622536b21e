"""Eliminate the columns of one supernode: factorise its panel, and update its block."""

import numpy as np

from gmrf.arrays import Floats
from gmrf.linalg import blas
from gmrf.linalg.blas import LOWER, NON_UNIT, PLAIN, RIGHT, TRANSPOSED
from gmrf.linalg.compiler import in_place_kernel

_LEAST_FOR_BLAS = 2000  # operations; three calls cost more than fewer would in plain loops


@in_place_kernel
def eliminate(panel: Floats, block: Floats, width: int, overhang: int) -> int:
    """Returns the column of a failed pivot, or −1."""
    height = width + overhang
    if width * height**2 < _LEAST_FOR_BLAS:
        return _eliminate_by_loops(panel, block, width, overhang)
    status = blas.potrf((LOWER, width, panel, height))
    if overhang and status == 0:
        lower, flags = panel[width:], (RIGHT, LOWER, TRANSPOSED, NON_UNIT)
        blas.trsm((*flags, overhang, width, 1.0, panel, height, lower, height))
        blas.syrk((LOWER, PLAIN, overhang, width, -1.0, lower, height, 1.0, block, overhang))
    return status - 1


@in_place_kernel
def _eliminate_by_loops(panel: Floats, block: Floats, width: int, overhang: int) -> int:
    height = width + overhang
    for j in range(width):
        column = panel[j * height + j : (j + 1) * height]
        for k in range(j):
            _subtract_multiple(column, panel[k * height + j :])
        if not column[0] > 0:
            return j
        root = np.sqrt(column[0])
        for i in range(len(column)):
            column[i] /= root
    for j in range(overhang):
        column = block[j * overhang + j : (j + 1) * overhang]
        for k in range(width):
            _subtract_multiple(column, panel[k * height + width + j :])
    return -1


@in_place_kernel
def _subtract_multiple(column: Floats, earlier: Floats) -> None:
    multiple = earlier[0]
    for i in range(len(column)):
        column[i] -= multiple * earlier[i]
