"""Read windows of one variable of a NetCDF file, as a stack of stored values."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gmrf.arrays import Floats, Mask
from gmrf.errors import InputError
from gmrf.imputation.dimensions import Dimension
from gmrf.imputation.layout import Layout
from gmrf.io.limits import require_data, require_readable
from gmrf.io.netcdf_contents import (
    choose_variable,
    describe_dimension,
    netcdf_library,
    require_complete,
    variables_of,
)
from gmrf.io.raster_grids import GRID_TOLERANCE
from gmrf.io.storage import reads_as

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def is_netcdf(path: str | Path) -> bool:
    with suppress(OSError), Path(path).open("rb") as file:
        return file.read(4) in _SIGNATURES
    return False


class NetcdfVariable:
    """An open variable. `nodata`, a stored value, replaces the file's own marks of gaps."""

    def __init__(
        self, path: str, name: str | None = None, nodata: float | None = None, time: Any = None
    ) -> None:
        self.path = path
        library = netcdf_library()
        with self._reading():
            self.dataset = library.Dataset(Path(path).resolve())
        try:
            self.dataset.set_auto_maskandscale(False)
            self.dataset.set_auto_chartostring(False)
            require_complete(self.dataset, path)
            self.variable = choose_variable(self.dataset, path, name)
            require_readable(path, self.variable.shape)
            dimensions = tuple(map(describe_dimension, self.variable.get_dims()))
            self.layout = Layout.from_dimensions(dimensions, time)
        except BaseException:
            self.dataset.close()
            raise
        attributes = vars(self.variable)
        self.name: str = self.variable.name
        self.shape = self.layout.shape
        self.units: str | None = attributes.get("units")
        self.scale = float(np.ravel(attributes.get("scale_factor", 1))[0])
        self.offset = float(np.ravel(attributes.get("add_offset", 0))[0])
        # The classic format has no unsigned types, so an attribute says how to read the bits.
        is_unsigned = str(attributes.get("_Unsigned")).lower() == "true"
        self.dtype: np.dtype[Any] = self.variable.dtype.newbyteorder("=")
        if is_unsigned and self.dtype.kind == "i":
            self.dtype = np.dtype(f"u{self.dtype.itemsize}")

        self.own_marks = [*self._numbers("_FillValue"), *self._numbers("missing_value")]
        self.marks = self.own_marks if nodata is None else [nodata]
        self.valid_range = self._valid_range()
        self.marks_gaps = bool(self.marks) or bool(np.isfinite(self.valid_range).any())
        # Cells that were never written hold this, unless the variable names a value of its own.
        is_implied = "_FillValue" not in attributes and self.dtype.itemsize > 1 and not is_unsigned
        self._unwritten = [library.default_fillvals[self.dtype.str[1:]]] if is_implied else []

    @property
    def south_first(self) -> bool:
        """Whether the rows run from south to north, which GDAL shows upside down."""
        northings = self.layout.dimensions[self.layout.axes[-2]].coordinates
        return northings is None or bool(northings[0] < northings[-1])

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> Floats:
        """Each layer's stored values in a window, before scale and offset, with NaN in gaps."""
        stored = self.read_stored(rows, columns)
        return np.where(self.is_empty(stored), np.nan, stored.astype(np.float64))

    def read_stored(self, rows: slice, columns: slice) -> NDArray[Any]:
        with self._reading():
            return self.layout.to_stack(self.variable[self.index(rows, columns)].astype(self.dtype))

    def is_empty(self, stored: NDArray[Any]) -> Mask:
        empty = np.isnan(stored) | (stored < self.valid_range[0]) | (stored > self.valid_range[1])
        for mark in (*self.marks, *self._unwritten):
            empty |= reads_as(stored, mark)
        return empty

    def index(self, rows: slice, columns: slice) -> tuple[slice, ...]:
        """A window of the map, in the variable's own order of dimensions."""
        window = dict(zip(self.layout.axes[-2:], (rows, columns), strict=True))
        return tuple(window.get(axis, slice(None)) for axis in range(self.variable.ndim))

    def require_data(self) -> None:
        """Counts every variable, since a fill copies them all."""
        sizes = (math.prod(each.shape) for each in variables_of(self.dataset).values())
        require_data(self.path, sum(sizes), [self.path])

    def require_same_grid(self, other: "NetcdfVariable") -> None:
        maps = ([v.layout.dimensions[axis] for axis in v.layout.axes[-2:]] for v in (self, other))
        for ours, theirs in zip(*maps, strict=True):
            if difference := _difference(ours, theirs):
                raise InputError(
                    f"{other.path} is on another grid than {self.path}: {difference}; "
                    "put it on the same grid first, for instance with xarray's interp_like"
                )

    def layer_difference(self, other: "NetcdfVariable") -> str | None:
        """Why the other's layers are not this one's, as far as dimensions of one name tell."""
        ours, theirs = (
            {d.name: d for d in (v.layout.dimensions[a] for a in v.layout.axes[:-2]) if d.size > 1}
            for v in (self, other)
        )
        if ours.keys() == theirs.keys() and list(ours) != list(theirs):
            return "its dimensions have another order"
        differences = (_difference(ours[name], theirs[name]) for name in ours if name in theirs)
        return next(filter(None, differences), None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.dataset.close()

    def _numbers(self, attribute: str) -> list[Any]:
        values = np.ravel(vars(self.variable).get(attribute, []))
        if values.dtype.kind in "US":
            with suppress(ValueError):
                return values.astype(float).tolist()
            return []
        is_same_bits = values.dtype.kind == "i" and values.itemsize == self.dtype.itemsize
        return (values.astype(self.dtype) if is_same_bits else values).tolist()

    def _valid_range(self) -> tuple[float, float]:
        """In stored units. Some packed files give it in unpacked ones, as floats."""
        both = self._numbers("valid_range")
        low = (both[:1] or self._numbers("valid_min") or [-np.inf])[0]
        high = (both[1:] or self._numbers("valid_max") or [np.inf])[0]
        if self.dtype.kind != "f" and isinstance(low, float) and isinstance(high, float):
            low, high = np.sort(np.rint((np.array([low, high]) - self.offset) / self.scale))
        return float(low), float(high)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise InputError(f"cannot read {self.path} as NetCDF: {error}") from None


def _difference(ours: Dimension, theirs: Dimension) -> str | None:
    if ours.size != theirs.size:
        return f"it has {theirs.size} values of {theirs.name}, not {ours.size} of {ours.name}"
    first, second = ours.coordinates, theirs.coordinates
    if first is None or second is None:
        return None
    if {first.dtype.kind, second.dtype.kind} <= set("iuf"):
        pixel = np.ptp(first) / max(ours.size - 1, 1)
        is_same = np.allclose(first, second, rtol=2e-7, atol=GRID_TOLERANCE * pixel)
    else:  # dates or labels, which cannot be compared with numbers
        is_same = first.dtype.kind != second.dtype.kind or [*map(str, first)] == [*map(str, second)]
    return None if is_same else f"its {theirs.name} has other values, or another order"
