"""Preconditioned conjugate gradients for several right sides at once, which SciPy's cannot take."""

from collections.abc import Callable

import numpy as np

from gmrf.arrays import Floats

_MOST_ITERATIONS = 1000


def conjugate_gradients(
    multiply: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    right_sides: Floats,
    start: Floats | None,
    bound: float,
) -> tuple[Floats, bool]:
    """The solution for each column, and whether all residuals r have r'M⁻¹r below `bound`."""
    solution = np.zeros_like(right_sides) if start is None else start.copy()
    residual = right_sides.copy() if start is None else right_sides - multiply(start)
    active = np.arange(right_sides.shape[1])
    direction, previous = np.zeros_like(residual), np.ones(len(active))
    for _ in range(_MOST_ITERATIONS):
        corrected = precondition(residual)
        energy = np.einsum("ij,ij->j", residual, corrected)
        direction = corrected + energy / previous * direction
        if not (going := energy > bound).all():
            active, energy = active[going], energy[going]
            residual, direction = residual[:, going], direction[:, going]
        if not len(active):
            return solution, True
        product = multiply(direction)
        length = energy / np.einsum("ij,ij->j", direction, product)
        solution[:, active] += length * direction
        residual -= length * product
        previous = energy
    return solution, False
