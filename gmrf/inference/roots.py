"""Square roots of small dense covariance matrices, which may be singular."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from gmrf.arrays import Floats


def symmetrized(matrices: Floats) -> Floats:
    return (matrices + matrices.mT) / 2


def floored(matrices: Floats, least: float, power: float = 1.0) -> Floats:
    """The nearest matrices with no eigenvalue below `least`, or a power of those."""
    values, vectors = np.linalg.eigh(matrices)
    return symmetrized(vectors * np.maximum(values, least)[..., None, :] ** power @ vectors.mT)


def symmetric_roots(matrices: Floats) -> Floats:
    """Of positive semidefinite matrices, whose zeros may be off by rounding."""
    return floored(matrices, 0, power=0.5)


def square_root(covariance: Floats, prior: Floats | None = None) -> Floats:
    """R with RR' = covariance, whatever the units of its variables. It is continuous in that.

    A conditional covariance takes its units from its `prior`, since it may be mere rounding.
    """
    sd = np.sqrt(np.maximum((covariance if prior is None else prior).diagonal(), 0))
    unit = np.where(sd > 0, sd, 1)
    return sd[:, None] * symmetric_roots(covariance / np.outer(unit, unit))


def inverse_root(root: Any) -> Floats:
    """The inverse of a lower triangular matrix."""
    return lapack.dtrtri(root, lower=True)[0] if len(root) else np.empty((0, 0))
