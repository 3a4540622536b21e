"""All maxima along the range of a kernel whose likelihood tends to have several."""

from collections.abc import Iterator

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.search.climbing import Climber, Optimum
from gmrf.covariance.term import Term
from gmrf.inference.scoring import solve_information

_HOPELESS = 15.0  # a fall in the log-likelihood after which the scan ends
_MOST_PEAKS = 8
_SMALL = 300  # values, up to which lower peaks are refined too
_CLOSE = 2.0  # to the best log-likelihood, for the peaks that are refined beyond that


def peaks_along_range(climber: Climber, best: Optimum, term: Term) -> list[Floats]:
    """Starts at the peaks of the profile likelihood on a fine grid, outwards from `best`."""
    count = len(climber.likelihood.data)
    step = float(np.clip(0.01 * np.sqrt(count / 50), 0.01, 0.06))
    below, above = (list(_profile(climber, best, term, each)) for each in (-step, step))
    curve = [*reversed(below), (best.loglik, best.values), *above]
    heights = np.array([-np.inf, *(loglik for loglik, _ in curve), -np.inf])
    is_peak = (heights[1:-1] > heights[:-2] + 1e-9) & (heights[1:-1] >= heights[2:])
    is_peak &= heights[1:-1] > heights.max() - (np.inf if count <= _SMALL else _CLOSE)
    is_peak[len(below)] = False
    is_peak[[0, -1]] &= heights[[1, -2]] > best.loglik
    peaks = sorted(np.flatnonzero(is_peak), key=lambda index: -curve[index][0])
    return [curve[index][1] for index in peaks[:_MOST_PEAKS]]


def _profile(
    climber: Climber, best: Optimum, term: Term, step: float
) -> Iterator[tuple[float, Floats]]:
    """The variances follow the range with one scoring step for each point of the grid."""
    likelihood, limits = climber.likelihood, climber.limits
    values, top = best.values.copy(), best.loglik
    wanted = climber.free & likelihood.structure.is_variance
    while limits.closest < values[term.ranges].max() * np.exp(step) < 2 * limits.diameter:
        values[term.ranges] *= np.exp(step)
        if (evaluation := likelihood.at(values)) is None:
            return
        loglik = evaluation.loglik
        if wanted.any():
            score, information = evaluation.slopes(wanted)
            units = likelihood.structure.units(values)[wanted]
            change = _variance_step(score, information, values[wanted] / units)
            loglik += float(score @ change - change @ information @ change / 2)
            values[wanted] += units * change
        yield loglik, values.copy()
        if loglik < (top := max(top, loglik)) - _HOPELESS:
            return


def _variance_step(score: Floats, information: Floats, room: Floats) -> Floats:
    """The scoring step on the variances' own scale, in which none falls by more than `room`."""
    held, change = np.zeros(len(score), dtype=bool), np.zeros(len(score))
    while True:
        change[held] = -room[held]
        pull = (score - information[:, held] @ change[held])[~held]
        change[~held] = solve_information(information[~held][:, ~held], pull)
        if not (change < -room).any():
            return change
        held |= change < -room
