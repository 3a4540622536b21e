"""The likelihood with some parameters held, and the tests that follow from it."""

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.method import Method
from gmrf.covariance.parameters import invalid
from gmrf.covariance.search.climbing import Climber, Optimum
from gmrf.covariance.search.limits import Limits
from gmrf.covariance.search.starts import Starts
from gmrf.errors import InputError
from gmrf.inference.scoring import solve_information


def refit(method: Method, values: Floats, free: Mask, entry: int, value: float) -> Optimum | None:
    """The maximum near `values` with one more entry held, or None if that value is not valid."""
    is_held = np.arange(len(values)) == entry
    start, likelihood = np.where(is_held, value, values), method.likelihood()
    if invalid(method.structure, start).any():
        return None
    # A limit on the range would close intervals that are open.
    climber = Climber(likelihood, free & ~is_held, Limits.of(likelihood, longest=1e9))
    starts = [start]
    if abs(value - values[entry]) > abs(values[entry]) / 2 or likelihood.at(start) is None:
        starts += Starts(likelihood, np.where(climber.free, np.nan, start), climber.limits).best()[
            :1
        ]
    return max(filter(None, map(climber.climb, starts)), key=lambda each: each.loglik, default=None)


def null_variance(method: Method, null: Optimum) -> float:
    """That of the estimate of a nugget which is truly zero: the corner of A⁻¹ at the null fit."""
    wanted = null.interior | (method.structure.keys == "nugget")
    evaluation = method.likelihood().at(null.values)
    assert evaluation is not None  # the null fit was found there
    information = evaluation.slopes(wanted)[1]
    scale = np.sqrt(np.diag(information))  # the nugget's entry is in the data's units
    unit_free = solve_information(information / np.outer(scale, scale), np.eye(len(scale)))
    return float(unit_free[-1, -1] / scale[-1] ** 2)


def surface(method: Method, values: Floats, ranges: Floats, ratios: Floats) -> Floats:
    """The likelihood at its best scale, for each range (rows) and nugget / sigma2 (columns)."""
    keys, likelihood = method.structure.keys, method.likelihood()
    if list(keys[:2]) != ["sigma2", "range"] or list(keys[2:]) != ["nugget"]:
        raise InputError("a surface needs a model with just one sigma2, one range and a nugget")
    if method.data.error_variance.any():
        raise InputError("with known errors there is no common scale; use profile instead")
    heights = np.full((len(ranges), len(ratios)), -np.inf)
    for row, column in np.ndindex(heights.shape):
        point = np.array([1, ranges[row], ratios[column]]) * [values[0] or 1, 1, values[0] or 1]
        is_valid = not (invalid(method.structure, point) | np.isnan(point)).any()
        if is_valid and (evaluation := likelihood.at(point)):
            heights[row, column] = evaluation.best_scale()[1]
    return heights
