"""The fast path: without gaps, a nugget and one structure can be diagonalised together."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from gmrf.arrays import Floats
from gmrf.covariance.likelihood import SINGULAR
from gmrf.errors import NotPositiveDefiniteError
from gmrf.multivariate.coregionalization.dense import TOO_ALIKE


class SpectralCovariance:
    """Γ = Σ_j t_j t_j' ⊗ diag(w_j), where T'V_kT is diagonal for both k.

    It has the methods of `DenseCovariance`, but its sites are the eigenvectors of the correlation
    matrix. A diagonal matrix is given as a vector.
    """

    def __init__(self, sills: Floats, spectra: Sequence[Floats]) -> None:
        try:
            self._mixing = linalg.eigh(sills[-1], sills.sum(axis=0), check_finite=False)[1]
        except linalg.LinAlgError:
            raise NotPositiveDefiniteError(TOO_ALIKE) from None
        shares = (self._mixing * (sills @ self._mixing)).sum(axis=1)
        variances = np.transpose(spectra) @ shares
        if not variances.min() > SINGULAR or abs(self._mixing).max() ** -2 < SINGULAR:
            raise NotPositiveDefiniteError(TOO_ALIKE)
        self._precisions, self._roots = 1 / variances, variances**-0.5
        volume = np.linalg.slogdet(self._mixing)[1]
        self.logdet = float(np.log(variances).sum() - 2 * len(variances) * volume)

    def whiten(self, fields: Floats) -> Floats:
        return (fields @ self._mixing * self._roots).reshape(len(fields), self._roots.size)

    def whiten_products(self, loadings: Floats, weights: Sequence[Floats]) -> Floats:
        mixed = loadings.mT @ self._mixing
        white = np.stack(weights, axis=-1)[:, None] @ mixed.transpose(1, 0, 2)
        white *= self._roots
        return white.reshape(*white.shape[:2], -1)

    def spread(self, white: Floats) -> Floats:
        return white.reshape(len(white), *self._roots.shape) * self._roots @ self._mixing.T

    def traces(self, matrix: Floats) -> Floats:
        return self._mixing * (_diagonal(matrix) @ self._precisions) @ self._mixing.T

    def pair_traces(self, matrices: Sequence[Floats]) -> Floats:
        sums = np.array([[self._sums(one, other) for other in matrices] for one in matrices])
        return np.einsum("mlab,ia,va,jb,ub->mijluv", sums, *[self._mixing] * 4, optimize=True)

    def _sums(self, one: Floats, other: Floats) -> Floats:
        """w_a'(M∘M₂)w_b for each pair of columns of T."""
        if one.ndim == other.ndim == 2:
            return self._precisions.T @ (one * other) @ self._precisions
        return self._precisions.T * (_diagonal(one) * _diagonal(other)) @ self._precisions


def _diagonal(matrix: Floats) -> Floats:
    return matrix if matrix.ndim == 1 else matrix.diagonal()
