"""Dense products that let other threads run, which SciPy's own wrappers do not."""

import numpy as np

from gmrf.arrays import Floats
from gmrf.linalg import blas
from gmrf.linalg.blas import LEFT, LOWER, NON_UNIT, PLAIN
from gmrf.linalg.compiler import in_place_kernel


def triangular_product(lower: Floats, right: Floats) -> Floats:
    """`lower @ right`, in the place of `right` if that is column-major."""
    right = np.asfortranarray(right)
    _multiply(lower.ravel("F"), right.ravel("F"), *right.shape)
    return right


@in_place_kernel
def _multiply(lower: Floats, right: Floats, rows: int, columns: int) -> None:
    blas.trmm((LEFT, LOWER, PLAIN, NON_UNIT, rows, columns, 1.0, lower, rows, right, rows))
