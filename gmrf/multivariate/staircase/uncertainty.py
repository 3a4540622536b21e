"""A solution's parameters and their standard errors."""

from functools import partial
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.inference.differences import delta_errors, observed_information
from gmrf.multivariate.staircase.estimation import Solution
from gmrf.multivariate.staircase.prior import NU_BOUNDS, Hyperparameters


def parameters(solution: Solution) -> tuple[dict[str, Any], dict[str, Any]]:
    """The estimates and their standard errors. Those of a free V have none."""
    options = solution.problem.options
    if options.method == "spatial":
        params = _spatial_params(solution, solution.climbed.point)
        stderr = _spatial_errors(solution)
    else:
        params = _shared_params(solution, solution.estimated.hyper)
        stderr = {name: np.full_like(value, np.nan) for name, value in params.items()}
        stderr["nu"][~np.isnan(options.held("nu", params["nu"].shape))] = stderr["omega"][0, 0] = 0
    if process := solution.prepared.process:
        params["rho"], stderr["rho"] = process.rho, np.full_like(process.rho, np.nan)
    return params, stderr


def _shared_params(solution: Solution, hyper: Hyperparameters) -> dict[str, Any]:
    root = solution.prepared.to_user_units @ hyper.coef_root
    return {"nu": hyper.nu, "omega": hyper.omega, "coef_variance": root @ root.T}


def _spatial_params(solution: Solution, point: Floats) -> dict[str, Any]:
    hyper = solution.spatial.search.hyper(point)
    return solution.spatial.params(point) | _shared_params(solution, hyper)


def _spatial_errors(solution: Solution) -> dict[str, Any]:
    """What is on a boundary stays there."""
    search, climbed = solution.spatial.search, solution.climbed
    stuck_names, stuck_nu = on_boundary(solution), nu_on_bound(solution)
    is_stuck = np.zeros(len(climbed.point))
    of_field, _, of_nu, _ = search.split(is_stuck)
    of_field[:] = [name in stuck_names for name in solution.spatial.chart.limits]
    of_nu[:] = stuck_nu[np.isnan(solution.problem.options.held("nu", stuck_nu.shape))]
    moves = np.eye(len(is_stuck))[is_stuck == 0]
    information = observed_information(
        lambda move: moves @ search.evaluate(climbed.point + move @ moves, climbed.scatter)[1],
        np.zeros(len(moves)),
    )
    strengths, directions = np.linalg.eigh(information)
    # A direction without curvature leaves its parameters undetermined.
    steps = (directions / np.sqrt(np.maximum(strengths, 1e-8))).T @ moves
    errors = delta_errors(partial(_spatial_params, solution), climbed.point, steps)
    errors["nu"][stuck_nu] = np.nan
    return errors | dict.fromkeys(stuck_names, np.nan)


def nu_on_bound(solution: Solution) -> Any:
    nu = solution.estimated.hyper.nu
    is_free = np.isnan(solution.problem.options.held("nu", nu.shape))
    return is_free & np.isclose(nu[:, None], NU_BOUNDS, rtol=1e-3).any(axis=1)


def on_boundary(solution: Solution) -> list[str]:
    """The likelihood is flat in the log near a limit, so the search may stop a little short."""
    params = solution.spatial.params(solution.climbed.point)
    margins = {"sigma2": 10, "range": 3, "nugget": 100, "shape": 1.001}
    return [
        name
        for name, (low, high) in solution.spatial.chart.limits.items()
        if not low * margins[name] < params[name] < high / margins[name]
    ]
