"""Carry the latent field at the data over to other sites."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.sites import Sites
from gmrf.inference.roots import square_root
from gmrf.multivariate.factor.laplace import Mode
from gmrf.multivariate.factor.parameters import Field, across_sites
from gmrf.multivariate.factor.sampler import Chains, Target


@dataclass(frozen=True, eq=False)
class Posterior:
    """Z at the data's places: one of `centres` at random, plus Σ_k e_k `spread`[k], e ~ N(0, I).

    A sampler gives many centres and no spread; the Laplace approximation gives one centre.
    """

    field: Field
    places: Sites
    centres: Floats  # by variables and places, as is the spread
    spread: Floats

    @classmethod
    def gaussian(cls, mode: Mode) -> Self:
        tables = map(mode.field.table, (mode.latent[None], Target.at(mode).root.T))
        return cls(mode.field, mode.law.observations.places, *tables)

    @classmethod
    def sampled(cls, mode: Mode, chains: Chains, draws: int) -> Self:
        shifts = np.vstack([state.shift for state in chains.run(Target.at(mode), draws)])
        centres = mode.field.table(mode.latent + shifts)
        return cls(mode.field, mode.law.observations.places, centres, centres[:0])


@dataclass(frozen=True, eq=False)
class Kriging:
    """The law of a field T with the sill V and Cov(T, Z) = Σρ, at any sites.

    Given Z it has the mean ΣC⁻¹Z'k and the variance V − qΣC⁻¹Σ', with k = R⁻¹r and q = r'k.
    """

    posterior: Posterior
    centres: Floats  # ΣC⁻¹Z' R^−½
    spread: Floats
    whitener: Floats  # R^−½
    explained: Floats  # ΣC⁻¹Σ'
    sill: Floats

    @classmethod
    def of(cls, posterior: Posterior, target: str) -> Self:
        field = posterior.field
        loadings, specific = field.parameters.loadings, np.diag(field.parameters.specific)
        cross, sill = {
            "factors": (loadings.T, np.eye(loadings.shape[1])),
            "specific": (specific, specific),
        }.get(target, (field.sill, field.sill))
        half, whitener = _pseudo_inverse_root(field.sill), _pseudo_inverse_root(field.correlation)
        regression = cross @ half @ half.T
        centres, spread = (
            across_sites(regression @ each, whitener)
            for each in (posterior.centres, posterior.spread)
        )
        return cls(posterior, centres, spread, whitener, regression @ cross.T, sill)

    def mixture(self, sites: Sites) -> tuple[Floats, Floats]:
        """The means (centres by fields by sites) and the one variance of normal components."""
        weights = self._weights(sites)
        explained = np.outer(self.explained.diagonal(), (weights**2).sum(axis=0))
        variance = (self.sill.diagonal()[:, None] - explained).clip(0)
        variance += (across_sites(self.spread, weights) ** 2).sum(axis=0)
        return across_sites(self.centres, weights), variance

    def draw(self, sites: Sites, size: int, rng: np.random.Generator) -> Floats:
        """Joint draws, by fields and sites."""
        weights, prior = self._weights(sites), self._correlation(sites, sites)
        known = self.centres[rng.integers(len(self.centres), size=size)]
        known += np.tensordot(rng.standard_normal((size, len(self.spread))), self.spread, axes=1)
        # What Z would explain if it were known here, and what it never explains.
        parts = [(self.explained, prior - weights.T @ weights), (self.sill - self.explained, prior)]
        shape = (size, len(self.sill), len(sites))
        return across_sites(known, weights) + sum(
            across_sites(
                square_root(between, self.sill) @ rng.standard_normal(shape),
                square_root(across, prior).T,
            )
            for between, across in parts
            if (between.diagonal() > 1e-12 * self.sill.diagonal()).any()
        )

    def _weights(self, sites: Sites) -> Floats:
        return self.whitener.T @ self._correlation(self.posterior.places, sites)

    def _correlation(self, first: Sites, second: Sites) -> Floats:
        field = self.posterior.field
        return field.kernel.correlation(first.distances(second), *field.parameters.kernel)


def _pseudo_inverse_root(covariance: Floats) -> Floats:
    """X with XX' a generalised inverse. Directions without variance predict nothing."""
    sd = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1))
    strengths, directions = np.linalg.eigh(covariance / np.outer(sd, sd))
    kept = strengths > 1e-13 * strengths[-1]
    return directions[:, kept] / np.sqrt(strengths[kept]) / sd[:, None]
