"""Notice numbers such as -9999 that stand for a gap where the file does not say so."""

import warnings

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import GMRFWarning

_USUAL = (-999, -999.9, -9999, -9999.9, -99999, -32768)


def suspected_marker(values: Floats) -> float | None:
    """The lowest value, if it is a usual one and stands apart, as a depth would not."""
    lowest = np.fmin.reduce(values, axis=None, initial=0)
    is_apart = lowest in _USUAL and not (values[values != lowest] < 0.9 * lowest).any()
    return float(lowest) if is_apart else None


def warn_of_marker(values: Floats, where: str, remedy: str = "add --nodata {:g}") -> None:
    if marker := suspected_marker(values):
        message = f"{where} has {marker:g}, which counts as data; if it marks a gap, "
        warnings.warn(message + remedy.format(marker), GMRFWarning, stacklevel=1)
