"""A solution's parameters, their standard errors, and what the user should know about it."""

from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.multivariate.staircase.estimation import Solution
from gmrf.multivariate.staircase.prior import NU_BOUNDS, Hyperparameters
from gmrf.multivariate.staircase.readings import Readings, label_text
from gmrf.multivariate.staircase.whitening import lag_one

_STEP = 1e-4
_MOSTLY_GAPS = 0.85
_NOTABLE_AUTOCORRELATION = 0.3


def parameters(solution: Solution) -> tuple[dict[str, Any], dict[str, Any]]:
    """The estimates and their standard errors. Those of a free V have none."""
    options = solution.problem.options
    if options.method == "spatial":
        params, stderr = (
            _spatial_params(solution, solution.climbed.point),
            _spatial_errors(solution),
        )
    else:
        params = _shared_params(solution, solution.estimated.hyper)
        stderr = {name: np.full_like(value, np.nan) for name, value in params.items()}
        stderr["nu"][~np.isnan(options.held("nu", params["nu"].shape))] = stderr["omega"][0, 0] = 0
    if process := solution.prepared.process:
        params["rho"], stderr["rho"] = process.rho, np.full_like(process.rho, np.nan)
    return params, stderr


def autocorrelation(solution: Solution) -> Floats:
    readings = solution.problem.readings
    return lag_one(solution.prepared.innovations.reshape(readings.values.shape), readings.ticks)


def notes(solution: Solution) -> list[str]:
    options, found = solution.problem.options, []
    if not solution.estimated.converged:
        found.append("the search did not converge; the estimates are its last ones")
    if steps := np.flatnonzero(_nu_on_bound(solution)).tolist():
        listed = ", ".join(str(step + 1) for step in steps)
        found.append(f"nu is on a bound ({NU_BOUNDS[0]:g} or {NU_BOUNDS[1]:g}) in step {listed}")
    if options.method == "spatial":
        found += [f"{name} is on the boundary of its values" for name in _on_boundary(solution)]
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
    found += _sparse_series(solution) + _absent_times(solution.problem.readings)
    largest = np.nan_to_num(autocorrelation(solution)).max()
    if largest > _NOTABLE_AUTOCORRELATION:
        found.append(
            f"the residuals have autocorrelation {largest:.2f}, so draws understate the "
            f"uncertainty of sums over time{'' if options.whiten else '; whitening allows for it'}"
        )
    return found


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


def _shared_params(solution: Solution, hyper: Hyperparameters) -> dict[str, Any]:
    root = solution.prepared.to_user_units @ hyper.coef_root
    return {"nu": hyper.nu, "omega": hyper.omega, "coef_variance": root @ root.T}


def _spatial_params(solution: Solution, point: Floats) -> dict[str, Any]:
    hyper = solution.spatial.search.hyper(point)
    return solution.spatial.params(point) | _shared_params(solution, hyper)


def _spatial_errors(solution: Solution) -> dict[str, Any]:
    """By the delta method, from differences of the gradient. What is on a boundary stays there."""
    search, point, scatter = (
        solution.spatial.search,
        solution.climbed.point,
        solution.climbed.scatter,
    )
    stuck_names, stuck_nu = _on_boundary(solution), _nu_on_bound(solution)
    stuck = search.split(np.zeros(len(point), dtype=bool))
    stuck[0][:] = [name in stuck_names for name in solution.spatial.chart.limits]
    stuck[2][:] = stuck_nu[np.isnan(solution.problem.options.held("nu", stuck_nu.shape))]
    moves = _STEP * np.eye(len(point))[~np.concatenate(stuck).astype(bool)]

    changes = [
        search.evaluate(point - move, scatter)[1] - search.evaluate(point + move, scatter)[1]
        for move in moves
    ]
    information = np.reshape(changes, moves.shape) @ moves.T / (2 * _STEP**2)
    strengths, directions = np.linalg.eigh((information + information.T) / 2)
    # A direction without curvature leaves its parameters undetermined.
    axes = directions / np.sqrt(np.maximum(strengths, 1e-8))
    centre, moved = (
        _spatial_params(solution, point),
        [_spatial_params(solution, point + move) for move in moves],
    )
    errors: dict[str, Any] = {}
    for name, value in centre.items():
        slopes = np.reshape([each[name] - value for each in moved], (len(moves), np.size(value)))
        spread = np.hypot.reduce(axes.T @ slopes / _STEP, axis=0, initial=0)
        errors[name] = spread.reshape(np.shape(value))[()]
    errors["nu"][stuck_nu] = np.nan
    return errors | dict.fromkeys(stuck_names, np.nan)


def _nu_on_bound(solution: Solution) -> Any:
    nu = solution.estimated.hyper.nu
    is_free = np.isnan(solution.problem.options.held("nu", nu.shape))
    return is_free & np.isclose(nu[:, None], NU_BOUNDS, rtol=1e-3).any(axis=1)


def _on_boundary(solution: Solution) -> list[str]:
    """The likelihood is flat in the log near a limit, so the search may stop a little short."""
    params = solution.spatial.params(solution.climbed.point)
    margins = {"sigma2": 10, "range": 3, "nugget": 100, "shape": 1.001}
    return [
        name
        for name, (low, high) in solution.spatial.chart.limits.items()
        if not low * margins[name] < params[name] < high / margins[name]
    ]
