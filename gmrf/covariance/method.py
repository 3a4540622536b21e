"""The choice between the exact likelihood and Vecchia's, for fitting and for kriging."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.exact.kriging import ExactKriging
from gmrf.covariance.exact.likelihood import ExactLikelihood
from gmrf.covariance.likelihood import Likelihood
from gmrf.covariance.observations import Observations
from gmrf.covariance.structure import Structure
from gmrf.covariance.vecchia.kriging import VecchiaKriging
from gmrf.covariance.vecchia.likelihood import VecchiaLikelihood
from gmrf.covariance.vecchia.neighbours import Conditioning
from gmrf.covariance.vecchia.simulation import leading_metric
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.inference.arguments import require_choice, require_count
from gmrf.linalg.threads import blas_threads, thread_count
from gmrf.memory import require_memory

Kriging: TypeAlias = ExactKriging | VecchiaKriging

_DEFAULT_NEIGHBORS = 30
_THREADS_FROM = 1500  # values
_PILOT_FROM = 400  # values, from which the search for an exact fit begins with Vecchia's
_PILOT_NEIGHBORS = 20
_PILOT_GROUPS = 3000


@dataclass(frozen=True, eq=False)
class Method:
    """It holds no matrices, so a fit can keep it. Without a conditioning, it is exact."""

    structure: Structure
    data: Observations
    reml: bool
    conditioning: Conditioning | None

    @classmethod
    def of(
        cls,
        structure: Structure,
        data: Observations,
        reml: bool,
        name: str,
        neighbors: int | None,
        free_count: int,
    ) -> Self:
        count = neighbor_count(name, neighbors, structure, data.support.has_blocks)
        if count is not None:
            job = f"Vecchia's method for {len(data):,} values"
            require_memory((4 * count + 50) * len(data), job, "lower neighbors, or split the area")
            return cls(structure, data, reml, Conditioning.of(data.support.sites.points, count))
        nodes = data.support.nodes
        temporaries = 3 if structure.is_isotropic else 3 + 2 * nodes.dimension
        require_memory(
            temporaries * len(nodes) ** 2 + (free_count and 3 + free_count) * len(data) ** 2,
            f"an exact fit to {len(data):,} values",
            'use method="vecchia"' + " on points" * data.support.has_blocks,
        )
        return cls(structure, data, reml, None)

    def __str__(self) -> str:
        if self.conditioning is None:
            return "exact"
        return f"Vecchia, {self.conditioning.count} neighbours"

    def threads(self) -> AbstractContextManager[None]:
        """Small matrices do not repay waking a second thread of BLAS."""
        is_large = self.conditioning is None and len(self.data) >= _THREADS_FROM
        return blas_threads(thread_count() if is_large else 1)

    def likelihood(self) -> Likelihood:
        return self.exact() if self.conditioning is None else self._vecchia(self.conditioning)

    def exact(self) -> ExactLikelihood:
        return ExactLikelihood(self.structure, self.data, self.reml)

    def pilot(self) -> Likelihood | None:
        """A cheaper likelihood with much the same maxima, if there is one worth having."""
        conditioning, count = self.conditioning, len(self.data)
        if conditioning is None:
            if count < _PILOT_FROM or self.structure.is_intrinsic or self.data.support.has_blocks:
                return None
            conditioning = Conditioning.of(self.data.support.sites.points, _PILOT_NEIGHBORS)
        elif count < 2 * _PILOT_GROUPS:
            return None
        if count < 2 * _PILOT_GROUPS:
            return self._vecchia(conditioning)
        # The first groups tell of long distances. A group at the extremes of each regressor keeps
        # a rare level of a factor in the sample.
        rare = [
            find(self.data.basis[conditioning.order], axis=0) for find in (np.argmin, np.argmax)
        ]
        spread = np.linspace(0, count - 1, _PILOT_GROUPS).astype(int)
        sample = np.unique(np.concatenate([np.arange(_PILOT_GROUPS // 10), spread, *rare]))
        return self._vecchia(replace(conditioning, groups=conditioning.groups[:, sample]))

    def adapted(self, values: Floats) -> Self:
        """With the neighbours that are nearest under this anisotropy, if that could matter."""
        metric = leading_metric(self.structure, values)
        if self.conditioning is None or metric is None:
            return self
        points = self.data.support.sites.points
        return replace(self, conditioning=Conditioning.of(points, self.conditioning.count, metric))

    def kriging(self, values: Floats) -> Kriging:
        if self.conditioning is None:
            if exact := self.exact().at(values):
                return ExactKriging(exact)
        elif approximate := self._vecchia(self.conditioning).at(values):
            return VecchiaKriging(approximate, self.conditioning)
        raise too_alike(self.structure)

    def _vecchia(self, conditioning: Conditioning) -> VecchiaLikelihood:
        return VecchiaLikelihood(self.structure, self.data, self.reml, conditioning.groups)


def neighbor_count(
    method: str, neighbors: int | None, structure: Structure, has_blocks: bool
) -> int | None:
    """None for the exact method."""
    require_choice(method, "method", ("exact", "vecchia"))
    if method == "exact":
        if neighbors is not None:
            raise InputError('neighbors is for method="vecchia"; the exact method uses all data')
        return None
    if structure.is_intrinsic or has_blocks:
        raise InputError('intrinsic kernels and data on blocks need method="exact"')
    neighbors = _DEFAULT_NEIGHBORS if neighbors is None else neighbors
    require_count(neighbors, "neighbors", least=1, most=500)
    return neighbors


def too_alike(structure: Structure) -> NotPositiveDefiniteError:
    remedy = "let the nugget be larger" if structure.has_nugget else "add a nugget"
    return NotPositiveDefiniteError(
        "under this model some values are determined by their neighbours to the last digit: the "
        f"sites lie too close for so smooth a kernel or so long a range; {remedy}, or use a "
        "rougher kernel such as Exponential()"
    )
