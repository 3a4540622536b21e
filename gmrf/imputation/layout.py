"""See an array with any order of axes as a stack of (layer, row, column), and back."""

from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.errors import InputError
from gmrf.imputation.dimensions import Dimension, as_times, dimensions_of, map_axes
from gmrf.inference.labels import is_a

_MOST_CHANNELS = 4


@dataclass(frozen=True, eq=False)
class Layout:
    """Which axes are the map, and what is known of the layers. It never reads the values."""

    dimensions: tuple[Dimension, ...]
    axes: tuple[int, ...]  # those of the layers, then the row's and the column's
    times: Floats | None  # of each layer
    series: Indices | None  # layers that differ only in their date share a number

    @classmethod
    def of(cls, data: Any, time: Any = None) -> Self:
        """`time` is an axis, a dimension's name, or the dates. A DataArray's own is found."""
        return cls.from_dimensions(dimensions_of(data), time)

    @classmethod
    def from_dimensions(cls, dimensions: tuple[Dimension, ...], time: Any = None) -> Self:
        if len(dimensions) < 2:
            shape = tuple(dimension.size for dimension in dimensions)
            raise InputError(
                f"the image must have two axes or more, but its shape is {shape}; "
                "pass a single row as image[None]"
            )
        named = _named_axis(dimensions, time)
        spatial = map_axes(dimensions, named)
        leading = [axis for axis in range(len(dimensions)) if axis not in spatial]
        dated = _dates(dimensions, leading, named, time)
        if dated is None:
            return cls(dimensions, (*leading, *spatial), None, None)
        axis, times = dated
        sizes = [dimensions[each].size for each in leading]
        places = np.indices(sizes).reshape(len(sizes), -1)
        layer_times = times[places[leading.index(axis)]]
        places[leading.index(axis)] = 0
        series = np.unique(np.ravel_multi_index(tuple(places), sizes), return_inverse=True)[1]
        return cls(dimensions, (*leading, *spatial), layer_times, series)

    @property
    def shape(self) -> tuple[int, int, int]:
        *leading, rows, columns = self._sizes
        return prod(leading), rows, columns

    @property
    def wraps(self) -> bool:
        """Whether the columns are longitudes all around the globe."""
        return self.dimensions[self.axes[-1]].circles_globe

    @property
    def suggests_bands_last(self) -> bool:
        """As in a photograph, whose rows would be taken for layers."""
        *others, last = self.dimensions
        is_plain = len(others) > 1 and last.name is None
        return is_plain and last.size <= _MOST_CHANNELS < min(each.size for each in others[-2:])

    @property
    def names(self) -> list[str]:
        """A title for each layer."""
        leading = [self.dimensions[axis] for axis in self.axes[:-2]]
        titles = [dimension.titles() for dimension in leading if dimension.size > 1]
        if len(titles) > 1 and not any(dimension.name for dimension in leading):
            return [f"layer {place}" for place in np.ndindex(*self._sizes[:-2])]
        return [", ".join(parts) or "the image" for parts in product(*titles)]

    def to_stack(self, array: Any) -> Any:
        """For a NumPy or Dask array with the data's order of axes, or a window of its map."""
        moved = array.transpose(self.axes)
        return moved.reshape(self.shape[0], *moved.shape[-2:])

    def from_stack(self, stack: Any) -> Any:
        """The inverse of `to_stack`. Axes before the layers', such as of draws, stay first."""
        extra = stack.ndim - 3
        unfolded = stack.reshape(*stack.shape[:extra], *self._sizes[:-2], *stack.shape[-2:])
        return unfolded.transpose(*range(extra), *(extra + np.argsort(self.axes)).tolist())

    def to_stack_like(self, other: Any, name: str) -> Any:
        """One map for all layers, or an array that broadcasts to the data, as a stack."""
        sizes = tuple(dimension.size for dimension in self.dimensions)
        names = [dimension.name for dimension in self.dimensions]
        given = np.shape(other)
        if is_a(other, "xarray", "DataArray"):
            other = other.squeeze([d for d in other.dims if d not in names and other.sizes[d] == 1])
            if set(other.dims) <= set(names):
                other = other.expand_dims([n for n in names if n not in other.dims])
                other = other.transpose(*names)
            other = other.data
        array = other if hasattr(other, "reshape") else np.asarray(other)
        on_map = [size if axis in self.axes[-2:] else 1 for axis, size in enumerate(sizes)]
        map_shape = tuple(sizes[axis] for axis in sorted(self.axes[-2:]))
        if array.shape[-2:] == map_shape and array.size == prod(map_shape):
            array = array.reshape(on_map)
        array = array.reshape((1,) * (len(sizes) - array.ndim) + array.shape)
        if array.ndim > len(sizes) or any(
            found not in pair for found, *pair in zip(array.shape, sizes, on_map, strict=True)
        ):
            raise InputError(
                f"{name} has shape {given}, but the image has {sizes}; put it on the image's grid"
            )
        if array.size == prod(map_shape):
            return array.transpose(self.axes).reshape(1, *self.shape[1:])
        return self.to_stack(np.broadcast_to(array, sizes))

    @property
    def _sizes(self) -> list[int]:
        return [self.dimensions[axis].size for axis in self.axes]


def _named_axis(dimensions: tuple[Dimension, ...], time: Any) -> int | None:
    """The axis that `time` points to, if it does."""
    names = [dimension.name for dimension in dimensions]
    if is_a(time, "xarray", "DataArray") and time.ndim == 1 and time.dims[0] in names:
        return names.index(time.dims[0])
    if time is None or np.ndim(time):
        return None
    if isinstance(time, str) and time in names:
        return names.index(time)
    count = len(dimensions)
    if isinstance(time, int | np.integer) and not isinstance(time, bool) and -count <= time < count:
        return int(time) % count
    known = f", a dimension ({', '.join(map(str, names))})" if any(names) else ""
    raise InputError(
        f"time must be an axis from 0 to {count - 1}{known} or a list of dates, not {time!r}"
    )


def _dates(
    dimensions: tuple[Dimension, ...], leading: list[int], named: int | None, time: Any
) -> tuple[int, Floats] | None:
    """The axis of the dates, and their times."""
    marked = [axis for axis in leading if dimensions[axis].role == "time"]
    if time is None:
        axis = next((axis for axis in marked if dimensions[axis].size > 1), None)
        return None if axis is None else (axis, dimensions[axis].times())
    if named is not None and not np.ndim(time):
        return named, dimensions[named].times()
    times = as_times(time)
    for axis in [*marked, *leading] if named is None else [named]:
        if dimensions[axis].size == len(times):
            return axis, times
    sizes = " by ".join(str(dimensions[axis].size) for axis in leading) or "1"
    raise InputError(
        f"there are {len(times)} dates for a stack of {sizes} layers; give one for each layer "
        "along one axis"
    )
