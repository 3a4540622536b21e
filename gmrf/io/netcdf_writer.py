"""Write a filled variable, or its standard deviation, window by window into a copy of its file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from gmrf.arrays import Floats, Mask
from gmrf.errors import InputError
from gmrf.io.netcdf import NetcdfVariable
from gmrf.io.netcdf_contents import helper_names, netcdf_library, variables_of
from gmrf.io.netcdf_copy import copy_structure, copy_values, define_like
from gmrf.io.storage import Adjustments, can_hold, reads_as, to_storage, value_range

_MARKS = ("_FillValue", "missing_value")
_LIMITS = ("valid_range", "valid_min", "valid_max")
_FLOAT_STEP = 3e-6  # relative: a float nearer than this to a mark may be taken for it
_CLASSIC_TYPES = ("int8", "int16", "int32", "float32", "float64")


class NetcdfOutput:
    """The file of a "mean" keeps every other variable; that of an "sd" only the coordinates."""

    def __init__(
        self,
        source: NetcdfVariable,
        path: Path,
        kind: Literal["mean", "sd"] = "mean",
        dtype: str | None = None,
    ) -> None:
        self._source, self._path, self._is_sd = source, path, kind == "sd"
        self.dtype = np.dtype(dtype or source.dtype)
        if self._is_sd:
            self.dtype = np.dtype(np.float64 if self.dtype == np.float64 else np.float32)
        self._keeps_type = not self._is_sd and self.dtype == source.dtype
        model = source.dataset.data_model
        is_classic = model not in ("NETCDF4", "NETCDF3_64BIT_DATA")
        if is_classic and not self._keeps_type and self.dtype.name not in _CLASSIC_TYPES:
            raise InputError(
                f"the format of {source.path}, {model}, has no {self.dtype}; "
                f"choose a --dtype from {', '.join(_CLASSIC_TYPES)}"
            )
        self._marks = [np.nan] if self._is_sd else self._held_marks()
        with self._writing():
            self._dataset = netcdf_library().Dataset(path, "w", format=model)
        try:
            with self._writing():
                self._variable = self._copy_file()
        except BaseException:
            self._close()
            raise

    def write(self, rows: slice, columns: slice, values: Floats) -> list[Adjustments]:
        """Store each layer's window, given in the source's stored units. NaN is left empty."""
        source = self._source
        if self._is_sd:
            stored = (abs(source.scale) * values).astype(self.dtype)
            adjustments = [Adjustments(0, 0, 0)] * len(values)
        else:
            layers = map(self._store, values, source.read_stored(rows, columns))
            stack, adjustments = map(list, zip(*layers, strict=True))
            stored = np.array(stack)
        index = tuple(  # an open slice would not extend an unlimited dimension
            slice(*part.indices(size))
            for part, size in zip(source.index(rows, columns), source.variable.shape, strict=True)
        )
        with self._writing():
            self._variable[index] = source.layout.from_stack(stored).astype(self._variable.dtype)
        return adjustments

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if not failure:
                with self._writing():
                    self._dataset.sync()
        finally:
            self._close()

    def _store(self, image: Floats, original: NDArray[Any]) -> tuple[NDArray[Any], Adjustments]:
        empty = np.isnan(image)
        observed = (image == original) & ~self._source.is_empty(original)
        stored = np.full(image.shape, self._marks[0], self.dtype)
        # Copied where the type allows, since a float64 cannot carry every 64-bit integer.
        copied = observed & self._keeps_type
        stored[copied] = original[copied]
        low, high = value_range(self.dtype)
        if not self._keeps_type and (observed & ((image < low) | (image > high))).any():
            raise InputError(
                f"{self._source.name} has stored values that {self.dtype} cannot hold; "
                "choose a wider --dtype"
            )
        converted = ~empty & ~copied
        stored[converted], adjustments = self._nearest_valid(image[converted])
        return stored, adjustments

    def _nearest_valid(self, values: Floats) -> tuple[NDArray[Any], Adjustments]:
        """Readers take a value outside the valid range for a gap, like one that equals a mark."""
        limited = np.clip(values, *self._source.valid_range)
        stored, counts = to_storage(limited, self.dtype, None)
        hit = self._reads_as_gap(stored)
        # Marks may adjoin, so the nearest free value can be several steps away.
        marked = stored[hit].astype(np.float64)[:, None]
        step = np.maximum(_FLOAT_STEP * abs(marked), 1e-30) if self.dtype.kind == "f" else 1
        offsets = np.arange(-len(self._marks), len(self._marks) + 1)
        choices = to_storage(marked + step * offsets, self.dtype, None)[0]
        distances = np.where(self._reads_as_gap(choices), np.inf, abs(choices - limited[hit, None]))
        stored[hit] = choices[np.arange(len(choices)), distances.argmin(axis=1)]
        clipped = counts.clipped + int(np.count_nonzero(limited != values))
        return stored, Adjustments(counts.rounded, clipped, int(hit.sum()))

    def _reads_as_gap(self, stored: NDArray[Any]) -> Mask:
        low, high = self._source.valid_range
        return np.any([stored < low, stored > high, *(reads_as(stored, m) for m in self._marks)], 0)

    def _held_marks(self) -> list[float]:
        """The values that mean a gap in the output. The first is the one that is written."""
        marks = [mark for mark in self._source.marks if can_hold(self.dtype, mark)]
        if marks or self.dtype.kind == "f":
            return marks or [np.nan]
        return [self._spare_value()]

    def _spare_value(self) -> int:
        """The value at an end of an integer type that no observed cell holds."""
        source, limits = self._source, np.iinfo(self.dtype)
        spare = [limits.max, limits.max - 1, 0] if limits.min == 0 else [limits.min, limits.max]
        rows = max(1, 2**22 // (source.shape[0] * source.shape[2]))
        for top in range(0, source.shape[1], rows):
            strip = source.read(slice(top, top + rows))
            spare = [value for value in spare if not (strip == value).any()]
        if not spare:
            raise InputError(
                f"{source.name} leaves no {self.dtype} value free to mark empty cells; "
                "choose a wider --dtype"
            )
        return int(spare[0])

    def _copy_file(self) -> Any:
        filled = self._source.variable
        groups = copy_structure(self._source.dataset, self._dataset)
        variables = list(variables_of(self._source.dataset).values())
        if self._is_sd:
            names = {*filled.dimensions, *helper_names(filled)}
            names |= {name for v in variables if v.name in names for name in helper_names(v)}
            variables = [v for v in variables if v is filled or v.name in names]
        # All are defined before any is written, since a classic file moves its data each time.
        copies = [define_like(v, groups[v.group().path], *self._definition(v)) for v in variables]
        for variable, copy in zip(variables, copies, strict=True):
            if variable is not filled:
                copy_values(variable, copy)
        return next(c for v, c in zip(variables, copies, strict=True) if v is filled)

    def _definition(self, variable: Any) -> tuple[Any, dict[str, Any]]:
        """The type and attributes of a variable's copy."""
        source, attributes = self._source, dict(vars(variable))
        datatype = variable.datatype
        if isinstance(datatype, np.dtype):
            datatype = datatype.newbyteorder("=")
        if variable is not source.variable:
            return (str if variable.dtype is str else datatype), attributes
        if self._is_sd:
            kept = {
                k: attributes[k]
                for k in ("units", "coordinates", "grid_mapping")
                if k in attributes
            }
            title = f"standard deviation of the fill of {attributes.get('long_name', source.name)}"
            return self.dtype, {"long_name": title, "_FillValue": np.nan, **kept}

        attributes.pop("actual_range", None)  # out of date once any cell changes
        if not self._keeps_type:
            datatype = self.dtype
            attributes.pop("_Unsigned", None)
            if [attributes.pop(key) for key in _LIMITS if key in attributes]:
                limits = np.clip(source.valid_range, *value_range(datatype))
                attributes["valid_range"] = limits.astype(datatype)
        if not self._keeps_type or source.marks is not source.own_marks or not source.marks:
            mark = np.array(self._marks[0], self.dtype).astype(datatype)
            attributes |= {key: mark for key in _MARKS if key in ("_FillValue", *attributes)}
        return datatype, attributes

    def _close(self) -> None:
        """After a `close()` that fails, netCDF4 closes a classic file again, and crashes."""
        self._dataset._close(False)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"cannot write {self._path.name}: {error}; check that the disk has room"
            ) from None
