"""The distribution of measurements, signals, components or factors at new sites."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.covariance.exact.kriging import singular_root
from gmrf.covariance.sites import Sites
from gmrf.inference.labels import Labels
from gmrf.inference.prediction import Prediction
from gmrf.inference.progress import Reporter, reporting
from gmrf.inference.roots import symmetrized
from gmrf.memory import require_memory
from gmrf.multivariate.coregionalization.likelihood import Evaluation, Likelihood
from gmrf.multivariate.coregionalization.problem import Problem
from gmrf.multivariate.coregionalization.state import State

_BATCH = 4_000_000  # numbers in the covariances of a batch of targets with the data


class Sharing(NamedTuple):
    """Sites with one number share a nugget. Where several rows have it, that is their mean."""

    of_data: Indices  # for the rows that have a value: the first such row that shares with it
    of_targets: Indices

    @classmethod
    def by_place(cls, data: Sites, kept: Mask, new: Sites) -> Self:
        rows = np.flatnonzero(kept)
        points = np.vstack([data.points[rows], new.points])
        _, first, place = np.unique(points, axis=0, return_index=True, return_inverse=True)
        numbers = np.append(rows, len(data) + np.arange(len(new)))[first[place.ravel()]]
        return cls(numbers[: len(rows)], numbers[len(rows) :])

    @property
    def row_counts(self) -> Indices:
        """How many rows of the data each target shares with."""
        return np.bincount(self.of_data, minlength=self.of_targets.max() + 1)[self.of_targets]


class Target(NamedTuple):
    """Some quantities at each site, on the standardised scale."""

    loadings: Floats  # for each structure, the covariance of its part of the variables with them
    priors: Floats  # for each structure, the covariance of its part of them
    regressors: Floats | None  # None for quantities that have no mean
    scale: Floats
    sharing: Sharing


@dataclass(frozen=True, eq=False, repr=False)
class Cokriging(Prediction):
    """`covariance` is that of the errors at each site: sites by variables by variables."""

    covariance: Floats
    _cokriger: "Cokriger"

    def joint_covariance(self) -> Floats:
        """Between all errors: sites by variables by sites by variables."""
        units = self._cokriger.target.scale
        return self._cokriger.joint() * units[:, None, None] * units


@dataclass(frozen=True, eq=False)
class Cokriger:
    """The mean D₀β + cΓr and the covariance C₀ − cΓc' + U(D'ΓD)⁻¹U', with U = D₀ − cΓD."""

    problem: Problem
    state: State
    sites: Sites
    target: Target

    def predict(self, labels: Labels, progress: bool | Reporter = False) -> Cokriging:
        means, covariances, target = [], [], self.target
        with reporting(progress, "Cokriging") as report:
            for batch, mean, white, drift in self._batches():
                prior = np.tensordot(self._prior_shares[:, batch], target.priors, (0, 0))
                means.append(mean)
                covariances.append(prior - white @ white.mT + drift @ drift.mT)
                report(min(batch.stop / len(self.sites), 1))
        mean, covariance = np.vstack(means) * target.scale, np.vstack(covariances)
        if target.regressors is not None:
            mean += target.regressors @ self.problem.data.base.T
        is_uncertain = ~self._reproduce(mean) & (covariance.diagonal(0, 1, 2) > 0)
        covariance *= is_uncertain[:, :, None] & is_uncertain[:, None, :]
        sd = np.sqrt(covariance.diagonal(0, 1, 2) + 0.0) * target.scale
        covariance = symmetrized(covariance) * np.outer(target.scale, target.scale)
        return Cokriging(mean, sd, self.deviations, labels, covariance, self)

    def joint(self) -> Floats:
        target, shape = self.target, (len(self.sites), len(self.target.scale))
        size = shape[0] * shape[1]
        needed = 3 * size * (size + self.problem.data.values.size)
        require_memory(needed, f"the joint errors of {size:,} values", "predict at fewer sites")
        _, _, *parts = zip(*self._batches(), strict=True)
        white, drift = (np.vstack(each).reshape(size, each[0].shape[2]) for each in parts)
        joint = (drift @ drift.T - white @ white.T).reshape(shape * 2)
        structures = self.problem.model._structures(self.problem.kept)
        between = structures.correlations_at(self.sites.distances(), self.state.shapes)
        if structures.nugget:
            numbers = target.sharing.of_targets
            between.insert(0, np.equal.outer(numbers, numbers) * self._prior_shares[0])
        for correlation, prior in zip(between, target.priors, strict=True):
            joint += correlation[:, None, :, None] * prior[:, None, :]
        return joint

    def deviations(self, size: int, rng: np.random.Generator) -> Floats:
        joint = self.joint()
        shape, root = joint.shape[:2], singular_root(joint.reshape(joint[0, 0].size, -1))
        draws = rng.standard_normal((size, root.shape[1])) @ root.T
        return draws.reshape(size, *shape) * self.target.scale * ~self._reproduce(np.empty(shape))

    @cached_property
    def _prior_shares(self) -> Floats:
        """Of each structure at each target: 1, but for a nugget that is a mean of several."""
        shares = np.ones((len(self.state.sills), len(self.sites)))
        shares[: self.problem.model.nugget] /= np.maximum(self.target.sharing.row_counts, 1)
        return shares

    def _reproduce(self, mean: Floats) -> Mask:
        """Put in the data, free of rounding, where they are the target, and say where that is."""
        values, target = self.problem.responses.values, self.target
        is_known = np.zeros(mean.shape, dtype=bool)
        if target.regressors is not None:
            sites = np.flatnonzero(target.sharing.row_counts == 1)
            rows = target.sharing.of_targets[sites]
            is_same = (target.regressors[sites] == self.problem.data.regressors.columns[rows]).all(
                axis=1
            )
            is_known[sites] = ~np.isnan(values[rows]) & is_same[:, None]
            mean[sites] = np.where(is_known[sites], values[rows], mean[sites])
        return is_known

    def _batches(self) -> Iterator[tuple[slice, Floats, Floats, Floats]]:
        """The means less their base, L⁻¹c', and U times a root of the coefficients' covariance."""
        likelihood, target = self.problem.likelihood(reml=False), self.target
        best = likelihood.at(self.state)
        size = max(1, _BATCH // (likelihood.data.values.size * len(target.scale)))
        for start in range(0, len(self.sites), size):
            batch = slice(start, start + size)
            white = self._white_covariances(likelihood, best, batch)
            mean, drift = white @ best.white_residual, -white @ best.white_design
            if target.regressors is not None:
                design = np.moveaxis(likelihood.data.design(target.regressors[batch]), 0, -1)
                mean, drift = mean + design @ best.coef, drift + design @ best.coef_root
            yield batch, mean, white, drift

    def _white_covariances(self, likelihood: Likelihood, best: Evaluation, batch: slice) -> Floats:
        structures = likelihood.structures
        distances = self.sites.take(batch).distances(structures.sites)
        weights = structures.correlations_at(distances, self.state.shapes)
        if structures.nugget:
            of_data, of_targets = self.target.sharing
            shares = self._prior_shares[0, batch, None]
            weights.insert(0, np.equal.outer(of_targets[batch], of_data) * shares)
        used = [k for k, each in enumerate(weights) if each.any() or k == len(weights) - 1]
        rotated = [best.basis.rotate_rows(weights[k]) for k in used]
        return best.covariance.whiten_products(self.target.loadings[used], rotated)
