"""From no idea of the parameters to the maxima of the likelihood."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.compact import LineScheme, PowerScheme
from gmrf.covariance.likelihood import Likelihood
from gmrf.covariance.rotation import longest_first
from gmrf.covariance.search.climbing import Climber, Optimum
from gmrf.covariance.search.modes import peaks_along_range
from gmrf.covariance.search.starts import Starts
from gmrf.inference.progress import Reporter

_ROUGH = 1e-3  # the tolerance of a pilot's climb
_RIVAL = 2.0  # how far below its best a pilot's maximum may lie and still be followed up
_SAME_PLACE = 0.05  # the squared distance of two maxima, in standard errors


def maximize(
    climber: Climber, given: Floats, pilot: Likelihood | None, report: Reporter
) -> list[Optimum]:
    """The maxima that were found, best first. `given` holds fixed and starting values, or NaN.

    A `pilot` is a cheap likelihood much like the true one, on which the search begins.
    """
    starts = []
    if pilot is not None and np.isnan(given).any():
        rough = replace(climber, likelihood=pilot, tolerance=_ROUGH)
        found = _climb_all(rough, Starts(pilot, given, climber.limits).best())
        rivals = [each for each in found if each.loglik > found[0].loglik - _RIVAL]
        starts = [_in_standard_form(climber, each.values) for each in rivals]
    report(0.3)
    maxima = _climb_all(climber, starts)
    maxima = maxima or _climb_all(climber, Starts(climber.likelihood, given, climber.limits).best())
    report(0.7)
    for term in climber.likelihood.structure.terms:
        if maxima and term.kernel._is_compact and np.isnan(given[term.ranges]).all():
            maxima = _climb_all(climber, peaks_along_range(climber, maxima[0], term), maxima)
    return [_restated(climber, each) for each in maxima]


def _climb_all(
    climber: Climber, starts: Iterable[Floats], known: Iterable[Optimum] = ()
) -> list[Optimum]:
    """The distinct results, best first. Of those that did not converge, only a best one stays."""
    climbed = filter(None, map(climber.climb, starts))
    found = [*known, *(each if each.converged else _at_corner(climber, each) for each in climbed)]
    found.sort(key=lambda each: round(each.loglik, 6) + 1e-5 * each.converged, reverse=True)
    distinct = found[:1]
    for each in found[1:]:
        if each.converged and not any(_is_same(climber, each, other) for other in distinct):
            distinct.append(each)
    return distinct


def _at_corner(climber: Climber, stalled: Optimum) -> Optimum:
    """A kernel that meets zero at an angle gives the likelihood corners, with no zero score."""
    free = climber.free.copy()
    for term in climber.likelihood.structure.terms:
        if isinstance(term.kernel, LineScheme) or term.kernel == PowerScheme(1):
            free[term.ranges] = False
    if (free == climber.free).all():
        return stalled
    return replace(climber, free=free).climb(stalled.values) or stalled


def _is_same(climber: Climber, one: Optimum, other: Optimum) -> bool:
    gap = abs(one.loglik - other.loglik)
    if gap < 10 * (climber.tolerance or 1e-6):  # also where terms or axes have swapped places
        return True
    shift = (one.values - other.values) / climber.likelihood.structure.units(other.values)
    return bool(climber.tolerance and shift @ other.information @ shift < _SAME_PLACE)


def _in_standard_form(climber: Climber, values: Floats) -> Floats:
    """Where all is free: each ellipse's longest axis first, and like terms by rising range."""
    values, terms = values.copy(), climber.likelihood.structure.terms
    for term in terms:
        if term.angle_count and climber.free[term.ranges].all() and climber.free[term.angles].all():
            ellipse = longest_first(values[term.ranges], values[term.angles])
            values[term.ranges], values[term.angles] = ellipse
    for kernel in {term.kernel for term in terms if term.range_count}:
        alike = [t for t in terms if t.kernel == kernel and climber.free[t.entries].all()]
        ordered = sorted(alike, key=lambda term: values[term.ranges].max())
        for term, entries in zip(alike, [values[each.entries] for each in ordered], strict=True):
            values[term.entries] = entries
    return values


def _restated(climber: Climber, optimum: Optimum) -> Optimum:
    values = _in_standard_form(climber, optimum.values)
    if np.allclose(values, optimum.values, rtol=1e-12, atol=0):
        return optimum
    found = climber.climb(values) or optimum
    return replace(found, trace=(*optimum.trace[:-1], found.loglik))
