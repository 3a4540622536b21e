"""What the sites can tell about each parameter, and the notes of a fit."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from gmrf.arrays import Floats, Mask
from gmrf.covariance.kernel import NEGLIGIBLE
from gmrf.multivariate.coregionalization.space import Space
from gmrf.multivariate.coregionalization.state import State
from gmrf.multivariate.coregionalization.structures import Structures
from gmrf.multivariate.matrices import SINGULAR_BELOW
from gmrf.multivariate.standardized import Standardized

_COMPLETION_SWEEPS = 200


class Diagnosis:
    def __init__(
        self, structures: Structures, data: Standardized, space: Space, state: State
    ) -> None:
        self._structures = structures
        self._names = data.names
        self._space = space
        self._state = state
        counts = data.observed.T @ data.observed.astype(int)
        points, shared = structures.sites.points, counts > 0
        self._share_few = shared & (counts <= 1 + np.add.outer(data.coef_counts, data.coef_counts))
        trees = [KDTree(points[observed]) for observed in data.observed.T]
        self._gaps = np.zeros(shared.shape)
        for i, j in zip(*np.nonzero(~shared), strict=True):
            self._gaps[i, j] = trees[i].query(trees[j].data)[0].min()
        # For each structure and pair of variables, the largest correlation between their sites.
        closest = structures.correlations_at(self._gaps, state.shapes)
        self._closest = np.array([1.0 * shared] * structures.nugget + closest)
        self._is_free = np.isnan(space.held.sills) & space.has_separate_sills

    @property
    def absent(self) -> Mask:
        """The free entries of the sills that the likelihood does not depend on."""
        return self._is_free & (self._closest < 1e-8)

    @property
    def at_limit(self) -> Mask:
        lower, upper = self._structures.limits
        shapes = self._state.shapes
        return self._space.free.shapes & ((shapes <= lower + 1e-9) | (shapes >= upper - 1e-9))

    def completed(self) -> State:
        """With no partial correlation for an absent entry: the completion that assumes least."""
        sills, absent = self._state.sills.copy(), np.argwhere(np.triu(self.absent))
        for k, i, j in list(absent) * _COMPLETION_SWEEPS:
            rest = np.setdiff1d(np.arange(len(self._names)), [i, j])
            slopes = np.linalg.lstsq(sills[k][np.ix_(rest, rest)], sills[k, rest, j], rcond=1e-9)[0]
            sills[k, i, j] = sills[k, j, i] = sills[k, i, rest] @ slopes
        return self._state._replace(sills=sills)

    def notes(self, state: State) -> tuple[str, ...]:
        return (*self._on_sills(state.sills), *self._on_pairs(), *self._on_shapes(state))

    def on_failure(self, steps: int) -> Iterator[str]:
        yield f"the fit did not converge in {steps:,} steps"
        sites, has_nugget = self._structures.sites, self._structures.nugget
        repeats = np.flatnonzero((places := sites.places()) != np.arange(len(sites)))
        if (
            has_nugget
            and len(repeats)
            and np.linalg.eigvalsh(self._state.sills[0])[0] < SINGULAR_BELOW
        ):
            yield (
                f"sites {sites.ids[places[repeats[0]]]} and {sites.ids[repeats[0]]} coincide, and "
                "repeats that are few or equal let the likelihood grow for ever as the nugget "
                "shrinks; drop copied rows, or average the repeats"
            )
        total = self._state.sills.sum(axis=0)
        is_perfect = total**2 > 0.99 * np.outer(total.diagonal(), total.diagonal())
        for i, j in np.argwhere(np.triu(is_perfect & self._share_few, 1)):
            yield (
                f"{self._names[i]} and {self._names[j]} share so few sites that a perfect "
                "correlation fits them exactly, and the likelihood grows for ever; fix the nugget "
                "at known values, or fit them apart"
            )

    def _on_sills(self, sills: Floats) -> Iterator[str]:
        moves = self._state.with_vector(abs(self._space.moves(self._state)).sum(axis=0))
        for k in np.flatnonzero(moves.sills.max(axis=(1, 2)) > SINGULAR_BELOW):
            name, count = self._structures.names[k], len(self._names)
            rank = int((np.linalg.eigvalsh(sills[k]) >= SINGULAR_BELOW).sum())
            vanished = (np.diag(sills[k]) < SINGULAR_BELOW) & np.isnan(
                np.diag(self._space.held.sills[k])
            )
            if rank == 0:
                yield f"{name} ended on a boundary: it has no variance; try a model without it"
                continue
            if vanished.any():
                names = ", ".join(np.compress(vanished, self._names))
                yield f"the variance of {names} in {name} ended at its floor of zero"
            if rank < count:
                yield (
                    f"the sill matrix of {name} is singular, with rank {rank} of {count}; "
                    "on that boundary it has no standard errors"
                )

    def _on_pairs(self) -> Iterator[str]:
        has_nugget = self._structures.nugget
        for i, j in combinations(range(len(self._names)), 2):
            pair = f"{self._names[i]} and {self._names[j]}"
            if has_nugget and self.absent[0, i, j]:
                yield (
                    f"{pair} share no site, so the covariance of their nuggets is not estimable; "
                    "it is set to the value with no partial correlation"
                )
            for k in np.flatnonzero(self._closest[:, i, j] < NEGLIGIBLE):
                if k >= has_nugget and np.isnan(self._space.held.sills[k, i, j]):
                    yield (
                        f"{pair} are never measured near each other (the closest sites are "
                        f"{self._gaps[i, j]:.3g} apart), so the data say next to nothing of their "
                        f"covariance in {self._structures.names[k]}"
                    )

    def _on_shapes(self, state: State) -> Iterator[str]:
        structures, sites = self._structures, self._structures.sites
        names, kernels = structures.names[structures.nugget :], structures.kernels
        is_estimated = (
            self._space.free.sills[structures.nugget :] | self._space.free.shapes[: len(kernels)]
        )
        for index in np.flatnonzero(self.at_limit):
            kind = "range" if index < len(kernels) else "shape"
            owner = structures.names[structures.owners[index]]
            yield f"the {kind} of {owner} ended on a limit of the search"
        probes = np.array([sites.spacing / 2, sites.diameter])
        for k, (near, far) in enumerate(structures.correlations_at(probes, state.shapes)):
            if is_estimated[k] and near < NEGLIGIBLE:
                yield f"the range of {names[k]} is far below the sites' spacing: it is a nugget"
            if is_estimated[k] and far > 0.8:
                yield (
                    f"the range of {names[k]} is far beyond the sites' extent, so its sill is "
                    "confounded with the range and the means"
                )
        curves = structures.correlations_at(
            np.geomspace(1e-3, 1, 30) * sites.diameter, state.shapes
        )
        for k, other in combinations(np.flatnonzero(is_estimated).tolist(), 2):
            if abs(curves[k] - curves[other]).max() < 0.02:
                yield f"{names[k]} and {names[other]} are alike, so only their sum is identified"
