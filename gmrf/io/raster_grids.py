"""Tell whether two rasters share a grid."""

from typing import Any

import numpy as np

from gmrf.io.raster import Raster

GRID_TOLERANCE = 0.01  # pixels


def grid_difference(like: Raster, other: Raster) -> str | None:
    """A raster with no georeference need only have the same shape."""
    ours, theirs = like.georeference, other.georeference
    shape, (rows, columns) = other.shape, like.shape
    if shape != like.shape:
        return f"{shape[0]} x {shape[1]} pixels, not {rows} x {columns}"
    if (shift := _largest_shift(ours.transform, theirs.transform, shape)) > GRID_TOLERANCE:
        return f"its pixels are displaced by up to {shift:.3g} pixels"
    return None if _same_crs(ours.crs, theirs.crs) else f"its CRS is {theirs.crs}, not {ours.crs}"


def _largest_shift(ours: Any, theirs: Any, shape: tuple[int, ...]) -> float:
    if ours is None or theirs is None:
        return 0.0
    corners = np.array([[0, shape[1], 0], [0, 0, shape[0]], [1, 1, 1]])
    placed = np.reshape(tuple(theirs), (3, 3)) @ corners
    return abs(np.linalg.solve(np.reshape(tuple(ours), (3, 3)), placed) - corners).max()


def _same_crs(ours: Any, theirs: Any) -> bool:
    if not ours or not theirs or ours == theirs:
        return True
    # Formats spell one CRS differently, in names and in the order of axes.
    return bool(ours.to_dict()) and ours.to_dict() == theirs.to_dict()
