"""The matrix-t law of one step, given the regressors and all older series."""

from dataclasses import dataclass

import numpy as np

from gmrf.arrays import Floats
from gmrf.inference.roots import inverse_root


@dataclass(frozen=True, eq=False)
class Block:
    """E = X C + noise, with C | Γ ~ MN(Ĉ, K̂, Γ) and Γ ~ IW(Ψ̂, ν̂ + d − 1)."""

    coef: Floats  # Ĉ
    spread: Floats  # K̂ = spread′ spread
    root: Floats  # Ψ̂ = root root′
    nu: float

    @property
    def columns(self) -> slice:
        return slice(len(self.coef), sum(self.coef.shape))

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """A draw of C, and a square root of the Γ that goes with it."""
        noise_root = self.root @ inverted_wishart_root(len(self.root), self.nu, rng)
        return draw_coef(self.coef, self.spread, rng) @ noise_root.T + self.coef, noise_root


def draw_coef(coef: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
    """A draw of MN(0, K̂, I)."""
    return spread.T @ rng.standard_normal(coef.shape)


def inverted_wishart_root(size: int, nu: float, rng: np.random.Generator) -> Floats:
    """R with R R′ ~ IW(I, ν + size − 1), by Bartlett's construction of the inverse."""
    lower = np.tril(rng.standard_normal((size, size)), -1)
    lower[np.diag_indices(size)] = np.sqrt(rng.chisquare(nu + np.arange(size)[::-1]))
    return inverse_root(lower).T
