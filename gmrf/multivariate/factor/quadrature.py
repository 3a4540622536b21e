"""Expectations under a normal law."""

import numpy as np

from gmrf.arrays import Floats


def normal_rule(sd: float, growth: float = 2.0) -> tuple[Floats, Floats]:
    """Nodes and weights for E f(sd·X), X ~ N(0, 1), where f grows at most as exp(growth·x).

    Equal steps beat Gauss-Hermite on a logistic curve, whose poles near the axis as sd grows.
    """
    reach, step = 7.5 + growth * sd, 0.7 / max(sd, 1.0)
    nodes = np.linspace(-reach, reach, int(2 * reach / step) + 2)
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()
