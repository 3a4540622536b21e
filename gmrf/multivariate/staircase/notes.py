"""What the user should know about a solution."""

import numpy as np

from gmrf.arrays import Floats
from gmrf.multivariate.staircase.estimation import Solution
from gmrf.multivariate.staircase.prior import NU_BOUNDS
from gmrf.multivariate.staircase.readings import Readings, label_text
from gmrf.multivariate.staircase.uncertainty import nu_on_bound, on_boundary
from gmrf.multivariate.staircase.whitening import lag_one

_MANY_GAPS, _MOSTLY_GAPS = 0.25, 0.85
_NOTABLE_AUTOCORRELATION = 0.3


def autocorrelation(solution: Solution) -> Floats:
    readings = solution.problem.readings
    return lag_one(solution.prepared.innovations.reshape(readings.values.shape), readings.ticks)


def notes(solution: Solution) -> list[str]:
    options, found = solution.problem.options, []
    if not solution.estimated.converged:
        found.append("the search did not converge; the estimates are its last ones")
    if steps := np.flatnonzero(nu_on_bound(solution)).tolist():
        listed = ", ".join(str(step + 1) for step in steps)
        found.append(f"nu is on a bound ({NU_BOUNDS[0]:g} or {NU_BOUNDS[1]:g}) in step {listed}")
    if options.method == "spatial":
        found += [f"{name} is on the boundary of its values" for name in on_boundary(solution)]
    else:
        found.append(
            "a free covariance overfits unless the records are far longer than the network is "
            "wide, and its intervals are then too narrow; compare with the spatial method"
        )
    if solution.filled:
        found.append("the filled gaps count as readings, so the intervals are too narrow")
    if unmeasured := solution.prepared.residual.shape[1] - len(solution.steps.series):
        lack = "no readings on consecutive dates" if options.whiten else "no readings"
        found.append(f"{unmeasured} series with {lack} took no part in the fit")
    if not solution.filled and (share := _gap_share(solution)) > _MANY_GAPS:
        found.append(
            f"{share:.0%} of the values in the fit are gaps, so nu tends to come out too large and "
            "coef_variance too small, and the past's intervals too narrow; try calibrating"
        )
    found += _sparse_series(solution) + _absent_times(solution.problem.readings)
    largest = np.nan_to_num(autocorrelation(solution)).max()
    if largest > _NOTABLE_AUTOCORRELATION:
        found.append(
            f"the residuals have autocorrelation {largest:.2f}, so draws understate the "
            f"uncertainty of sums over time{'' if options.whiten else '; whitening allows for it'}"
        )
    return found


def _gap_share(solution: Solution) -> float:
    return float(solution.gaps.count / (solution.steps.sizes @ solution.steps.counts))


def _sparse_series(solution: Solution) -> list[str]:
    steps, gap_columns = solution.steps, solution.gaps.cells[1]
    gaps = np.bincount(
        gap_columns - len(solution.estimated.hyper.coef_root), None, len(steps.series)
    )
    shares = gaps / np.repeat(steps.counts, steps.sizes)
    if shares.max() < _MOSTLY_GAPS or solution.filled:
        return []
    return [
        f"{solution.problem.readings.name(steps.series[shares.argmax()])} lacks "
        f"{shares.max():.0%} of its record, where sampling is slow; reorder the rows if it closed "
        "early, or take more draws"
    ]


def _absent_times(readings: Readings) -> list[str]:
    skipped = np.diff(readings.ticks) - 1
    if not skipped.any():
        return []
    return [
        f"{skipped.sum():,} times have no row and so no prediction, the first of them after "
        f"{label_text(readings.times[np.argmax(skipped > 0)])}; give them empty rows to fill them"
    ]
