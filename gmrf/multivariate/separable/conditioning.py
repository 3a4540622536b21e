"""The noise-free fields given the observed values.

A field is an array of nodes by variables, and `fields` has one more axis at the end.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.lattice.domain import Domain
from gmrf.lattice.exact.conditioning import Conditioned, Conditioner
from gmrf.lattice.observations import Observations
from gmrf.lattice.structure import Structure, Subsystem
from gmrf.multivariate.separable.mixture import Mixture, require_room, stacked


class Gaps:
    """What all parameters share for one set of observed values."""

    def __init__(self, domain: Domain, structure: Structure, values: Floats) -> None:
        self.structure, self.observed = structure, ~np.isnan(values)
        self.conditioners = [
            Conditioner(structure, Observations.without_regression(domain, structure, column, None))
            for column in values.T
        ]
        self.takes_whole_nodes = bool((self.observed == self.observed[:, :1]).all())

    def at(self, mixture: Mixture) -> "ByComponent | Jointly":
        return ByComponent(self, mixture) if self.takes_whole_nodes else Jointly(self, mixture)

    @cached_property
    def of_gaps(self) -> Subsystem:
        return self._subsystem(~self.observed.ravel())

    @cached_property
    def of_all(self) -> Subsystem:
        return self._subsystem(np.ones(self.observed.size, dtype=bool))

    @cached_property
    def kinds(self) -> tuple[Mask, Indices]:
        """The distinct sets of observed variables, and which one each node has."""
        return np.unique(self.observed, axis=0, return_inverse=True)

    def _subsystem(self, unknown: Mask) -> Subsystem:
        count = self.observed.shape[1]
        require_room(self.structure, count)
        ones = np.ones((self.structure.pattern.nnz, count, count))
        return Subsystem(stacked(self.structure, ones), unknown)


class ByComponent:
    """Where each node has all its values or none, the unmixed fields stay independent."""

    def __init__(self, gaps: Gaps, mixture: Mixture) -> None:
        conditioner, self._mixture = gaps.conditioners[0], mixture
        distinct = {
            key: conditioner.at(np.array(key), mixture.ratio)
            for key in set(map(tuple, mixture.thetas))
        }
        self._parts = [distinct[tuple(theta)] for theta in mixture.thetas]
        self.logdet = sum(part.logdet for part in self._parts)
        self.logdet += conditioner.contrast_count * mixture.log_volume

    def signal(self, fields: Floats) -> Floats:
        signals = [part.signal(each) for part, each in self._unmixed(fields)]
        return self._mixture.mixing.T @ np.stack(signals, axis=1)

    def gram(self, fields: Floats) -> Floats:
        return np.sum([part.gram(each) for part, each in self._unmixed(fields)], axis=0)

    def covariances(self) -> Floats:
        """Between the variables at each node."""
        variances = np.transpose([part.variance() for part in self._parts])
        mixing = self._mixture.mixing
        return mixing.T * variances[:, None] @ mixing

    def deviations(self, size: int, rng: np.random.Generator) -> Floats:
        draws = [part.deviations(size, rng) for part in self._parts]
        return self._mixture.mixing.T @ np.stack(draws, axis=1)

    def _unmixed(self, fields: Floats) -> Iterator[tuple[Conditioned, Floats]]:
        return zip(self._parts, np.tensordot(self._mixture.unmixing, fields, (0, 1)), strict=True)


class Jointly:
    """x | e has the precision Q + N on all values under a nugget, and else Q on the gaps.

    At each node N is the inverse of the noise covariance of what is observed there.
    """

    def __init__(self, gaps: Gaps, mixture: Mixture) -> None:
        structure, self._observed = gaps.structure, gaps.observed
        blocks, levels = mixture.blocks(structure), structure.levels
        self._precision = stacked(structure, blocks)
        thetas, repeats = np.unique(mixture.thetas, axis=0, return_counts=True)
        self.logdet = float(repeats @ [structure.logdet(theta) for theta in thetas])
        self.logdet += (structure.size - (levels.count if levels else 0)) * mixture.log_volume
        self.logdet += sum(each.level_logdet for each in gaps.conditioners)
        self._noise_precision, self._unknown = None, ~gaps.observed.ravel()
        if mixture.ratio:
            self._noise_precision, noise_logdet = _noise_precision(mixture.noise, *gaps.kinds)
            nodes, self._unknown = np.arange(structure.size), np.ones_like(self._unknown)
            blocks[structure.positions(nodes, nodes)] += self._noise_precision
            self._factor = gaps.of_all.factorize(stacked(structure, blocks))
            self.logdet += noise_logdet
        else:
            self._factor = gaps.of_gaps.factorize(self._precision)
        self.logdet -= self._factor.logdet

    def signal(self, fields: Floats) -> Floats:
        known = fields * self._observed[..., None]
        flat = known.reshape(self._observed.size, -1)
        if self._noise_precision is None:
            pull = -(self._precision @ flat)
        else:
            pull = (self._noise_precision @ known).reshape(flat.shape)
        flat[self._unknown] = self._factor.solve(pull[self._unknown])
        return flat.reshape(fields.shape)

    def gram(self, fields: Floats) -> Floats:
        signal = self.signal(fields)
        flat = signal.reshape(self._observed.size, -1)
        gram = flat.T @ (self._precision @ flat)
        if self._noise_precision is None:
            return gram
        noise = fields - signal
        return gram + np.tensordot(noise, self._noise_precision @ noise, ((0, 1), (0, 1)))

    def covariances(self) -> Floats:
        inverse, (size, count) = self._factor.selected_inverse().tocoo(), self._observed.shape
        nodes, variables = np.divmod(np.flatnonzero(self._unknown)[np.array(inverse.coords)], count)
        within, covariances = nodes[0] == nodes[1], np.zeros((size, count, count))
        covariances[nodes[0, within], *variables[:, within]] = inverse.data[within]
        return covariances

    def deviations(self, size: int, rng: np.random.Generator) -> Floats:
        draws = np.zeros((self._observed.size, size))
        draws[self._unknown] = self._factor.half_solve(
            rng.standard_normal((self._unknown.sum(), size))
        )
        return draws.reshape(*self._observed.shape, size)


def _noise_precision(noise: Floats, kinds: Mask, kind_of_node: Indices) -> tuple[Floats, float]:
    """A block for each node, and the log-determinant of all on the observed values."""
    both = kinds[:, :, None] & kinds[:, None]
    padded = np.where(both, noise, np.eye(len(noise)))
    logdet = -np.linalg.slogdet(padded)[1][kind_of_node].sum()
    return (both * np.linalg.inv(padded))[kind_of_node], float(logdet)
