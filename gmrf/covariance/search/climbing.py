"""Fisher scoring on log parameters, with variances that may end at exactly zero."""

from dataclasses import dataclass, replace

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.likelihood import Evaluation, Likelihood
from gmrf.covariance.search.limits import Limits
from gmrf.inference.scoring import fisher_scoring

_WORTH_REVIVING = 1e-7  # the squared score of a zero variance, in standard errors
_MOST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Optimum:
    """The score and the information are zero for entries that they were not computed for."""

    values: Floats
    loglik: float
    coef: Floats
    coef_root: Floats
    score: Floats
    information: Floats
    interior: Mask  # estimated, and on no boundary
    at_limit: Mask
    trace: tuple[float, ...]
    converged: bool


@dataclass(frozen=True, eq=False)
class Climber:
    likelihood: Likelihood
    free: Mask
    limits: Limits
    tolerance: float | None = None

    def climb(self, start: Floats) -> Optimum | None:
        """None if the start is not valid.

        A log never reaches zero, so a variance that keeps falling is tried at zero, and stays
        there if the likelihood falls away from it.
        """
        watched = self.free & self.likelihood.structure.is_variance
        best: Optimum | None = None
        trace: tuple[float, ...] = ()
        for _ in range(_MOST_ROUNDS):
            found, falling = self._ascend(start, watched)
            if best is not None and (found is None or found.loglik < best.loglik - 1e-8):
                if best.converged or start is best.values:
                    break
                start = best.values  # zero was worse, so go on from where that was tried
                continue
            if found is None:
                return None
            best, watched, trace = found, watched & ~falling, trace[:-1] + found.trace
            if (following := self._next_start(found, falling)) is None:
                break
            start = following
        return best and replace(best, trace=trace)

    def _next_start(self, found: Optimum, falling: Mask) -> Floats | None:
        structure, values = self.likelihood.structure, found.values.copy()
        if falling.any():
            return np.where(falling, 0.0, values)
        for term in structure.terms:
            both_free = structure.has_nugget and self.free[-1] and self.free[term.variance]
            if both_free and values[term.variance] > 0 and self.limits.is_white(term, values):
                values[-1], values[term.variance] = values[-1] + values[term.variance], 0.0
                return values
        strength = np.diag(found.information)
        rising = (values == 0) & (found.score > np.sqrt(_WORTH_REVIVING * abs(strength)))
        rising &= structure.is_variance & self.free
        values[rising] = found.score[rising] / strength[rising]
        return values if rising.any() else None

    def _moving(self, values: Floats) -> Mask:
        """Zero variances stay, and so does the geometry of a term that links no sites."""
        moving = self.free & ~(self.likelihood.structure.is_variance & (values == 0))
        for term in self.likelihood.structure.terms:
            if values[term.variance] == 0 or self.limits.is_white(term, values):
                moving[term.entries[1:]] = False
        return moving

    def _ascend(self, start: Floats, watched: Mask) -> tuple[Optimum | None, Mask]:
        """One run of scoring, and the variance whose fall interrupted it, if any."""
        structure, moving = self.likelihood.structure, self._moving(start)
        wanted = moving | (self.free & structure.is_variance)
        is_log, falls = structure.is_log[moving], np.zeros(len(start), dtype=int)

        def coordinates(values: Floats) -> Floats:
            with np.errstate(divide="ignore"):
                return np.log(values[moving], out=values[moving], where=is_log)

        def values_at(point: Floats) -> Floats:
            values = start.copy()
            values[moving] = np.exp(point, out=point.copy(), where=is_log)
            return values

        def evaluate(point: Floats) -> _Local | None:
            evaluation = self.likelihood.at(values_at(point))
            return _Local(evaluation, wanted, moving[wanted]) if evaluation else None

        def interrupt(point: Floats, step: Floats) -> bool:
            # On the variance's own scale, a step below −1 leads past zero.
            falls[moving] = (falls[moving] + 1) * (watched[moving] & (step < -1))
            return falls.max() >= 2 or not self._moving(values_at(point))[moving].all()

        bounds = coordinates(self.limits.lower), coordinates(self.limits.upper)
        tolerance = self.tolerance or self.likelihood.tolerance
        ascent = fisher_scoring(
            evaluate, coordinates(start), *bounds, tolerance=tolerance, interrupt=interrupt
        )
        falling = (falls >= 2) & (np.cumsum(falls >= 2) == 1)
        if ascent is None:
            return None, falling
        values = values_at(ascent.point)
        if not falling.any() and not self._moving(values)[moving].all():
            return self._ascend(values, watched)
        score, information = np.zeros(len(start)), np.zeros((len(start), len(start)))
        score[wanted], information[np.ix_(wanted, wanted)] = ascent.local.all_slopes
        at_limit = np.zeros(len(start), dtype=bool)
        at_limit[moving] = ascent.at_limit
        top = ascent.local.evaluation
        outcome = (moving & ~at_limit, at_limit, ascent.trace, ascent.converged)
        return Optimum(
            values, top.loglik, top.coef, top.coef_root, score, information, *outcome
        ), falling


class _Local:
    """Shows the search the moving entries, and keeps the slopes of zero variances too."""

    def __init__(self, evaluation: Evaluation, wanted: Mask, shown: Mask) -> None:
        self.evaluation, self.loglik = evaluation, evaluation.loglik
        self._wanted, self._shown = wanted, shown

    def slopes(self) -> tuple[Floats, Floats]:
        nothing = np.zeros(0), np.zeros((0, 0))
        self.all_slopes = self.evaluation.slopes(self._wanted) if self._wanted.any() else nothing
        score, information = self.all_slopes
        return score[self._shown], information[self._shown][:, self._shown]

    def observed_information(self) -> Floats | None:
        observed = self.evaluation.observed_information()
        return None if observed is None else observed[self._shown][:, self._shown]
