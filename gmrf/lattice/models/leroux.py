"""Leroux's mixture of an intrinsic field's precision with that of white noise."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gmrf.arrays import Floats
from gmrf.lattice.domain import laplacian
from gmrf.lattice.models.base import LatticeModel
from gmrf.lattice.structure import Structure, weighted


@dataclass(frozen=True, eq=False, repr=False)
class Leroux(LatticeModel):
    """The precision (ρL + (1 − ρ)I)/σ² for the Laplacian L, with 0 ≤ ρ < 1."""

    _lowest_theta = 0.0

    @property
    def _theta_names(self) -> list[str]:
        return ["rho"]

    def _structure(self, weights: Floats | None) -> Structure:
        terms = [laplacian(self._links()), sparse.eye_array(self.domain.size)]
        return Structure(weighted(terms, weights), lambda rho: np.append(rho, 1 - rho))
