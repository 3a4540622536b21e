"""Notice numbers such as -9999 that stand for a gap where nothing says so."""

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import warn

_USUAL = (-999, -999.9, -9999, -9999.9, -99999, -32768, float(np.finfo(np.float32).min))


def lowest_two(values: Floats) -> Floats:
    """All that `suspected_marker` needs of a part of the values. Those above 0 count as 0."""
    lowest = np.min(values, initial=0, where=np.isfinite(values))
    return np.array([lowest, np.min(values, initial=0, where=values > lowest)])


def suspected_marker(values: Floats) -> float | None:
    """The lowest value, if it is a usual one and stands apart, as a depth would not."""
    lowest, second = lowest_two(values)
    is_usual = np.isclose(lowest, _USUAL, rtol=1e-7).any()  # as rounded to single precision
    return float(lowest) if is_usual and second >= 0.9 * lowest else None


def marker_warning(marker: float, where: str, remedy: str) -> str:
    return f"{where} has {marker:g}, which counts as data; if it marks a gap, {remedy}"


def warn_of_marker(values: Floats, where: str, remedy: str = "add --nodata {:.9g}") -> None:
    if marker := suspected_marker(values):
        warn(marker_warning(marker, where, remedy.format(marker)))
