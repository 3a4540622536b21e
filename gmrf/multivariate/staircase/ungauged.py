"""Series without readings: one more step, whose posterior is its prior."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtrc, chdtri

from gmrf.arrays import Floats
from gmrf.inference.roots import inverse_root, square_root
from gmrf.multivariate.staircase.backcast import Backcast
from gmrf.multivariate.staircase.block import draw_coef, inverted_wishart_root
from gmrf.multivariate.staircase.prior import Prior, inflation


@dataclass(frozen=True, eq=False)
class Ungauged:
    """E₀ | E ~ MT(E Θ₀, I + Z G Z′ + E H₀ E′, Ψ₀, δ₀), with E Γ₀ = Ψ₀/(ν₀ − 2)."""

    coef: Floats  # [0; Θ₀]
    spread: Floats  # blockdiag(G, H₀) = spread′ spread
    explained: Floats  # its cross-product is what the gauged series explain of the covariance
    residual_variance: Floats  # the diagonal of E Γ₀
    inflation: float
    nu: Floats  # for each series

    @classmethod
    def of(cls, prior: Prior, gauged: Floats, cross: Floats, variance: Floats, nu: Floats) -> Self:
        """From the covariance of the gauged series, theirs with the new, and the new variances."""
        whitener = inverse_root(np.linalg.cholesky(gauged))
        explained = whitener @ cross
        coef = np.vstack([np.zeros((len(prior.coef_root), len(nu))), whitener.T @ explained])
        spread = block_diag(prior.coef_root.T, inverse_root(prior.root))
        factor = float(inflation(prior.nu, prior.steps.sizes)[-1])
        # Without a nugget, rounding takes the variance at a station's own place below zero.
        left = np.maximum(variance - np.square(explained).sum(axis=0), 0)
        return cls(coef, spread, explained, left / factor, factor, nu)

    def variance(self, past: Backcast) -> Floats:
        """Θ₀′ P Θ₀ + (1 + E x′Kx) E Γ₀ on the diagonal, for each row."""
        inherited = past.weights @ np.square(past.loadings.T @ self.coef)
        leverage = past.leverage(self.spread, len(past.mean))
        return inherited + np.outer(1 + leverage, self.residual_variance)

    def residual_root(self, covariance: Floats) -> Floats:
        """A root of E Γ₀, from the new series' covariance. Only joint draws need it."""
        return square_root((covariance - self.explained.T @ self.explained) / self.inflation)

    def draw(self, table: Floats, root: Floats | None, rng: np.random.Generator) -> Floats:
        """Draw given a completed table. Without `root`, each series is drawn on its own."""
        noise = table @ draw_coef(self.coef, self.spread, rng)
        noise += rng.standard_normal(noise.shape)
        if root is None:
            noise *= np.sqrt(self.residual_variance * (self.nu - 2) / rng.chisquare(self.nu))
        elif len(root):
            noise = noise @ self._draw_noise_root(root, rng).T
        return table @ self.coef + noise

    def _draw_noise_root(self, root: Floats, rng: np.random.Generator) -> Floats:
        least = self.nu.min()
        drawn = root @ inverted_wishart_root(len(root), least, rng)
        # Each variance is a scale over χ²(least). Its quantile moves it to the series' own ν.
        differs = (self.nu > least) & root.any(axis=1)
        chi2 = np.square(root[differs]).sum(axis=1) / np.square(drawn[differs]).sum(axis=1)
        drawn[differs] *= np.sqrt(chi2 / chdtri(self.nu[differs], chdtrc(least, chi2)))[:, None]
        return drawn * np.sqrt(self.nu - 2)[:, None]
