"""A model's covariance as a function of the lag and of one flat vector of parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist, pdist

from gmrf.arrays import Floats, Mask
from gmrf.covariance.kernel import LOG_STEP, Kernel, KernelSum
from gmrf.covariance.term import Term, length
from gmrf.inference.estimate import VARIANCES

_IN_CACHE = 50_000  # lags, with the temporaries of a kernel


@dataclass(frozen=True)
class Structure:
    """The entries of `values` are those of each term in turn, and then the nugget if there is one.

    Derivatives are in the log of an entry, but in the entry itself where `is_log` is False or a
    variance is zero. The nugget belongs to observations and not to lags, so callers add it.
    """

    terms: tuple[Term, ...]
    has_nugget: bool

    @classmethod
    def of(
        cls, kernel: Kernel | KernelSum, dimension: int, anisotropy: str | None, nugget: bool
    ) -> Self:
        terms, first = [], 0
        for part in kernel.terms:
            ranges = dimension if anisotropy or not part._is_isotropic else 1
            turns = anisotropy == "geometric" and part._is_isotropic
            angles = dimension * (dimension - 1) // 2 * turns
            terms.append(Term(part, first, 0 if part.is_intrinsic else ranges, angles))
            first += len(terms[-1].keys)
        return cls(tuple(terms), nugget)

    @cached_property
    def keys(self) -> np.ndarray[tuple[int], np.dtype[np.str_]]:
        return np.array(
            [k for term in self.terms for k in term.keys] + ["nugget"] * self.has_nugget
        )

    @cached_property
    def is_variance(self) -> Mask:
        return np.isin(self.keys, VARIANCES)

    @cached_property
    def is_log(self) -> Mask:
        """A new unit of distance adds κ log(unit) to the log scale of h^κ: κ is best left as is."""
        is_log = self.keys != "angle"
        for term in self.terms:
            is_log[term.entries[1:]] &= not term.kernel.is_intrinsic
        return is_log

    @property
    def is_intrinsic(self) -> bool:
        return any(term.kernel.is_intrinsic for term in self.terms)

    @property
    def is_isotropic(self) -> bool:
        return all(term.range_count <= 1 for term in self.terms)

    def nugget(self, values: Floats) -> float:
        return float(values[-1]) if self.has_nugget else 0.0

    def units(self, values: Floats) -> Floats:
        """The derivative of each entry in the coordinate that derivatives are taken in."""
        return np.where(self.is_log & (values > 0), values, 1.0)

    def lags(self, differences: Floats) -> Floats:
        return length(differences)[None] if self.is_isotropic else differences

    def lags_between(self, points: Floats, others: Floats) -> Floats:
        if self.is_isotropic:
            return cdist(points, others)[None]
        return points.T[:, :, None] - others.T[:, None, :]

    def lags_within(self, points: Floats) -> Floats:
        """Those of each pair in the order of `pdist`, and then one zero lag."""
        if self.is_isotropic:
            return np.append(pdist(points), 0.0)[None]
        first, second = (np.append(rows, 0) for rows in np.triu_indices(len(points), 1))
        return points.T[:, first] - points.T[:, second]

    def covariance(self, lags: Floats, values: Floats) -> Floats:
        if lags.size > 4 * _IN_CACHE and lags.ndim > 1 and lags.shape[1] > 1:
            found, step = np.empty(lags.shape[1:]), max(lags.shape[1] * _IN_CACHE // lags.size, 1)
            for start in range(0, len(found), step):
                found[start : start + step] = self.covariance(lags[:, start : start + step], values)
            return found
        first, *others = (values[t.variance] * t.correlation(lags, values) for t in self.terms)
        return sum(others, first)

    def slopes(self, lags: Floats, values: Floats, wanted: Mask) -> Iterator[Floats]:
        """The derivatives of the covariance in the wanted entries, up to the nugget."""
        for term in self.terms:
            if wanted[term.variance]:
                yield (values[term.variance] or 1.0) * term.correlation(lags, values)
            if (chosen := wanted[term.entries[1:]]).any():
                slopes = zip(term.slopes(lags, values), chosen, strict=True)
                yield from (slope for slope, is_chosen in slopes if is_chosen)

    def curvatures(
        self, lags: Floats, values: Floats, wanted: Mask
    ) -> Iterator[tuple[int, int, Floats]]:
        """Second derivatives in pairs of wanted entries that are no variances, as (i, j, array).

        That in a log variance and another entry of its term is the first derivative in the other.
        """
        for term in self.terms:
            entries = [int(entry) for entry in term.entries[1:] if wanted[entry]]
            if term.range_count == 1 and entries == list(term.ranges):
                yield entries[0], entries[0], term.range_curvature(lags, values)
                continue
            chosen = np.isin(np.arange(len(values)), entries)
            for j in entries:
                step = LOG_STEP * self.units(values) * (np.arange(len(values)) == j)
                ahead, behind = (self.slopes(lags, values + s, chosen) for s in (step, -step))
                for i, high, low in zip(entries, ahead, behind, strict=True):
                    yield i, j, (high - low) / (2 * LOG_STEP)

    def variance_couplings(self) -> Iterator[tuple[int, int]]:
        """Each (variance, entry) whose second derivative is the first derivative in that entry."""
        for term in self.terms:
            yield from ((term.variance, int(entry)) for entry in term.entries)
        if self.has_nugget:
            yield len(self.keys) - 1, len(self.keys) - 1
