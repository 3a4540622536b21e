"""Valid values of θ to climb from, where the model's own suggestions are not enough."""

from collections.abc import Callable

import numpy as np

from gmrf.arrays import Floats
from gmrf.inference.optimize import maximize
from gmrf.lattice.search.criterion import Criterion
from gmrf.lattice.search.search_space import SearchSpace

_MOST_ROUNDS = 12


def last_valid(is_valid: Callable[[float], bool], unit: float, halvings: int) -> float:
    """The end of the valid multiples of `unit`, of which 0 is one. It may be infinite."""
    inside, outside = 0.0, unit
    while is_valid(outside):
        if abs(outside) > 1e9 * abs(unit):
            return np.copysign(np.inf, unit)
        inside, outside = outside, 2 * outside
    for _ in range(halvings):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if is_valid(middle) else (inside, middle)
    return inside


def reach_held_values(
    criterion: Criterion, space: SearchSpace, theta: Floats, unit: float
) -> Floats | None:
    """A valid θ with the held values, or None if none was found.

    From a valid `theta`, the held entries move as far as they can, the free ones return to the
    middle of what is then valid, and so on.
    """
    space = space.holding_ratio(0.0)
    for _ in range(_MOST_ROUNDS if space.directions.size else 0):
        target = space.state(space.point(theta, 0.0)).theta
        shares = (0.5**halvings for halvings in range(12))
        moves = (theta + share * (target - theta) for share in shares)
        theta = next((moved for moved in moves if criterion.barrier(moved) > -np.inf), theta)
        if np.allclose(theta, target, rtol=0, atol=1e-12 * unit):
            return target
        theta = _innermost(criterion, theta, space.directions, unit)
    return None


def _innermost(criterion: Criterion, theta: Floats, directions: Floats, unit: float) -> Floats:
    """The θ with the largest determinant that these directions reach."""
    origin = np.zeros(directions.shape[1])
    axes = np.eye(len(origin)) * unit / np.sqrt(criterion.count)
    found = maximize(lambda x: criterion.barrier(theta + directions @ x), origin, axes, origin)
    return theta + directions @ found.point
