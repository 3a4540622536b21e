"""The log-likelihood with the coefficients profiled out, its gradient and its information."""

from functools import cached_property

import numpy as np
from scipy import linalg

from gmrf.arrays import Floats
from gmrf.errors import NotPositiveDefiniteError
from gmrf.inference.roots import symmetrized
from gmrf.memory import require_memory
from gmrf.multivariate.coregionalization.dense import DenseCovariance
from gmrf.multivariate.coregionalization.spectral import SpectralCovariance
from gmrf.multivariate.coregionalization.state import State
from gmrf.multivariate.coregionalization.structures import Structures
from gmrf.multivariate.standardized import Standardized


class Likelihood:
    """Every site of `data` has an observed value."""

    def __init__(self, structures: Structures, data: Standardized, reml: bool) -> None:
        self.structures, self.data, self.reml = structures, data, reml
        self.is_spectral = bool(data.observed.all()) and len(structures.kernels) <= 1
        size, values = len(data.values), int(data.observed.sum())
        require_memory(
            (5 + 3 * structures.count) * size**2 + (0 if self.is_spectral else 4 * values**2),
            f"a coregionalization of {values:,} values at {size:,} sites",
            "use fewer sites, or krige each variable on its own by Vecchia's method",
        )
        self.fields = np.vstack(
            [data.design(data.regressors.columns), np.nan_to_num(data.values)[None]]
        )
        counts, spent = data.observed.sum(axis=0), reml * data.coef_counts
        # The design is orthonormal in the mean, so log|D'D| is a sum of logarithms of counts.
        constant = spent @ np.log(counts) - (counts - spent).sum() * np.log(2 * np.pi)
        self.constant = float(constant / 2 + data.log_jacobian(reml))
        self._latest: Basis | None = None

    def at(self, state: State) -> "Evaluation":
        if self._latest is None or not np.array_equal(state.shapes, self._latest.shapes):
            self._latest = Basis(self, state.shapes)
        return Evaluation(self, self._latest, state)

    def attempt(self, state: State) -> "Evaluation | None":
        try:
            return self.at(state)
        except NotPositiveDefiniteError:
            return None


class Basis:
    """All that depends on the shapes alone, in the eigenvectors of R on the fast path."""

    def __init__(self, likelihood: Likelihood, shapes: Floats) -> None:
        structures, size = likelihood.structures, len(likelihood.data.values)
        self._structures, self.shapes = structures, shapes.copy()
        self.matrices, self.fields = structures.correlations(shapes), likelihood.fields
        self._vectors = None
        if likelihood.is_spectral and self.matrices:
            self.matrices[0], self._vectors = linalg.eigh(self.matrices[0], driver="evd")
            self.fields = self._vectors.T @ self.fields
        if structures.nugget:
            self.matrices.insert(0, np.ones(size) if likelihood.is_spectral else np.eye(size))

    def rotate_rows(self, rows: Floats) -> Floats:
        return rows if self._vectors is None else rows @ self._vectors

    def rotate(self, matrix: Floats) -> Floats:
        return self.rotate_rows(self.rotate_rows(matrix).T)

    @cached_property
    def derivatives(self) -> list[Floats]:
        """∂R/∂ψ for each shape."""
        return list(map(self.rotate, self._structures.derivatives(self.shapes)))


class Evaluation:
    """`moves` are rows in the layout of `State.vector`. P is Γ with the design projected out."""

    def __init__(self, likelihood: Likelihood, basis: Basis, state: State) -> None:
        self.state, self.basis = state, basis
        self._owners, self._reml = likelihood.structures.owners, likelihood.reml
        self.covariance = (
            SpectralCovariance(state.sills, basis.matrices)
            if likelihood.is_spectral
            else DenseCovariance(likelihood.data.observed, state.sills, basis.matrices)
        )
        white = self.covariance.whiten(basis.fields)
        self.white_design, root = np.linalg.qr(white[:-1].T)  # orthonormal
        explained = white[-1] @ self.white_design
        self.white_residual = white[-1] - self.white_design @ explained
        self.coef_root = np.linalg.inv(root)  # times its transpose, the covariance of `coef`
        self.coef = self.coef_root @ explained
        logdet = self.covariance.logdet + 2 * self._reml * np.log(abs(root.diagonal())).sum()
        squares = self.white_residual @ self.white_residual
        self.loglik = float(likelihood.constant - (logdet + squares) / 2)

    def slope(self, matrix: Floats) -> Floats:
        """G(M) = ½(A'MA − B(M)), so that adding E⊗M to Σ changes ℓ by tr(G E)."""
        squares = (self._weights.mT @ _times(matrix, self._weights)).sum(axis=0)
        return symmetrized(squares - self.covariance.traces(matrix)) / 2

    @cached_property
    def sill_slopes(self) -> Floats:
        return np.array([self.slope(matrix) for matrix in self.basis.matrices])

    def gradient(self, with_shapes: bool) -> Floats:
        shape_slopes = np.zeros(len(self._owners))
        for index, matrix in enumerate(self.basis.derivatives if with_shapes else ()):
            shape_slopes[index] = np.vdot(self.state.sills[self._owners[index]], self.slope(matrix))
        return np.append(self.sill_slopes, shape_slopes)

    def average_information(self, moves: Floats) -> Floats:
        """½ y'PΣ_aPΣ_bPy, a cheap stand-in for the information that needs no traces."""
        white = self._white_changes(*self._terms(moves), self._weights[0])
        white -= white @ self.white_design @ self.white_design.T
        return white @ white.T / 2

    def information(self, moves: Floats) -> Floats:
        """½ tr(ΓΣ_aΓΣ_b), with P for Γ under REML."""
        matrices, factors = self._terms(moves)
        rows = factors.reshape(len(moves), factors[:1].size)
        traces = self.covariance.pair_traces(matrices).reshape(rows.shape[1], -1)
        information = rows @ traces @ rows.T
        for field in self._weights[1:]:
            white = self._white_changes(matrices, factors, field)
            within = white @ self.white_design
            information += within @ within.T - 2 * white @ white.T
        return symmetrized(information) / 2

    @cached_property
    def _weights(self) -> Floats:
        """The field A = Γr, and under REML the fields U with P = Γ − ΣUU'."""
        design = self.white_design.T[: None if self._reml else 0]
        return self.covariance.spread(np.vstack([self.white_residual, design]))

    def _terms(self, moves: Floats) -> tuple[list[Floats], Floats]:
        """The matrices M_m, and the factors E_am of each move Σ_a = Σ_m E_am ⊗ M_m."""
        sills = self.state.sills
        of_sills, of_shapes = np.split(moves, [sills.size], axis=1)
        moved = np.flatnonzero(of_shapes.any(axis=0))
        factors = [
            of_sills.reshape(len(moves), *sills.shape),
            of_shapes[:, moved, None, None] * sills[self._owners[moved]],
        ]
        derivatives = [self.basis.derivatives[index] for index in moved]
        return [*self.basis.matrices, *derivatives], np.concatenate(factors, axis=1)

    def _white_changes(self, matrices: list[Floats], factors: Floats, field: Floats) -> Floats:
        """L⁻¹Σ_a·field for each move."""
        smoothed = np.array([_times(matrix, field) for matrix in matrices])
        return self.covariance.whiten((smoothed @ factors).sum(axis=1))


def _times(matrix: Floats, fields: Floats) -> Floats:
    return matrix[:, None] * fields if matrix.ndim == 1 else matrix @ fields
