"""Starting values, from the likelihood on a coarse grid of ranges and nuggets."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, permutations, product
from operator import itemgetter

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.likelihood import Likelihood
from gmrf.covariance.search.limits import Limits
from gmrf.covariance.term import Term

_NUGGET_SHARES = (0.02, 0.25, 0.7)
_RANGE_STEP = 2.5
_MOST_COMBINATIONS = 40  # of the ranges of several terms
_TRIED_DISTANCES = np.geomspace(1e-6, 1e6, 241)


@dataclass(frozen=True, eq=False)
class Starts:
    likelihood: Likelihood
    given: Floats  # NaN where a start is needed
    limits: Limits

    def best(self) -> list[Floats]:
        """The best few, of unlike kinds. There is none if all that were tried are singular."""
        if not np.isnan(self.given).any():
            return [self.given]
        structure = self.likelihood.structure
        shares = _NUGGET_SHARES if structure.has_nugget and np.isnan(self.given[-1]) else (0.0,)
        rows = [
            self._ranked(self._values(each, share) for each in self._reaches()) for share in shares
        ]
        # The best for each nugget, and runners-up where the nugget gives no variety or terms vie.
        kept = 2 if len(shares) == 1 or len(structure.terms) > 1 else 1
        found = sorted(
            (each for row in rows for each in row[:kept]), key=itemgetter(0), reverse=True
        )
        starts = [values for _, values in found]
        if structure.is_isotropic or not starts:
            return starts
        return [values for _, values in self._ranked(self._stretched(starts[0]))[:3]]

    def _ranked(self, candidates: Iterator[Floats]) -> list[tuple[float, Floats]]:
        """Each at its best scale, unless some variance is known."""
        is_variance, ranked = self.likelihood.structure.is_variance, []
        is_scalable = not (self.given[is_variance] > 0).any()
        is_scalable &= not self.likelihood.data.error_variance.any()
        distinct = {each.tobytes(): each for each in map(self._with_given, candidates)}
        for values in distinct.values():
            if evaluation := self.likelihood.at(values):
                scale, loglik = evaluation.best_scale() if is_scalable else (1, evaluation.loglik)
                ranked.append((loglik, np.where(is_variance, scale * values, values)))
        return sorted(ranked, key=itemgetter(0), reverse=True)

    def _with_given(self, values: Floats) -> Floats:
        return np.where(np.isnan(self.given), values, self.given)

    def _reaches(self) -> list[tuple[float, ...]]:
        """For each term, the distance at which its correlation is to be one half."""
        shortest, longest = self.limits.spacing / 2, self.limits.diameter
        count = int(np.clip(np.log(longest / shortest) / np.log(_RANGE_STEP) + 2, 4, 10))
        grid = np.geomspace(shortest, longest, count)
        terms = len(self.likelihood.structure.terms)
        # Like terms with one range could never part.
        combinations = list(islice(permutations(grid, terms), 10**6))
        combinations = combinations or [tuple(np.geomspace(shortest, longest, terms))]
        return combinations[:: -(-len(combinations) // _MOST_COMBINATIONS)]

    def _values(self, reaches: tuple[float, ...], nugget_share: float) -> Floats:
        structure = self.likelihood.structure
        values = np.where(structure.keys == "nugget", nugget_share * self.limits.variance, 0.0)
        variance = (1 - nugget_share) * self.limits.variance / len(reaches)
        for term, reach in zip(structure.terms, reaches, strict=True):
            shape = None
            if term.kernel._estimates_shape:
                values[term.entries[-1]] = term.kernel._usual_shape
                shape = self._with_given(values)[term.entries[-1]]
            if term.kernel.is_intrinsic:
                # A second difference is blind to the h² that a change of unit adds to h² log h.
                near, far = term.kernel.correlation([reach, 2 * reach], shape=shape)
                values[term.variance] = variance / abs(4 * near - far)
            else:
                halved = term.kernel.correlation(_TRIED_DISTANCES, shape=shape) < 0.5
                values[term.variance] = variance
                values[term.ranges] = reach / _TRIED_DISTANCES[halved.argmax()]
        return values

    def _stretched(self, round_values: Floats) -> Iterator[Floats]:
        """Ellipses in several directions, since the angle of a circle cannot be improved."""
        terms = [term for term in self.likelihood.structure.terms if term.range_count > 1]
        for stretch, angles in self._ellipses(max(terms, key=lambda term: term.angle_count)):
            values = round_values.copy()
            for term in terms:
                values[term.ranges] *= stretch
                values[term.angles] = angles[: term.angle_count]
            yield values

    def _ellipses(self, term: Term) -> Iterator[tuple[Floats, Floats]]:
        mild, upright = np.geomspace(1.5, 1 / 1.5, term.range_count), np.zeros(term.angle_count)
        turns = [upright, *(np.pi / 4 * np.eye(term.angle_count))]
        yield from product(map(np.array, permutations(mild)), turns)
        # The axes may be in unlike units, such as metres of depth and kilometres across.
        extent = np.ptp(self.likelihood.data.support.nodes.points, axis=0)
        if (extent > 0).all():
            for scale in (extent.min(), extent.max()):
                yield mild * extent / scale, upright
