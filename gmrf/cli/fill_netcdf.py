"""A NetCDF variable as the stack that `gmrf fill` reads, and writes into a copy of its file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmrf.arrays import Floats, Mask
from gmrf.cli.fill_rasters import raster_companion
from gmrf.cli.fill_stack import Companion, Kind, Layer, Writer
from gmrf.errors import InputError
from gmrf.io.netcdf import NetcdfVariable, is_netcdf
from gmrf.io.numpy_files import is_numpy_file
from gmrf.io.raster_reader import RasterFile

SUFFIXES = (".nc", ".nc4", ".cdf")


class NetcdfStack:
    """`closing` is to close the files that it opens."""

    def __init__(self, variable: NetcdfVariable, dtype: str | None, closing: ExitStack) -> None:
        self._variable, self._dtype, self._closing = variable, dtype, closing
        variable.require_data()
        layout = variable.layout
        self.shape = layout.shape
        titles = layout.names if layout.shape[0] > 1 else [variable.name]
        details = (
            variable.units,
            variable.scale,
            variable.offset,
            np.dtype(dtype or variable.dtype),
            variable.name,
        )
        self.layers = [
            Layer(title, 0, number, title, *details) for number, title in enumerate(titles, start=1)
        ]
        self.layer_counts = [len(titles)]
        self.times, self.series, self.wraps = layout.times, layout.series, layout.wraps
        self.is_south_first = variable.south_first
        self.marks_gaps = variable.marks_gaps
        self.files = [variable.path]

    def read(self, rows: slice) -> Floats:
        return self._variable.read(rows)

    def companion(self, path: str) -> Companion:
        file, name = split_variable(path)
        if not is_netcdf(file):
            if not is_in_raster_order(self._variable):
                raise InputError(
                    f"{path} cannot be lined up with {self._variable.name}, whose map is not its "
                    "last two dimensions; give it as a NetCDF file"
                )
            like = RasterFile(gdal_name(self._variable.path, self._variable.name), [1]).header
            return raster_companion(path, like, self.is_south_first)
        other = self._closing.enter_context(NetcdfVariable(file, name))
        self._variable.require_same_grid(other)

        def read(rows: slice) -> tuple[NDArray[Any], Mask]:
            stored = other.read_stored(rows, slice(None))
            return stored, other.is_empty(stored)

        scales = [(other.scale, other.offset)] * other.shape[0]
        return Companion(path, scales, read, [file], self._variable.layer_difference(other))

    def targets(self, target: Path) -> list[Path]:
        return [target]

    def rehearse(self, paths: list[Path], kind: Kind, has_empty: bool) -> None:
        """Opening the writer is rehearsal enough, since it copies the rest of the file."""

    @contextmanager
    def writer(self, paths: list[Path], kind: Kind, has_empty: bool) -> Iterator[Writer]:
        from gmrf.io.netcdf_writer import NetcdfOutput  # a GeoTIFF's fill starts without it

        with NetcdfOutput(self._variable, paths[0], kind, self._dtype) as output:
            yield lambda rows, images: output.write(rows, slice(None), images)


def split_variable(path: str) -> tuple[str, str | None]:
    """FILE:NAME is a variable of a NetCDF file."""
    file, _, name = path.rpartition(":")
    return (file, name) if file and is_netcdf(file) else (path, None)


def gdal_name(path: str, variable: str | None) -> str:
    if not variable:
        return path
    return f"{path}:{variable}" if is_numpy_file(path) else f'netcdf:"{path}":{variable}'


def is_in_raster_order(variable: NetcdfVariable) -> bool:
    return list(variable.layout.axes) == sorted(variable.layout.axes)
