"""Kriging from each target's own neighbourhood, so that no target depends on another."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gmrf.arrays import Floats, Indices, Sparse
from gmrf.covariance.targets import Targets
from gmrf.covariance.vecchia.likelihood import VecchiaEvaluation
from gmrf.covariance.vecchia.neighbours import Conditioning, nearest
from gmrf.covariance.vecchia.regressions import Regressions, batch_size, group_lags
from gmrf.covariance.vecchia.simulation import draw_field, sparse_factor
from gmrf.covariance.vecchia.threads import in_threads
from gmrf.covariance.vecchia.tree import Tree
from gmrf.inference.progress import Reporter

_THINNING = 8  # from one layer of the maximin order to the next coarser one
_LEAST_FOR_DRAWS = 30  # neighbours


class _Local(NamedTuple):
    """The last axis of the first three counts the targets."""

    neighbours: Indices
    weights: Floats
    shared: Floats  # the share of each neighbour's nugget that belongs to the target
    mean: Floats
    variance: Floats
    spread: Floats  # its product with its transpose is the covariance due to the coefficients


@dataclass(frozen=True, eq=False)
class VecchiaKriging:
    evaluation: VecchiaEvaluation
    conditioning: Conditioning

    def predict(self, targets: Targets, report: Reporter) -> tuple[Floats, Floats]:
        mean, variance = np.empty((2, len(targets)))
        for rows, local in self._locals(targets):
            mean[rows], variance[rows] = local.mean, local.variance + (local.spread**2).sum(axis=1)
            report(min(rows.stop / len(targets), 1))
        return mean, variance

    def draw_errors(self, targets: Targets, size: int, rng: np.random.Generator) -> Floats:
        """The errors of the same kriging on data and targets that are drawn from the model."""
        likelihood, values = self.evaluation.likelihood, self.evaluation.values
        data, structure, support = likelihood.data, likelihood.structure, targets.support
        points = np.vstack([data.support.sites.points, support.nodes.points])
        count = max(self.conditioning.count, _LEAST_FOR_DRAWS)
        field = draw_field(structure, values, points, count, size, rng)

        def noise(variance: Floats | float, rows: int) -> Floats:
            return (np.sqrt(variance) * rng.standard_normal((size, rows))).T

        nuggets = noise(structure.nugget(values), len(data))
        drawn = field[: len(data)] + nuggets + noise(data.error_variance, len(data))
        own = noise(structure.nugget(values) * (targets.reading != "signal"), len(targets))
        own = own[support.sites.places()] if targets.reading == "field" else own
        errors, coef = support.mean(field[len(data) :]), noise(1.0, data.basis.shape[1])
        for rows, local in self._locals(targets):
            errors[rows] += own[rows] * ~local.shared.any(axis=0)[:, None] + local.spread @ coef
            errors[rows] += np.einsum("it,its->ts", local.shared, nuggets[local.neighbours])
            errors[rows] -= np.einsum("it,its->ts", local.weights, drawn[local.neighbours])
        return errors.T

    def precision_diagonal(self) -> Floats:
        return self._root.power(2).sum(axis=0)

    @property
    def weights(self) -> Floats:
        return self._root.T @ (self._root @ self.evaluation.residual)

    @property
    def trend_root(self) -> Floats:
        trend = self.evaluation.likelihood.data.basis @ self.evaluation.coef_root
        return self._root.T @ (self._root @ trend)

    @cached_property
    def _root(self) -> Sparse:
        """D^−½ B."""
        likelihood, values = self.evaluation.likelihood, self.evaluation.values
        points, noise = likelihood.data.support.sites.points, likelihood.noise(values)
        factor, variances = sparse_factor(
            likelihood.structure, values, points, noise, self.conditioning.groups
        )
        return (factor / np.sqrt(variances)[:, None]).tocsr()

    def _locals(self, targets: Targets) -> Iterator[tuple[slice, _Local]]:
        points, metric = (
            self.evaluation.likelihood.data.support.sites.points,
            self.conditioning.metric,
        )
        tree = Tree.of((points[self.conditioning.order] - points[0]) @ metric.T)
        layers = self._layers()

        def krige(chunk: tuple[slice, Targets]) -> tuple[slice, _Local]:
            rows, some = chunk
            places = (some.support.sites.points - points[0]) @ metric.T
            ranks = np.vstack([nearest(tree, places, *layer) for layer in layers])
            return rows, self._local(some, self.conditioning.order[ranks])

        size = 2 * batch_size(sum(layer[0] for layer in layers) + 1)
        return in_threads(krige, targets.chunks(size // -(-targets.support.most_nodes // 64)))

    def _layers(self) -> list[tuple[int, int, int]]:
        """How many neighbours come from which stretch of the order, as (count, stop, start).

        The nearest data alone lie all on one side of a target in a gap. The early part of the
        maximin order is an even, coarse cover, and its nearest sites surround the target.
        """
        stop, count = len(self.conditioning.order), self.conditioning.count
        fine, coarse = stop // _THINNING, stop // _THINNING**2
        half = (count + 1) // 2
        layers = [(count + 1, stop, fine), (half, fine, coarse), (half, coarse, 0)]
        return [(min(count, stop - start), stop, start) for count, stop, start in layers]

    def _local(self, targets: Targets, neighbours: Indices) -> _Local:
        evaluation, values, support = self.evaluation, self.evaluation.values, targets.support
        data, structure = evaluation.likelihood.data, evaluation.likelihood.structure
        points, nugget = data.support.sites.points, structure.nugget(values)
        # The last member stands in for the target, whose own covariances then replace its row.
        groups = np.vstack([neighbours, neighbours[:1]])
        covariance = structure.covariance(group_lags(structure, points, groups), values)
        around = points[neighbours]
        offsets = np.repeat(around, support.counts, axis=1) - support.nodes.points
        cross = structure.covariance(structure.lags(np.moveaxis(offsets, -1, 0)), values)
        shared, own = targets.nugget_shares(around)
        covariance[-len(groups) : -1] = support.mean(cross.T).T + nugget * shared
        covariance[-1] = support.variance(structure, values)
        noise = nugget + data.error_variance[groups]
        noise[-1] = nugget * own
        fits = Regressions.of(covariance, noise, groups)

        weights, (trend, basis) = -fits.contrast[:-1], targets.trend(data)
        mean = trend + basis @ evaluation.coef
        mean += np.einsum("it,it->t", weights, evaluation.residual[neighbours])
        unexplained = basis - np.einsum("it,itc->tc", weights, data.basis[neighbours])
        shared = np.broadcast_to(shared, weights.shape)
        spread = unexplained @ evaluation.coef_root
        return _Local(neighbours, weights, shared, mean, fits.variance, spread)
