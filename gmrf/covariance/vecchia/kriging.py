"""Kriging under Vecchia's approximation.

Means and draws condition each target on earlier targets too, which carries information across
gaps. Exact variances of that would need a sparse inverse, so they come from local kriging. So
do the means, where that recursion is not stable.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from gmrf.arrays import Floats, Mask, Sparse
from gmrf.covariance.structure import Structure
from gmrf.covariance.targets import Targets
from gmrf.covariance.vecchia.likelihood import VecchiaEvaluation
from gmrf.covariance.vecchia.local import LocalKriging
from gmrf.covariance.vecchia.neighbours import Conditioning
from gmrf.covariance.vecchia.simulation import Continuation, sparse_factor
from gmrf.inference.progress import Reporter

_CHUNK = 100_000  # nodes of targets


@dataclass(frozen=True, eq=False)
class VecchiaKriging:
    evaluation: VecchiaEvaluation
    conditioning: Conditioning

    def predict(self, targets: Targets, report: Reporter) -> tuple[Floats, Floats]:
        evaluation, (mean, variance) = self.evaluation, np.empty((2, len(targets)))
        for rows, some in targets.chunks(_CHUNK // targets.support.most_nodes):
            mean[rows], variance[rows] = self._local.predict(some)
            if (continuation := Continuation.of(*self._setting(some))).is_stable:
                trend, basis = some.trend(evaluation.likelihood.data)
                field = some.support.mean(continuation.mean(evaluation.residual))
                joint_mean = trend + basis @ evaluation.coef + field
                mean[rows] = np.where(self._shares_a_nugget(some), mean[rows], joint_mean)
            report(min(rows.stop / len(targets), 1))
        return mean, variance

    def draw_errors(self, targets: Targets, size: int, rng: np.random.Generator) -> Floats:
        evaluation, support = self.evaluation, targets.support
        data = evaluation.likelihood.data
        continuation = Continuation.for_draws(*self._setting(targets))
        unexplained = targets.trend(data)[1] - support.mean(continuation.mean(data.basis))
        errors = support.mean(continuation.draw(size, rng))
        errors += (
            unexplained @ evaluation.coef_root @ rng.standard_normal((len(evaluation.coef), size))
        )
        if targets.reading == "signal":
            return errors.T
        noise = np.full(len(targets), evaluation.likelihood.structure.nugget(evaluation.values))
        if (at_data := self._shares_a_nugget(targets)).any():
            errors[at_data] = 0
            noise[at_data] = self._local.predict(targets)[1][at_data]
        places = support.sites.places() if targets.reading == "field" else slice(None)
        return errors.T + np.sqrt(noise) * rng.standard_normal((size, len(targets)))[:, places]

    def precision_diagonal(self) -> Floats:
        return self._root.power(2).sum(axis=0)

    @property
    def weights(self) -> Floats:
        return self._root.T @ (self._root @ self.evaluation.residual)

    @property
    def trend_root(self) -> Floats:
        trend = self.evaluation.likelihood.data.basis @ self.evaluation.coef_root
        return self._root.T @ (self._root @ trend)

    @property
    def _local(self) -> LocalKriging:
        return LocalKriging(self.evaluation, self.conditioning)

    @property
    def _points(self) -> Floats:
        return self.evaluation.likelihood.data.support.sites.points

    @cached_property
    def _root(self) -> Sparse:
        """D^−½ B."""
        likelihood, values = self.evaluation.likelihood, self.evaluation.values
        noise, groups = likelihood.noise(values), self.conditioning.groups
        factor, variances = sparse_factor(likelihood.structure, values, self._points, noise, groups)
        return (factor / np.sqrt(variances)[:, None]).tocsr()

    def _setting(self, targets: Targets) -> tuple[Structure, Floats, Floats, int, Floats, Floats]:
        """The arguments of a `Continuation` to these targets."""
        likelihood, values = self.evaluation.likelihood, self.evaluation.values
        new = (targets.support.nodes.points, max(self.conditioning.count, 1))
        return likelihood.structure, values, *new, self._points, likelihood.noise(values)

    def _shares_a_nugget(self, targets: Targets) -> Mask:
        if targets.reading != "field":
            return np.zeros(len(targets), dtype=bool)
        return KDTree(self._points).query(targets.support.sites.points)[0] == 0
