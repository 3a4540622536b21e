"""The distribution of measurements, signals, components or factors at new sites."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.labels import Labels
from gmrf.inference.prediction import Prediction
from gmrf.multivariate.coregionalization.likelihood import Evaluation, Likelihood
from gmrf.multivariate.coregionalization.problem import Problem
from gmrf.multivariate.coregionalization.state import State, square_roots, symmetrized

_BATCH = 4_000_000  # numbers in the covariances of a batch of targets with the data
_MOST_JOINT_VALUES = 12_000


class Target(NamedTuple):
    """Some quantities at each site, on the standardised scale."""

    loadings: Floats  # for each structure, the covariance of its part of the variables with them
    priors: Floats  # for each structure, the covariance of its part of them
    regressors: Floats | None  # None for quantities that have no mean
    scale: Floats
    # Sites with one number share their nugget, as does the row of the data that has that number.
    samples: Indices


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

    def predict(self, labels: Labels) -> Cokriging:
        means, covariances, target = [], [], self.target
        for mean, white, drift in self._batches():
            means.append(mean)
            covariances.append(target.priors.sum(axis=0) - white @ white.mT + drift @ drift.mT)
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
        if np.prod(shape) > _MOST_JOINT_VALUES:
            raise InputError(
                f"joint draws and covariances are limited to {_MOST_JOINT_VALUES:,} values, but "
                f"there are {np.prod(shape):,}; predict at fewer sites"
            )
        _, white, drift = (np.vstack(parts) for parts in zip(*self._batches(), strict=True))
        white, drift = (np.vstack(list(each)) for each in (white, drift))
        joint = (drift @ drift.T - white @ white.T).reshape(shape * 2)
        structures = self.problem.model._structures(self.problem.kept)
        between = structures.correlations_at(self.sites.distances(), self.state.shapes)
        between = [np.equal.outer(target.samples, target.samples)] * structures.nugget + between
        for correlation, prior in zip(between, target.priors, strict=True):
            joint += correlation[:, None, :, None] * prior[:, None, :]
        return joint

    def deviations(self, size: int, rng: np.random.Generator) -> Floats:
        joint = self.joint()
        shape, count = joint.shape[:2], joint[0, 0].size
        draws = rng.standard_normal((size, count)) @ square_roots(joint.reshape(count, count))
        return draws.reshape(size, *shape) * self.target.scale * ~self._reproduce(np.empty(shape))

    def _reproduce(self, mean: Floats) -> Mask:
        """Put in the data, free of rounding, where they are the target, and say where that is."""
        values, target = self.problem.responses.values, self.target
        is_known = np.zeros(mean.shape, dtype=bool)
        if target.regressors is not None:
            rows = np.flatnonzero(target.samples < len(values))
            at_data = self.problem.data.regressors[target.samples[rows]]
            rows = rows[(target.regressors[rows] == at_data).all(axis=1)]
            is_known[rows] = ~np.isnan(values[target.samples[rows]])
            mean[rows] = np.where(is_known[rows], values[target.samples[rows]], mean[rows])
        return is_known

    def _batches(self) -> Iterator[tuple[Floats, Floats, Floats]]:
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
            yield mean, white, drift

    def _white_covariances(self, likelihood: Likelihood, best: Evaluation, batch: slice) -> Floats:
        structures = likelihood.structures
        distances = self.sites.take(batch).distances(structures.sites)
        weights = structures.correlations_at(distances, self.state.shapes)
        if structures.nugget:
            rows = np.flatnonzero(self.problem.kept)
            weights.insert(0, 1.0 * np.equal.outer(self.target.samples[batch], rows))
        used = [k for k, each in enumerate(weights) if each.any() or k == len(weights) - 1]
        rotated = [best.basis.rotate_rows(weights[k]) for k in used]
        return best.covariance.whiten_products(self.target.loadings[used], rotated)


def samples_at(data: Sites, kept: Mask, new: Sites) -> Indices:
    """For each new site the row of the data at its place, or else a number for that place."""
    rows = np.flatnonzero(kept)
    _, first, place = np.unique(
        np.vstack([data.points[rows], new.points]), axis=0, return_index=True, return_inverse=True
    )
    of_data, of_new = np.split(place.ravel(), [len(rows)])
    repeats = np.bincount(of_data, minlength=len(first))[of_new] > 1
    if repeats.any():
        raise InputError(
            f"several rows of the data lie at the new site {new.ids[repeats][0]}, so the field has "
            'no single value there; use target="signal", or predict at the rows with no new_coords'
        )
    return np.append(rows, len(data) + np.arange(len(new)))[first[of_new]]
