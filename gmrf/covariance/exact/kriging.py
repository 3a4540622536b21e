"""Kriging from all the data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from gmrf.arrays import Floats
from gmrf.covariance.exact.likelihood import ExactEvaluation
from gmrf.covariance.targets import Targets
from gmrf.inference.progress import Reporter
from gmrf.linalg.dense import triangular_product
from gmrf.linalg.threads import in_threads
from gmrf.memory import require_memory

_CHUNK = 2_000_000  # covariances held at once
_LEAST_FOR_KERNEL = 1e9  # operations, which repay loading it


class _Parts(NamedTuple):
    """The error covariance is the prior − explained'explained + left right'."""

    mean: Floats
    explained: Floats
    left: Floats
    right: Floats
    nugget: Floats  # in the variance of each target


@dataclass(frozen=True, eq=False)
class ExactKriging:
    """The mean F₀β + c'Py and the covariance C₀ − c'Qc + UVU', where U = F₀ − c'QF."""

    evaluation: ExactEvaluation

    def predict(self, targets: Targets, report: Reporter) -> tuple[Floats, Floats]:
        """The means and variances."""
        likelihood, nodes = self.evaluation.likelihood, targets.support.most_nodes
        count = len(likelihood.data)
        is_large = len(targets) > max(count, _LEAST_FOR_KERNEL / count**2)
        inverse_factor = self._inverse_factor() if is_large else None
        size = max(_CHUNK // max(len(likelihood.data.support.nodes), nodes), 256) // nodes

        def krige(batch: tuple[slice, Targets]) -> tuple[slice, Floats, Floats]:
            rows, chunk = batch
            parts = self._parts(chunk, inverse_factor)
            prior = chunk.support.variance(likelihood.structure, self.evaluation.values)
            prior += parts.nugget + (parts.left * parts.right).sum(axis=1)
            explained = np.einsum("ij,ij->j", parts.explained, parts.explained)
            return rows, parts.mean, _without_rounding(prior, explained)

        mean, variance = np.empty((2, len(targets)))
        for rows, *results in in_threads(krige, targets.chunks(size)):
            mean[rows], variance[rows] = results
            report(min(rows.stop / len(targets), 1))
        return mean, variance

    def error_covariance(self, targets: Targets) -> Floats:
        evaluation, support = self.evaluation, targets.support
        count = len(support.nodes)
        require_memory(
            count * (6 * count + 4 * len(evaluation.likelihood.data.support.nodes)),
            f"drawing {len(targets):,} targets jointly",
            'draw fewer, or fit with method="vecchia"',
        )
        parts = self._parts(targets, None)
        covariance = support.covariance(support, evaluation.likelihood.structure, evaluation.values)
        covariance += parts.left @ parts.right.T - parts.explained.T @ parts.explained
        places = support.sites.places() if targets.reading == "field" else np.arange(len(targets))
        return covariance + (places == places[:, None]) * parts.nugget

    def draw_errors(self, targets: Targets, size: int, rng: np.random.Generator) -> Floats:
        root = singular_root(self.error_covariance(targets))
        return rng.standard_normal((size, root.shape[1])) @ root.T

    def precision_diagonal(self) -> Floats:
        """That of Q."""
        inverse_factor = self._inverse_factor()
        return np.einsum("ij,ij->j", inverse_factor, inverse_factor)

    @property
    def weights(self) -> Floats:
        return self.evaluation.weights

    @property
    def trend_root(self) -> Floats:
        return self.evaluation.trend_root

    def _inverse_factor(self) -> Floats:
        return lapack.dtrtri(self.evaluation.factor, lower=True)[0]

    def _parts(self, targets: Targets, inverse_factor: Floats | None) -> _Parts:
        evaluation, values = self.evaluation, self.evaluation.values
        data, structure = evaluation.likelihood.data, evaluation.likelihood.structure
        trend, basis = targets.trend(data)
        cross = targets.support.covariance(data.support, structure, values).T
        left = right = np.zeros((len(targets), 0))
        if anchor := evaluation.anchor:
            polynomials = basis[:, : len(anchor.middle)] / np.sqrt(len(data))
            left, right = anchor.correction(polynomials, cross.T @ anchor.basis)
            cross += anchor.correction(anchor.basis, anchor.reach)[0] @ right.T
        # The nugget of a block datum is an error of measurement, which no target shares.
        shared, own = targets.nugget_shares(
            data.support.sites.points[:, None], not data.support.has_blocks
        )
        if shared.any():
            cross += structure.nugget(values) * shared

        mean = trend + basis @ evaluation.coef + self.weights @ cross
        spread = basis @ evaluation.coef_root - cross.T @ self.trend_root
        if inverse_factor is None:
            explained = blas.dtrsm(1.0, evaluation.factor, cross, lower=True, overwrite_b=True)
        else:  # a product is quicker than a solve, once it repays the inversion
            explained = triangular_product(inverse_factor, cross)
        factors = np.hstack([left, spread]), np.hstack([right, spread])
        return _Parts(mean, explained, *factors, structure.nugget(values) * own)


def singular_root(covariance: Floats) -> Floats:
    """G with GG' the covariance, and as many columns as its rank, by a pivoted Cholesky."""
    factor, pivots, rank, _ = lapack.dpstrf(covariance, lower=True)
    return np.tril(factor[:, :rank])[np.argsort(pivots)]


def _without_rounding(prior: Floats, explained: Floats) -> Floats:
    """Their difference, and zero where that is negative or no more than rounding."""
    return np.where(prior - explained > 1e-14 * explained, prior - explained, 0.0)
