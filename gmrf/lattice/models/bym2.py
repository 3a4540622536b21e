"""The BYM2 model of Riebler et al. (2016), for a Gaussian response."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from gmrf.arrays import Floats, Sparse
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.lattice.components import Components
from gmrf.lattice.domain import laplacian
from gmrf.lattice.inverses import PinnedInverse
from gmrf.lattice.models.base import LatticeModel
from gmrf.lattice.specification import HeldVariances, State
from gmrf.lattice.structure import Structure, constant

# At φ = 0 and 1 the factorised matrix is singular or infinite, so those are taken as limits.
NEAREST_END = 1e-8


@dataclass(frozen=True, eq=False, repr=False)
class BYM2(LatticeModel):
    """The covariance σ²((1 − φ)I + φL⁺/s), where s makes L⁺'s typical variance 1.

    Each component is scaled and sums to zero on its own. An island's field is independent.
    """

    nugget: bool = field(default=False, init=False)
    _variance_keys = ("sigma2", "phi")

    def scaling(self) -> Floats:
        """Each node's s: the geometric mean of L⁺'s diagonal in its component; 1 for an island."""
        return _scaling(self._links())

    def _structure(self, weights: Floats | None) -> Structure:
        links = self._links()
        is_island = links.sum(axis=1) == 0
        labels = np.full(self.domain.size, -1)
        labels[~is_island] = np.unique(
            Components.of(links).labels[~is_island], return_inverse=True
        )[1]
        scaled = sparse.diags_array(_scaling(links)) @ laplacian(links) + sparse.diags_array(
            1.0 * is_island
        )
        return Structure([scaled], constant, components=Components(labels), sums_to_zero=True)

    def _hold(self, fixed: Mapping[str, float]) -> HeldVariances:
        phi, total = fixed.get("phi"), fixed.get("sigma2")
        if (phi is not None and not 0 <= phi <= 1) or (
            total is not None and not 0 < total < np.inf
        ):
            raise NotPositiveDefiniteError("phi must lie from 0 to 1, and sigma2 above 0")
        if phi is None:
            return HeldVariances(None, total, (1.0, 1.0))
        phi = min(max(phi, NEAREST_END), 1 - NEAREST_END)
        return HeldVariances((1 - phi) / phi, total, (1.0, 1.0))

    def _params(self, state: State) -> dict[str, Any]:
        return {
            "sigma2": float(state.scale * (1 + state.ratio)),
            "phi": float(1 / (1 + state.ratio)),
        }

    def _uses_reml(self, reml: bool | None, fixed: Mapping[str, Any]) -> bool:
        if reml is False and "phi" not in fixed:
            raise InputError(
                "the plain likelihood of BYM2 grows without bound as phi nears 1; use REML"
            )
        return reml is None or bool(reml)


def _scaling(links: Sparse) -> Floats:
    components = Components.of(links)
    inverse = Structure([laplacian(links)], constant, components=components).inverse(np.empty(0))
    assert isinstance(inverse, PinnedInverse)
    variances = np.where(links.sum(axis=1) > 0, inverse.diagonal(), 1.0)
    return np.exp(components.members @ np.log(variances) / components.sizes)[components.labels]
