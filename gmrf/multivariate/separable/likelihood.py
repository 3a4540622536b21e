"""The exact log-likelihood of several variables on a lattice, with the coefficients profiled."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import NotPositiveDefiniteError
from gmrf.inference.roots import inverse_root, symmetrized
from gmrf.lattice.domain import Domain
from gmrf.lattice.structure import Structure
from gmrf.memory import require_memory
from gmrf.multivariate.separable.conditioning import Gaps
from gmrf.multivariate.separable.mixture import Mixture, root_of
from gmrf.multivariate.standardized import Standardized


class Regression(NamedTuple):
    loglik: float
    squares: float  # ê'Σ⁻¹ê
    coef: Floats
    coef_root: Floats  # times its transpose, the covariance of `coef`


class Likelihood:
    def __init__(
        self, domain: Domain, structure: Structure, data: Standardized, reml: bool
    ) -> None:
        self.structure, self.data, self.reml = structure, data, reml
        job = f"a fit of {len(data.names):,} variables at {structure.size:,} nodes"
        needed = 4 * data.values.size * (data.coef_counts.sum() + 1)
        require_memory(needed, job, "use fewer variables, covariates or nodes")
        self.gaps = Gaps(domain, structure, data.values)
        fields = np.vstack([data.design(data.regressors.columns), np.nan_to_num(data.values)[None]])
        self._fields = np.ascontiguousarray(np.moveaxis(fields, 0, -1))
        levels = structure.levels.count if structure.levels else 0
        counts, spent = data.observed.sum(axis=0), reml * data.coef_counts
        self.count = int((counts - levels - spent).sum())
        constant = spent @ np.log(counts) - self.count * np.log(2 * np.pi)
        self._constant = float(constant / 2 + data.log_jacobian(reml, levels))

    def at(self, mixture: Mixture) -> Regression:
        conditioned = self.gaps.at(mixture)
        gram = conditioned.gram(self._fields)
        coef_root, logdet = _coef_root(gram[:-1, :-1])
        explained = gram[-1, :-1] @ coef_root
        squares = float(gram[-1, -1] - explained @ explained)
        loglik = self._constant + (conditioned.logdet - self.reml * logdet - squares) / 2
        return Regression(loglik, squares, coef_root @ explained, coef_root)

    @property
    def has_closed_sill(self) -> bool:
        """Whether all variables have the same nodes and the same free coefficients."""
        free = self.data.recipes.astype(bool).max(axis=2, initial=False)
        return self.gaps.takes_whole_nodes and bool((free == free[0]).all())

    def with_best_sill(self, theta: Floats, ratio: float) -> tuple[float, Floats]:
        """ℓ of the separable model at Λ̂ = E'Σ⁻¹E/n, and Λ̂."""
        conditioned, count = self.gaps.conditioners[0].at(theta, ratio), len(self.data.names)
        gram = conditioned.gram(self._shared_columns)
        coef_root, logdet = _coef_root(gram[:-count, :-count])
        explained = gram[-count:, :-count] @ coef_root
        sill = (gram[-count:, -count:] - explained @ explained.T) * count / self.count
        volume = 2 * np.log(root_of(sill).diagonal()).sum()
        deviance = count * (self.reml * logdet - conditioned.logdet) + self.count * (
            1 + volume / count
        )
        return float(self._constant - deviance / 2), symmetrized(sill)

    @cached_property
    def _shared_columns(self) -> Floats:
        return np.hstack([self._fields[:, 0, : self.data.coef_counts[0]], self._fields[..., -1]])


def _coef_root(gram: Floats) -> tuple[Floats, float]:
    """A root of the inverse, and the log-determinant."""
    try:
        root = np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        raise NotPositiveDefiniteError("the regression is singular at these parameters") from None
    return inverse_root(root).T, 2 * float(np.log(root.diagonal()).sum())
