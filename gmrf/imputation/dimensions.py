"""Recognise the map's axes and the dates among an array's dimensions, by the CF conventions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.labels import is_a

_LONGITUDES = ("lon", "long", "longitude")
_NAMES = {
    "column": (*_LONGITUDES, "x", "rlon", "easting", "col", "column", "projection_x_coordinate"),
    "row": ("lat", "latitude", "y", "rlat", "northing", "row", "projection_y_coordinate"),
    "time": ("time", "t", "date"),
    "layer": ("band", "bands", "channel", "variable", "wavelength", "member"),
}
_AXES = {"X": "column", "Y": "row", "T": "time"}
_EAST = ("degrees_east", "degree_east", "degrees_e", "degree_e", "degreese", "degreee")
_NORTH = ("degrees_north", "degree_north", "degrees_n", "degree_n", "degreesn", "degreen")


@dataclass(frozen=True, eq=False)
class Dimension:
    size: int
    name: str | None = None
    coordinates: NDArray[Any] | None = None
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def role(self) -> str | None:
        """One of the keys of `_NAMES`, or None if nothing tells."""
        if self._units in _EAST + _NORTH:
            return "column" if self._units in _EAST else "row"
        if " since " in self._units or (self.size and _are_dates(self.coordinates)):
            return "time"
        named = (role for role, names in _NAMES.items() if self._is_called(names))
        return _AXES.get(str(self.attributes.get("axis")).upper()) or next(named, None)

    @property
    def circles_globe(self) -> bool:
        """Whether these are even longitudes whose next step would return to the first."""
        if self.coordinates is None or self.coordinates.dtype.kind not in "iuf" or self.size < 4:
            return False
        steps = (np.diff(self.coordinates.astype(float)) + 180) % 360 - 180
        is_even = np.allclose(steps, np.sign(steps[0]) * 360 / self.size, rtol=0.02, atol=0)
        closes = abs(abs(steps.sum()) * self.size / (self.size - 1) - 360) < 90 / self.size
        return bool(is_even and closes and (self._units in _EAST or self._is_called(_LONGITUDES)))

    def times(self) -> Floats:
        """The coordinates as times. Without any, or with mere labels, the steps are even."""
        labels = self.coordinates
        if labels is None:
            return np.arange(float(self.size))
        try:
            return as_times(labels)
        except InputError:
            if labels.dtype.kind in "USO" and not _are_dates(labels):
                return np.arange(float(self.size))
            raise

    def titles(self) -> list[str]:
        labels: Any = range(self.size) if self.coordinates is None else self.coordinates
        if self.coordinates is not None and self.coordinates.dtype.kind == "M":
            labels = np.datetime_as_string(labels, unit="auto")
        return [f"{self.name or 'layer'} {label!s}".removesuffix(" 00:00:00") for label in labels]

    @property
    def _units(self) -> str:
        return str(self.attributes.get("units", "")).lower()

    def _is_called(self, names: tuple[str, ...]) -> bool:
        return str(self.name).lower() in names or self.attributes.get("standard_name") in names


def dimensions_of(data: Any) -> tuple[Dimension, ...]:
    if not is_a(data, "xarray", "DataArray"):
        return tuple(map(Dimension, np.shape(data)))
    return tuple(
        Dimension(size, name, data[name].values, dict(data[name].attrs))
        if name in data.coords
        else Dimension(size, name)
        for name, size in data.sizes.items()
    )


def map_axes(dimensions: tuple[Dimension, ...], time_axis: int | None) -> tuple[int, int]:
    """The axes of the rows and the columns: those so marked, or else the last that can be."""
    roles = [dimension.role for dimension in dimensions]
    free = [axis for axis in range(len(roles)) if axis != time_axis]
    if len(free) < 2:
        raise InputError("time marks an axis of a stack, but this is one image; leave it out")

    def claim(axis: int) -> tuple[bool, bool, bool, int]:
        is_spare = dimensions[axis].name is not None and dimensions[axis].size == 1
        return roles[axis] in ("row", "column"), roles[axis] is None, not is_spare, axis

    first, second = sorted(sorted(free, key=claim)[-2:])
    is_turned = roles[first] != roles[second] and (
        roles[first] == "column" or roles[second] == "row"
    )
    return (second, first) if is_turned else (first, second)


def as_times(dates: Any) -> Floats:
    """Numbers as they are, and dates of any calendar as days after the first."""
    values = np.asarray(dates)
    try:
        if values.dtype.kind in "US":
            values = _parsed(values.astype(str))
        if values.dtype.kind == "M":
            values = values.astype("datetime64[us]")
        if _are_dates(values):
            values = (values - values[0]).astype("timedelta64[us]")
        times = values / np.timedelta64(1, "D") if values.dtype.kind == "m" else values
        times = times.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the dates must be numbers, or like 2020-01-31: {error}") from None
    if times.ndim != 1 or not np.isfinite(times).all():
        raise InputError("the dates must be a flat list in which none is missing")
    return times


def _parsed(texts: NDArray[np.str_]) -> NDArray[Any]:
    try:
        return texts.astype(np.float64)
    except ValueError:
        return texts.astype("datetime64[us]")


def _are_dates(values: NDArray[Any] | None) -> bool:
    if values is None or not values.size:
        return False
    return values.dtype.kind == "M" or hasattr(values.flat[0], "timetuple")
