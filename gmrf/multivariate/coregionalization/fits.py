"""The fits of a coregionalization by likelihood and by least squares."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.inference.fit import Fit
from gmrf.inference.progress import silent
from gmrf.multivariate.coregionalization.estimate import CoregionalizationEstimate
from gmrf.multivariate.coregionalization.search import maximize
from gmrf.multivariate.matrices import with_entry

_MOST_PROFILE_STEPS = 500


@dataclass(frozen=True, eq=False, repr=False)
class CoregionalizationFit(Fit, CoregionalizationEstimate):
    """A fit by likelihood. `trace` holds its value at the start and after each step."""

    def _profile_at(self, name: str, index: int, value: float) -> float:
        problem, state = self._problem, self._state
        fixed = with_entry(problem.fixed, name, np.shape(self.params[name]), index, value)
        try:
            space = self.model._space(fixed, problem.data.units)
            # A slightly fuller sill, since EM cannot raise a rank.
            start = state._replace(sills=state.sills + 1e-3 * np.eye(len(self.names)))
            likelihood = problem.likelihood(self.reml)
            climb = maximize(likelihood, space, start, "accelerated", _MOST_PROFILE_STEPS, silent)
        except NotPositiveDefiniteError:
            return -np.inf
        return climb.trace[-1]

    def _could_contain(self, other: Fit) -> bool:
        if not isinstance(other, CoregionalizationFit):
            return False
        allowed, present = self._problem.space.held.sills, other._state.sills
        if np.count_nonzero(allowed.diagonal(0, 1, 2)) > np.count_nonzero(
            present.diagonal(0, 1, 2)
        ):
            raise InputError(
                "a variance of zero lies on a boundary, where the χ² test fails; compare "
                "the fits with gmrf.compare or by cross-validation"
            )
        ours, theirs = self.model.kernels, other.model.kernels
        unmatched = Counter(ours) - Counter(theirs)
        return len(ours) == len(theirs) and all(kernel._estimates_shape for kernel in unmatched)


@dataclass(frozen=True, eq=False, repr=False)
class VariogramFit(CoregionalizationEstimate):
    """`trace` holds the weighted sum of squares after each sweep. There is no likelihood."""

    sum_of_squares: float

    def _closing_rows(self) -> list[tuple[str, str]]:
        return [("sum of squares", f"{self.sum_of_squares:.6g} (Goulard-Voltz), {self._outcome}")]
