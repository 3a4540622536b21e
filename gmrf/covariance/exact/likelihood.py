"""The exact Gaussian likelihood, its score, and its expected and observed information."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular
from scipy.spatial.distance import squareform

from gmrf.arrays import Floats, Mask
from gmrf.covariance.exact.anchoring import Anchor
from gmrf.covariance.exact.tiled import Tiles, mirrored, tiles_of, traces
from gmrf.covariance.likelihood import SINGULAR, Evaluation, Likelihood, upper_triangle


@dataclass(frozen=True, eq=False)
class ExactLikelihood(Likelihood):
    @cached_property
    def lags(self) -> Floats:
        return self.structure.lags_within(self.data.support.nodes.points)

    def matrix(self, at_lags: Floats) -> Floats:
        """From a value for each of `lags` to one for each pair of data."""
        at_nodes = squareform(at_lags[:-1], checks=False)
        np.fill_diagonal(at_nodes, at_lags[-1])
        return self.data.support.mean(self.data.support.mean(at_nodes).T).T

    def at(self, values: Floats) -> "ExactEvaluation | None":
        covariance, anchor = self.matrix(self.structure.covariance(self.lags, values)), None
        if self.structure.is_intrinsic:
            polynomials = self.data.basis[:, : len(self.data.polynomial)] / np.sqrt(len(self.data))
            anchor = Anchor.of(covariance, polynomials, float(self.noise(values).mean()))
            left, right = anchor.correction(anchor.basis, anchor.reach)
            covariance += left @ right.T
        variances = np.diag(covariance) + self.noise(values)
        np.fill_diagonal(covariance, variances)
        factor, failure = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        if failure or not (np.diag(factor) ** 2 > SINGULAR * variances).all():
            return None
        return ExactEvaluation(self, values, factor, anchor)


class ExactEvaluation(Evaluation):
    """Q is C⁻¹, P is Q without the trend's directions, and W is P for REML and Q for ML.

    Large products use SciPy's BLAS, as the factor does: NumPy's has other threads, which compete.
    """

    def __init__(
        self, likelihood: ExactLikelihood, values: Floats, factor: Floats, anchor: Anchor | None
    ) -> None:
        self.likelihood, self.values, self.factor, self.anchor = likelihood, values, factor, anchor
        data = likelihood.data
        whitened = self._solve(np.column_stack([data.basis, data.residual]))
        logdet = 2 * np.log(np.diag(factor)).sum()
        super().__init__(upper_triangle(whitened), logdet, len(data), likelihood.reml)
        self.whitened_basis = whitened[:, :-1]
        self.whitened_residual = whitened[:, -1] - self.whitened_basis @ self.coef

    @cached_property
    def weights(self) -> Floats:
        """Py."""
        return self._solve(self.whitened_residual, transposed=True)

    @cached_property
    def trend_root(self) -> Floats:
        """Its product with its transpose is Q − P."""
        return self._solve(self.whitened_basis @ self.coef_root, transposed=True)

    @cached_property
    def precision(self) -> Floats:
        """W."""
        precision = mirrored(lapack.dpotri(self.factor, lower=True)[0]).T
        if self.likelihood.reml:
            precision -= self.trend_root @ self.trend_root.T
        return precision

    def slopes(self, wanted: Mask) -> tuple[Floats, Floats]:
        """s_i = ½ y'P C_i Py − ½ tr(W C_i), and A_ij = ½ tr(W C_i W C_j)."""
        products, pulls = self.products(wanted)
        single, paired = traces(products, len(self.factor))
        score, information = (pulls @ self.weights - single) / 2, paired / 2
        self._last = (wanted, score, information, pulls)
        return score, information

    def observed_information(self) -> Floats:
        """J_ij = y'P C_i P C_j Py − A_ij + ½ tr(W C_ij) − ½ y'P C_ij Py."""
        (wanted, score, information, pulls), likelihood = self._last, self.likelihood
        whitened, along_trend = self._solve(pulls.T), self.trend_root.T @ pulls.T
        bends, position = np.zeros_like(information), np.cumsum(wanted) - 1
        for i, j in likelihood.structure.variance_couplings():
            if wanted[i] and wanted[j]:
                bends[position[i], position[j]] = bends[position[j], position[i]] = score[
                    position[j]
                ]
        for i, j, bend in likelihood.structure.curvatures(likelihood.lags, self.values, wanted):
            matrix = likelihood.matrix(bend)
            trace = np.einsum("ab,ab", self.precision, matrix)
            bends[position[i], position[j]] = (self.weights @ self._pull(matrix) - trace) / 2
        average = whitened.T @ whitened - along_trend.T @ along_trend
        return average - information - (bends + bends.T) / 2

    def products(self, wanted: Mask) -> tuple[list[Tiles], Floats]:
        """Each W C_i, and the vectors C_i Py as rows."""
        likelihood, structure, values = self.likelihood, self.likelihood.structure, self.values
        products: list[Tiles] = []
        pulls, remaining = [], wanted.copy()
        # A lone term is C minus the noise, which saves one product of large matrices. The
        # difference would lose a faint term to rounding.
        noise = likelihood.noise(values)
        if wanted[0] and len(structure.terms) == 1 and values[0] > 1e-4 * noise.max():
            remaining[0] = self.anchor is not None
            if not remaining[0]:
                products.append(partial(self._times_covariance_less, noise))
                pulls.append(
                    blas.dtrmv(self.factor, self.whitened_residual, lower=True)
                    - noise * self.weights
                )
        for slope in structure.slopes(likelihood.lags, values, remaining):
            matrix = likelihood.matrix(slope)
            products.append(tiles_of(blas.dgemm(1.0, matrix.T, self.precision.T).T))
            pulls.append(self._pull(matrix))
        if structure.has_nugget and wanted[-1]:
            unit = structure.units(values)[-1]
            products.append(lambda rows, columns: unit * self.precision[rows, columns])
            pulls.append(unit * self.weights)
        return products, np.reshape(pulls, (-1, len(noise)))

    def _times_covariance_less(self, noise: Floats, rows: slice, columns: slice) -> Floats:
        """A tile of W(C − diag(noise))."""
        product, data = self.precision[rows, columns] * -noise[columns], self.likelihood.data
        if rows == columns:
            product[np.diag_indices_from(product)] += 1
        if self.likelihood.reml:
            product -= self.trend_root[rows] @ (data.basis[columns] @ self.coef_root).T
        return product

    def _pull(self, symmetric: Floats) -> Floats:
        return blas.dsymv(1.0, symmetric.T, self.weights)

    def _solve(self, right: Floats, transposed: bool = False) -> Floats:
        return solve_triangular(self.factor, right, int(transposed), True, check_finite=False)
