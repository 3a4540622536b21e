"""The principal axes of a geometric anisotropy, from one angle in the plane or three in space."""

import warnings
from functools import reduce

import numpy as np
from scipy.spatial.transform import Rotation

from gmrf.arrays import Floats

_PLANES = ((0, 1), (2, 0), (1, 2))  # of turns about z, the new y and the new x


def principal_axes(angles: Floats, derivative: int | None = None) -> Floats:
    """The axes as rows, or their derivative in one of the angles."""
    size = 2 if len(angles) == 1 else 3
    turns = []
    for index, (angle, (a, b)) in enumerate(zip(angles, _PLANES, strict=False)):
        turn = np.zeros((size, size)) if index == derivative else np.eye(size)
        angle = angle + np.pi / 2 * (index == derivative)
        turn[a, a] = turn[b, b] = np.cos(angle)
        turn[a, b], turn[b, a] = -np.sin(angle), np.sin(angle)
        turns.append(turn)
    return reduce(np.matmul, turns).T


def longest_first(ranges: Floats, angles: Floats) -> tuple[Floats, Floats]:
    """The same ellipse with its ranges falling, and its first and last angle in [0, π)."""
    order = np.argsort(-ranges, kind="stable")
    axes = principal_axes(angles)[order]
    if len(ranges) == 2:
        return ranges[order], np.arctan2(axes[:1, 1], axes[:1, 0]) % np.pi
    axes[0] *= -1 if axes[0, 1] < 0 else 1
    axes[2] = np.cross(axes[0], axes[1])
    with warnings.catch_warnings(action="ignore"):  # a vertical first axis leaves one angle open
        heading, dip, roll = Rotation.from_matrix(axes.T).as_euler("ZYX")
    return ranges[order], np.array([heading, dip, roll % np.pi])
