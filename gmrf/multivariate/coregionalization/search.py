"""Find the highest maximum without starting values."""

from contextlib import suppress
from itertools import combinations, islice, permutations

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.pairs import bin_edges
from gmrf.errors import NotPositiveDefiniteError
from gmrf.inference.progress import Reporter
from gmrf.inference.roots import floored
from gmrf.multivariate.coregionalization import methods
from gmrf.multivariate.coregionalization.dense import TOO_ALIKE
from gmrf.multivariate.coregionalization.goulard_voltz import LeastSquares
from gmrf.multivariate.coregionalization.likelihood import Likelihood
from gmrf.multivariate.coregionalization.polish import TOLERANCE, Climb
from gmrf.multivariate.coregionalization.space import Space
from gmrf.multivariate.coregionalization.state import State
from gmrf.multivariate.coregionalization.structures import Structures
from gmrf.multivariate.coregionalization.variograms import CrossVariogram

_RUNGS, _COMPACT_RUNGS = 5, 20  # ranges to try; a kernel that ends has many modes
_MOST_CANDIDATES, _MOST_ORDERS = 20, 720
_LEAST_CLIMBS, _MOST_CLIMBS = 3, 8  # the least holds where several modes are likely
_CLOSE = 2.0  # a start whose log-likelihood is this near the best may lead higher
_START_SWEEPS = 30
_START_FLOOR = 0.05  # of the sills' eigenvalues in all, since EM cannot leave a singular start
_ROUGH = 1e-3  # the gain that may remain when rival climbs are compared


def maximize(
    likelihood: Likelihood,
    space: Space,
    given: State,
    method: str,
    most_steps: int,
    report: Reporter,
) -> Climb:
    """`given` holds the user's starting values, and NaN for the rest."""
    if not (space.free.sills.any() or space.free.shapes.any()):
        return Climb(space.held, [likelihood.at(space.held).loglik], converged=True)
    starts = _starts(likelihood, space, given)
    if len(starts) == 1 and method != "accelerated":
        return _CLIMBERS[method](likelihood, space, starts[0], most_steps)
    ranked = _screen(likelihood, space, starts, report)
    if method != "accelerated":
        return _CLIMBERS[method](likelihood, space, ranked[0][0], most_steps)
    climbs, tolerance = [], _ROUGH if len(ranked) > 1 else TOLERANCE
    for _, screened in ranked:
        climbs.append(methods.polish(likelihood, space, screened, most_steps, tolerance))
        report(0.5 + 0.4 * len(climbs) / len(ranked))
    # Repeated sites can make ℓ unbounded towards a singular nugget, which is no rival to a peak.
    best = max(climbs, key=lambda climb: (climb.converged, climb.trace[-1]))
    if len(ranked) == 1 or space.constrained.any():
        return best
    return methods.polish(likelihood, space, best, most_steps)


_CLIMBERS = {"em": methods.plain_em, "scoring": methods.scoring}


def candidate_shapes(structures: Structures, given: Floats) -> list[Floats]:
    """Ranges from a ladder between the sites' spacing and their extent, for those that are NaN."""
    base = np.where(np.isnan(given), structures.usual_shapes, given)
    open_ = np.flatnonzero(np.isnan(given[: len(structures.kernels)]))
    if not len(open_):
        return [base]
    kernels = [structures.kernels[k] for k in open_]
    count = _COMPACT_RUNGS if len(kernels) == 1 and kernels[0]._is_compact else _RUNGS
    sites, reach = structures.sites, np.log(structures.practical_ranges(base)[open_])
    low, high = np.log([min(2 * sites.spacing, sites.diameter / 8), sites.diameter * 0.8])
    # Of like kernels only one order is needed.
    orders = {
        tuple(kernels[k] for k in order): order
        for order in reversed(list(islice(permutations(range(len(kernels))), _MOST_ORDERS)))
    }
    candidates = []
    for rungs in combinations(np.linspace(low, high, max(count, len(kernels) + 1)), len(kernels)):
        for order in orders.values():
            candidates.append(base.copy())
            candidates[-1][open_] = np.array(rungs)[np.argsort(order)] - reach
    return candidates[:: -(-len(candidates) // _MOST_CANDIDATES)]


def even_sills(structures: Structures, count: int) -> Floats:
    return np.tile(np.eye(count) / structures.count, (structures.count, 1, 1))


def _starts(likelihood: Likelihood, space: Space, given: State) -> list[State]:
    """Goulard-Voltz sills for each candidate."""
    structures, data = likelihood.structures, likelihood.data
    # Single held entries could make a start indefinite, and the climb pulls them into place anyway.
    given = space.conform(given)
    is_given = ~np.isnan(given.sills).any(axis=(1, 2), keepdims=True)
    even, sites = even_sills(structures, len(data.names)), structures.sites
    starts = [State(even, shapes) for shapes in candidate_shapes(structures, given.shapes)]
    if structures.kernels and sites.diameter > 0 and not is_given.all():
        variogram = CrossVariogram._of(sites, data, bin_edges(sites))
        squares = LeastSquares(structures, variogram, data.units, "pairs")
        starts = [squares.sweep(space, each, _START_SWEEPS).state for each in starts]
    least = _START_FLOOR / structures.count
    return [
        space.conform(State(np.where(is_given, given.sills, floored(sills, least)), shapes))
        for sills, shapes in starts
    ]


def _screen(
    likelihood: Likelihood, space: Space, starts: list[State], report: Reporter
) -> list[tuple[State, Climb]]:
    """The starts that are worth a climb, best first, each with its state after accelerated EM."""
    cycles, screened = 3 if likelihood.is_spectral else 1, {}
    for index, start in enumerate(starts):
        with suppress(NotPositiveDefiniteError):
            screened[index] = methods.warm_up(likelihood, space, start, cycles)
        report(0.5 * (index + 1) / len(starts))
    if not screened:
        raise NotPositiveDefiniteError(TOO_ALIKE)
    values = {index: climb.trace[-1] for index, climb in screened.items()}
    ranked, kernels = sorted(values, key=lambda i: -values[i]), likelihood.structures.kernels
    if len(kernels) == 1 and not kernels[0]._is_compact:
        sure = [i for i in ranked if all(values[i] >= values.get(i + j, -np.inf) for j in (-1, 1))]
    else:
        sure = ranked[:_LEAST_CLIMBS]
    chosen = [i for i in ranked if i in sure or values[i] > values[ranked[0]] - _CLOSE]
    return [(starts[index], screened[index]) for index in chosen[:_MOST_CLIMBS]]
