"""Kriging of each target from its own neighbourhood of data."""

from dataclasses import dataclass

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.covariance.targets import Targets
from gmrf.covariance.vecchia.likelihood import VecchiaEvaluation
from gmrf.covariance.vecchia.neighbours import Conditioning, in_metric, nearest
from gmrf.covariance.vecchia.regressions import Regressions, batch_size, group_lags
from gmrf.covariance.vecchia.tree import Tree
from gmrf.linalg.threads import in_threads

_THINNING = 8  # from one layer of the maximin order to the next coarser one


@dataclass(frozen=True, eq=False)
class LocalKriging:
    evaluation: VecchiaEvaluation
    conditioning: Conditioning

    def predict(self, targets: Targets) -> tuple[Floats, Floats]:
        """The means and variances."""
        points = self.evaluation.likelihood.data.support.sites.points
        order, metric, layers = self.conditioning.order, self.conditioning.metric, self._layers()
        tree = Tree.of(in_metric(points[order], metric))

        def krige(some: Targets) -> Floats:
            places = in_metric(some.support.sites.points, metric)
            ranks = np.vstack([nearest(tree, places, *layer) for layer in layers])
            return self._krige(some, order[ranks])

        size = 2 * batch_size(sum(count for count, _, _ in layers) + 1)
        chunks = targets.chunks(size // (1 + targets.support.most_nodes // 64))
        mean, variance = np.hstack(list(in_threads(krige, (some for _, some in chunks))))
        return mean, variance

    def _layers(self) -> list[tuple[int, int, int]]:
        """How many neighbours come from which stretch of the order, as (count, stop, start).

        The nearest data alone lie all on one side of a target in a gap. The early part of the
        maximin order is an even, coarse cover, and its nearest sites surround the target.
        """
        stop, count = len(self.conditioning.order), self.conditioning.count
        fine, coarse, half = stop // _THINNING, stop // _THINNING**2, (count + 1) // 2
        layers = [(count + 1, stop, fine), (half, fine, coarse), (half, coarse, 0)]
        return [(min(count, stop - start), stop, start) for count, stop, start in layers]

    def _krige(self, targets: Targets, neighbours: Indices) -> Floats:
        evaluation, values, support = self.evaluation, self.evaluation.values, targets.support
        data, structure = evaluation.likelihood.data, evaluation.likelihood.structure
        points, nugget = data.support.sites.points, structure.nugget(values)
        # The last member stands in for the target, whose own covariances then replace its row.
        groups = np.vstack([neighbours, neighbours[:1]])
        covariance = structure.covariance(group_lags(structure, points, groups), values)
        offsets = np.repeat(points[neighbours], support.counts, axis=1) - support.nodes.points
        cross = structure.covariance(structure.lags(np.moveaxis(offsets, -1, 0)), values)
        shared, own = targets.nugget_shares(points[neighbours])
        covariance[-len(groups) : -1] = support.mean(cross.T).T + nugget * shared
        covariance[-1] = support.variance(structure, values)
        noise = nugget + data.error_variance[groups]
        noise[-1] = nugget * own
        fits = Regressions.of(covariance, noise, groups)

        weights, (trend, basis) = -fits.contrast[:-1], targets.trend(data)
        mean = trend + basis @ evaluation.coef
        mean += np.einsum("it,it->t", weights, evaluation.residual[neighbours])
        unexplained = basis - np.einsum("it,itc->tc", weights, data.basis[neighbours])
        return np.array([mean, fits.variance + ((unexplained @ evaluation.coef_root) ** 2).sum(1)])
