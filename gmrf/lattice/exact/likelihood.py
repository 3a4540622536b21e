"""The exact log-likelihood, with the coefficients and perhaps the scale profiled out."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import NotPositiveDefiniteError
from gmrf.inference.design import least_squares
from gmrf.lattice.exact.conditioning import Conditioner
from gmrf.lattice.observations import Observations
from gmrf.lattice.search.criterion import Evaluation
from gmrf.lattice.simultaneous import SimultaneousStructure
from gmrf.lattice.specification import Specification, State
from gmrf.lattice.structure import one_minus


class Likelihood:
    """ℓ = ½ log|Σ⁻¹| − (n/2) log 2πσ² − ê'Σ⁻¹ê/2σ², and for REML − ½ log(|F'Σ⁻¹F|/|F'F|).

    Both need only log|Σ⁻¹| and Z'Σ⁻¹Z, where Z holds the regressors and the response.
    """

    def __init__(self, conditioner: Conditioner, data: Observations, reml: bool) -> None:
        self.conditioner, self.structure = conditioner, conditioner.structure
        self.data, self.reml = data, reml
        self.allows_zero_ratio = not self.structure.sums_to_zero
        self.count = conditioner.contrast_count - reml * len(data.design.names)
        self._is_complete = bool(conditioner.observed.all())

    def at(self, state: State) -> Evaluation:
        start, logdet, gram = self._statistics(state.theta, state.ratio)
        try:
            root = np.linalg.cholesky(gram[:-1, :-1])
        except np.linalg.LinAlgError:
            raise NotPositiveDefiniteError(
                "the regression is singular at these parameters"
            ) from None
        whitener = np.linalg.inv(root)
        explained = whitener @ gram[:-1, -1]
        squares = gram[-1, -1] - explained @ explained
        scale = squares / self.count if np.isnan(state.scale) else state.scale
        if not scale > 0:
            raise NotPositiveDefiniteError("the residuals vanish at these parameters")
        if self.reml:
            logdet += (
                len(root) * np.log(self.conditioner.observed.sum())
                - 2 * np.log(np.diag(root)).sum()
            )
        loglik = (logdet - self.count * np.log(2 * np.pi * scale) - squares / scale) / 2
        coef = start + explained @ whitener
        return Evaluation(
            float(loglik), state._replace(scale=scale), coef, scale * whitener.T @ whitener
        )

    def barrier(self, theta: Floats) -> float:
        return self.structure.barrier(theta)

    def starts(self, model: Specification) -> list[Floats]:
        return model._starts(self.plain_residual)

    def ratio_unit(self, theta: Floats) -> float:
        return self.conditioner.weights.mean() / self.structure.matrix(theta).diagonal().mean()

    def columns(self, theta: Floats) -> tuple[Floats, Floats]:
        """Least squares coefficients, and Z with their residual last, so that little cancels."""
        if not self.structure.lags_the_mean:
            return self._plain_columns
        means = self.structure.mean_of(theta, self._regressors_and_offset)
        return self._with_residual(means[:, :-1], self.data.y - means[:, -1])

    @property
    def plain_residual(self) -> Floats:
        """Of ordinary least squares; NaN where y is missing."""
        return self._plain_columns[1][:, -1]

    @cached_property
    def _regressors_and_offset(self) -> Floats:
        return np.column_stack([self.data.design.columns.T, self.data.offset])

    @cached_property
    def _plain_columns(self) -> tuple[Floats, Floats]:
        y = self.data.y - self.data.offset
        if levels := self.structure.levels:
            y = levels.centre(y, self.conditioner.observed)
        return self._with_residual(self.data.design.columns.T, y)

    def _with_residual(self, regressors: Floats, y: Floats) -> tuple[Floats, Floats]:
        coef, residual = least_squares(regressors.T, y)
        return coef, np.column_stack([regressors, residual])

    def _statistics(self, theta: Floats, ratio: float) -> tuple[Floats, float, Floats]:
        """The coefficients of `columns`, log|Σ⁻¹| and Z'Σ⁻¹Z, by the cheapest route."""
        structure = self.structure
        if self._is_complete and ratio == 0 and structure.lags_the_mean:
            starts, products = self._lag_regressions
            mixing = np.eye(len(products), starts.shape[1] + 1)
            mixing[starts.shape[1] :, -1] = one_minus(theta)
            return one_minus(theta) @ starts, structure.logdet(theta), mixing.T @ products @ mixing

        start, columns = self.columns(theta)
        if self._is_complete and ratio == 0:
            return start, structure.logdet(theta), self._quadratic_form(theta)
        is_plain = self._is_complete and self.data.weights is None and not structure.lags_the_mean
        if is_plain and structure.diagonalization:
            eigenvalues = structure.eigenvalues(theta)
            precisions = np.where(eigenvalues < np.inf, 1 / (1 / eigenvalues + ratio), 0)
            gram = self._transformed.T * precisions @ self._transformed
            return start, float(np.log(precisions[precisions > 0]).sum()), gram
        conditioned = self.conditioner.at(theta, ratio)
        return start, conditioned.logdet, conditioned.gram(columns)

    @cached_property
    def _lag_regressions(self) -> tuple[Floats, Floats]:
        """By is linear in θ, so regressing y and each W_k y on F once serves every θ."""
        assert isinstance(self.structure, SimultaneousStructure)
        data = self.data
        responses = [data.y - data.offset, *(part @ data.y for part in self.structure.neighbours)]
        starts, residuals = zip(
            *(least_squares(data.design.columns, y) for y in responses), strict=True
        )
        stacked = np.vstack([data.design.columns, *residuals])
        return np.array(starts), stacked * self.conditioner.weights @ stacked.T

    @cached_property
    def _quadratic_form(self) -> Callable[[Floats], Floats]:
        return self.structure.quadratic_form(self._plain_columns[1])

    @cached_property
    def _transformed(self) -> Floats:
        assert self.structure.diagonalization
        return self.structure.diagonalization.transform(self._plain_columns[1])
