"""Fit real numbers into a file's data type, and count what that changed."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmrf.arrays import Floats, Mask

# GDAL takes a float within about 5e-7 of the nodata value, relatively, to be nodata.
_NODATA_MARGIN = 2e-6


@dataclass(frozen=True)
class Adjustments:
    """Counts of values."""

    rounded: int
    clipped: int
    moved_off_nodata: int

    def __add__(self, other: "Adjustments") -> "Adjustments":
        return Adjustments(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


def value_range(dtype: np.dtype[Any]) -> tuple[float, float]:
    """The extreme values of a type that a float64 can hold too."""
    if dtype.kind == "f":
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max)
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    return float(low), float(high if float(high) == high else np.nextafter(float(high), 0))


def can_hold(dtype: np.dtype[Any], value: float) -> bool:
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return bool(np.isfinite(dtype.type(value)) == np.isfinite(value))
    return float(value).is_integer() and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max


def reads_as(values: NDArray[Any], nodata: float) -> Mask:
    """Where values count as nodata. Floats may differ a little: -3.40282e38 is a usual spelling."""
    if values.dtype.kind != "f":
        return (
            values == int(nodata)
            if can_hold(values.dtype, nodata)
            else np.zeros(values.shape, bool)
        )
    return np.isclose(values.astype(np.float64), nodata, rtol=0.6 * _NODATA_MARGIN, atol=0)


def to_storage(
    values: Floats, dtype: np.dtype[Any], nodata: float | None
) -> tuple[NDArray[Any], Adjustments]:
    """For each finite value, the nearest one of the type that does not read back as nodata."""
    low, high = value_range(dtype)
    is_integer = dtype.kind != "f"
    rounded = np.rint(values) if is_integer else values
    stored = np.clip(rounded, low, high)
    clipped = np.count_nonzero(stored != rounded)

    collides = np.zeros(values.shape, dtype=bool)
    if nodata is not None and np.isfinite(nodata):
        margin = 1 if is_integer else max(_NODATA_MARGIN * abs(nodata), float(np.finfo(dtype).tiny))
        below, above = nodata - margin, nodata + margin
        collides = (below < stored) & (stored < above)
        goes_up = ((values[collides] >= nodata) & (above <= high)) | (below < low)
        stored[collides] = np.where(goes_up, above, below)
    counts = (np.count_nonzero(rounded != values), clipped, np.count_nonzero(collides))
    return stored.astype(dtype), Adjustments(*map(int, counts))
