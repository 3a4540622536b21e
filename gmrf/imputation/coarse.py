"""The coarse field Bc: a cubic B-spline surface, with a Markov prior on its coefficients."""

import numpy as np
from scipy import fft, sparse

from gmrf.arrays import Floats, Sparse


class CoarseField:
    """A knot every `step` pixels, and the precision R = τ(κI + L)² for the knot grid's Laplacian L.

    The surface covers the image and is zero on the rest of the padded grid.
    """

    def __init__(self, shape: tuple[int, ...], padded_shape: tuple[int, ...], step: int) -> None:
        self.bases = [_basis(*sides, step) for sides in zip(shape, padded_shape, strict=True)]
        rows, columns = self.shape = (self.bases[0].shape[1], self.bases[1].shape[1])
        self.size = rows * columns
        self.laplacian = sparse.kronsum(_path_laplacian(columns), _path_laplacian(rows), "csr")
        self.laplacian_eigenvalues = np.add.outer(
            *(2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in self.shape)
        ).ravel()

    def surface(self, coefficients: Floats) -> Floats:
        """Bc."""
        return self.bases[0] @ (coefficients.reshape(self.shape) @ self.bases[1].T)

    def project(self, field: Floats) -> Floats:
        """B'u."""
        return ((self.bases[0].T @ field) @ self.bases[1]).ravel()

    def eigenvalues(self, kappa: float, tau: float) -> Floats:
        """The eigenvalues of R, in the order of `transform`."""
        return tau * (kappa + self.laplacian_eigenvalues) ** 2

    def transform(self, coefficients: Floats) -> Floats:
        """The orthonormal DCT-II, which diagonalises R."""
        return fft.dctn(coefficients.reshape(self.shape), norm="ortho").ravel()


def _basis(side: int, padded_side: int, step: int) -> Sparse:
    if side == 1:
        return sparse.csr_array(np.ones((1, 1)))
    intervals = -(-(side - 1) // step)
    # Centring the knots makes the fill of a mirrored image the mirror image of the fill.
    positions = np.arange(side) + (intervals * step - (side - 1)) / 2
    # Written out, because importing scipy.interpolate takes longer than a small fill.
    knots = np.minimum(positions // step, intervals - 1).astype(int)[:, None] + np.arange(4)
    distance = abs(positions[:, None] / step - (knots - 1))
    heights = ((2 - distance) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    cells = (np.arange(side).repeat(4), knots.ravel())
    return sparse.csr_array((heights.ravel(), cells), (padded_side, intervals + 3))


def _path_laplacian(size: int) -> Sparse:
    identity = sparse.eye_array(size, format="csr")
    difference = identity[1:] - identity[:-1]
    return difference.T @ difference
