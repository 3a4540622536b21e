"""The conjugate posterior and the marginal likelihood.

For each step, one Cholesky factor of blockdiag(G⁻¹, L ⊗ Ω) + [Z, E]′[Z, E] holds K̂, Ĉ and Ψ̂. The
regressors are multiplied by a root of G first, so that G may be singular.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import digamma, gammaln

from gmrf.arrays import Floats, Indices
from gmrf.inference.roots import inverse_root
from gmrf.multivariate.staircase.block import Block
from gmrf.multivariate.staircase.prior import Prior


class Posterior:
    def __init__(self, prior: Prior, scatter: list[Floats]) -> None:
        self.prior, self.scatter = prior, scatter
        self.lead = lead = len(prior.coef_root)
        self.delta = prior.delta + prior.steps.counts
        self._columns = list(prior.steps.columns(lead))
        scale = np.eye(lead + len(prior.root))
        scale[lead:, lead:] = prior.root @ prior.root.T
        self._roots: list[Any] = [
            np.linalg.cholesky(_congruent(sums, prior.coef_root) + scale[: len(sums), : len(sums)])
            for sums in scatter
        ]

    @classmethod
    def without_data(cls, prior: Prior) -> Self:
        steps = replace(prior.steps, starts=np.full_like(prior.steps.starts, len(prior.steps.rows)))
        nothing = [np.zeros((own.stop, own.stop)) for own in steps.columns(len(prior.coef_root))]
        return cls(replace(prior, steps=steps), nothing)

    @cached_property
    def log_dets(self) -> Floats:
        """log|Ψ̂| for each step."""
        pairs = zip(self._roots, self._columns, strict=True)
        return np.array([2 * np.log(np.diag(root)[own]).sum() for root, own in pairs])

    @property
    def loglik(self) -> float:
        prior, sizes = self.prior, self.prior.steps.sizes
        pairs = zip(self._roots, self._powers(), strict=True)
        return float(
            np.repeat(prior.exponents, sizes) @ np.log(np.diag(prior.root))
            - sum(powers @ np.log(np.diag(root)) for root, powers in pairs)
            + (gammaln(_halves(self.delta, sizes)) - gammaln(_halves(prior.delta, sizes))).sum()
            - sizes @ prior.steps.counts * np.log(np.pi) / 2
        )

    def delta_score(self, delta: Floats) -> Floats:
        """∂ℓ/∂δ at any δ, for this L and Ω."""
        prior, sizes = self.prior, self.prior.steps.sizes
        gain = multidigamma(delta + prior.steps.counts, sizes) - multidigamma(delta, sizes)
        return (gain + step_sums(2 * np.log(np.diag(prior.root)), sizes) - self.log_dets) / 2

    def blocks(self) -> list[Block]:
        blocks = []
        nu = self.prior.nu + self.prior.steps.counts
        for root, own, freedom in zip(self._roots, self._columns, nu, strict=True):
            spread = inverse_root(root[: own.start, : own.start])
            spread[:, : self.lead] = spread[:, : self.lead] @ self.prior.coef_root.T
            coef = (root[own, : own.start] @ spread).T
            blocks.append(Block(coef, spread, root[own, own], freedom))
        return blocks

    def precisions(self) -> list[Floats]:
        """Each step's part W of E Σ⁻¹, bordered so that [z, e] W [z, e]′ is its expected misfit."""
        return [_congruent(each, self.prior.coef_root.T) for each in self._scaled_precisions]

    @property
    def precision(self) -> Floats:
        """The sum of `precisions`: E Σ⁻¹, with Σ E(α Γ⁻¹ α′) in the regressors' corner."""
        total = np.zeros_like(self.scatter[-1])
        for each in self._scaled_precisions:
            total[: len(each), : len(each)] += each
        return _congruent(total, self.prior.coef_root.T)

    @property
    def coef_root_score(self) -> Floats:
        """∂ℓ/∂R, for G = R R′."""
        lead, score = self.lead, np.zeros_like(self.prior.coef_root)
        for sums, precision in zip(self.scatter, self._scaled_precisions, strict=True):
            score -= sums[:lead, :lead] @ self.prior.coef_root @ precision[:lead, :lead]
            score -= sums[:lead, lead:] @ precision[lead:, :lead]
        return score

    @cached_property
    def _scaled_precisions(self) -> list[Floats]:
        inverses = map(inverse_root, self._roots)
        weighted = (
            np.sqrt(powers)[:, None] * inverse
            for inverse, powers in zip(inverses, self._powers(), strict=True)
        )
        return [each.T @ each for each in weighted]

    def _powers(self) -> list[Floats]:
        """The power of each pivot in the likelihood: d for a regressor, δ̂ for a step's own."""
        return [
            np.repeat([own.stop - own.start, delta], [own.start, own.stop - own.start])
            for own, delta in zip(self._columns, self.delta, strict=True)
        ]


def multidigamma(delta: Floats, sizes: Indices) -> Floats:
    """ψ_d(δ) = Σ ψ((δ − i + 1)/2) for each step."""
    return step_sums(digamma(_halves(delta, sizes)), sizes)


def step_sums(values: Floats, sizes: Indices) -> Floats:
    return np.add.reduceat(values, np.cumsum(sizes) - sizes)


def _halves(delta: Floats, sizes: Indices) -> Floats:
    return (np.repeat(delta + np.cumsum(sizes) - sizes, sizes) - np.arange(sizes.sum())) / 2


def _congruent(matrix: Floats, corner: Floats) -> Floats:
    """T′ matrix T, for T = blockdiag(corner, I)."""
    result, lead = matrix.copy(), len(corner)
    result[:, :lead] = result[:, :lead] @ corner
    result[:lead] = corner.T @ result[:lead]
    return result
