"""Loadings A and AQ give the same model, for any orthogonal Q. These functions choose one."""

import numpy as np

from gmrf.arrays import Floats
from gmrf.multivariate.matrices import column_signs


def triangular(loadings: Floats) -> Floats:
    """The rotation with A[i, q] = 0 for q > i."""
    return np.linalg.qr(loadings.T).R.T


def procrustes(loadings: Floats, target: Floats) -> Floats:
    """The rotation nearest to `target` in least squares."""
    left, _, right = np.linalg.svd(loadings.T @ target)
    return loadings @ left @ right


def varimax(loadings: Floats) -> Floats:
    """The rotation that maximises the variance of the squared loadings, with rows of length 1."""
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    turned = loadings / np.where(lengths > 0, lengths, 1)
    pairs = np.transpose(np.triu_indices(loadings.shape[1], 1))
    for _ in range(500):
        if max((abs(_turn_pair(turned, *pair)) for pair in pairs), default=0) < 1e-12:
            break
    turned = turned[:, np.argsort(-(turned**2).sum(axis=0))]
    return lengths * turned * column_signs(turned)


def _turn_pair(loadings: Floats, first: int, second: int) -> float:
    """Turn two columns in place by the best angle, which has a closed form, and return that."""
    plane = loadings[:, first] + 1j * loadings[:, second]
    angle = float(np.angle(np.mean(plane**4) - np.mean(plane**2) ** 2)) / 4
    plane *= np.exp(-1j * angle)
    loadings[:, first], loadings[:, second] = plane.real, plane.imag
    return angle
