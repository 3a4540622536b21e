"""Open and check the input files of `gmrf fill`."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from importlib.util import find_spec
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.cli.console import warn
from gmrf.cli.fill_netcdf import (
    SUFFIXES,
    NetcdfStack,
    gdal_name,
    is_in_raster_order,
    split_variable,
)
from gmrf.cli.fill_options import FillOptions
from gmrf.cli.fill_rasters import RasterStack
from gmrf.cli.fill_stack import Companion, Stack
from gmrf.errors import InputError
from gmrf.imputation.dimensions import as_times
from gmrf.imputation.quality import flagged
from gmrf.imputation.survey import Source, strip_rows
from gmrf.imputation.window import Window
from gmrf.io.netcdf import NetcdfVariable, is_netcdf
from gmrf.io.numpy_files import is_numpy_file


class FillInputs:
    """The stack with its masks and covariates. `closing` is to close the files."""

    def __init__(self, options: FillOptions, closing: ExitStack) -> None:
        self.stack = stack = _open_stack(options, closing)
        self.files = list(stack.files)
        self._masked = self._marks(options.masks, options.mask_values, options.mask_bits)
        self._outside = self._marks((options.outside,) if options.outside else ())
        self._covariates = [self._open(path) for path in options.covariates]
        self.covariate_names = tuple(
            each.path + f" band {number}" * (len(each.scales) > 1)
            for each in self._covariates
            for number in range(1, len(each.scales) + 1)
        )
        self.source = Source(stack.shape, self._read)

    def _read(self, rows: slice) -> Window:
        values = self.stack.read(rows)
        values[self._masked(rows)] = np.nan
        covariates = [layer for each in self._covariates for layer in _physical(each, rows)]
        return Window(values, self._outside(rows), np.reshape(covariates, (-1, *values.shape[1:])))

    def _open(self, path: str) -> Companion:
        is_raster = isinstance(self.stack, RasterStack)
        companion = self.stack.companion(gdal_name(*split_variable(path)) if is_raster else path)
        self.files += companion.files
        return companion

    def _marks(
        self, paths: tuple[str, ...], values: tuple[float, ...] = (), bits: tuple[int, ...] = ()
    ) -> Callable[[slice], Mask]:
        """A function that tells where these files mark each layer in some rows."""
        companions = [self._open(path) for path in paths]
        choices = _choose_flags(self.stack, companions) if paths else []
        count, height, width = self.stack.shape

        def flags(companion: Companion, rows: slice) -> Mask:
            stored, empty = companion.read(rows)
            # A quality band's own nodata value may be one of those that are asked for.
            return flagged(stored, values, bits) & (bool(values or bits) | ~empty)

        for each in companions:
            if each.layer_difference:
                raise InputError(
                    f"{each.path} has other layers than the image: {each.layer_difference}; "
                    "give it the image's, or a single one"
                )
            if not any(flags(each, rows).any() for rows in strip_rows(self.stack.shape)):
                why = "none has those values or bits" if values or bits else None
                warn(f"{each.path} marks no pixel: {why or 'each is zero or its nodata value'}")

        def marked(rows: slice) -> Mask:
            if not paths:
                return np.zeros((count, len(range(height)[rows]), width), dtype=bool)
            found = [flags(each, rows) for each in companions]
            return np.array([found[file][band] for file, band in choices])

        return marked


def _open_stack(options: FillOptions, closing: ExitStack) -> Stack:
    """A NetCDF file is copied with all that it holds if it can be, and else read through GDAL."""
    first, *others = options.sources
    dates = _dates(options.dates)
    if options.var and not all(is_netcdf(p) or is_numpy_file(p) for p in options.sources):
        raise InputError("--var names a variable of a NetCDF file, which IN is not; leave it out")
    is_cube = not others and is_netcdf(first) and bool(options.var or find_spec("netCDF4"))
    rasters = [path for path in (options.target, options.sd) if path]
    if is_cube and not options.bands and all(p.suffix.lower() in SUFFIXES for p in rasters):
        variable = closing.enter_context(NetcdfVariable(first, options.var, options.nodata, dates))
        return NetcdfStack(variable, options.dtype, closing)

    paths = [gdal_name(path, options.var) for path in options.sources]
    stack = RasterStack(paths, options.bands, options.nodata, options.dtype)
    if is_netcdf(first) and stack.targets(options.target)[0].suffix.lower() in SUFFIXES:
        warn(
            "OUT is written by GDAL, which drops the other variables and may rename dimensions; "
            "they are kept for one IN, without --band, and with .nc as every output"
        )
    if is_cube:
        _take_layout(stack, first, options.var)
    if dates:
        _set_dates(stack, as_times(dates))
    return stack


def _dates(text: str | None) -> Any:
    if text is None:
        return None
    from gmrf.io.dates import listed_dates  # pandas is slow to import

    return listed_dates(text)


def _take_layout(stack: RasterStack, path: str, name: str | None) -> None:
    """The dates, which GDAL does not tell."""
    try:
        with NetcdfVariable(path, name) as variable:
            layout = variable.layout
    except InputError:  # an HDF5 file need not be NetCDF
        return
    if not is_in_raster_order(variable):
        raise InputError(
            f"the map of {variable.name} is not its last two dimensions, so its layers are no "
            "bands; write .nc files, without --band"
        )
    chosen = [layer.number - 1 for layer in stack.layers]
    stack.wraps |= layout.wraps
    if layout.times is not None and layout.series is not None:
        stack.times, stack.series = layout.times[chosen], layout.series[chosen]


def _set_dates(stack: RasterStack, times: Floats) -> None:
    files = np.array([layer.file for layer in stack.layers])
    counts = np.bincount(files)
    if len(times) == len(files):
        stack.times, stack.series = times, np.zeros(len(files), dtype=int)
    elif len(times) == len(counts) and (counts == counts[0]).all():
        stack.times, stack.series = times[files], np.arange(len(files)) % counts[0]
    else:
        raise InputError(
            f"--dates has {len(times)} dates for {len(files)} bands in {len(counts)} file(s); "
            "give one for each band, or one for each file if all have the same bands"
        )


def _choose_flags(stack: Stack, companions: list[Companion]) -> list[tuple[int, int]]:
    """For each layer, which of the files marks it, and with which band."""
    if len(companions) not in (1, len(stack.layer_counts)):
        raise InputError(
            f"there are {len(companions)} masks for {len(stack.layer_counts)} input file(s); "
            "give one, or one for each file"
        )
    choices, starts = [], np.cumsum([0, *stack.layer_counts])
    for layer in stack.layers:
        file = layer.file if len(companions) > 1 else 0
        found, own = len(companions[file].scales), stack.layer_counts[layer.file]
        bands = {starts[-1]: starts[layer.file] + layer.number - 1, own: layer.number - 1, 1: 0}
        if found not in bands:
            raise InputError(
                f"{companions[file].path} has {found} bands; give it a single band, "
                f"or one for each of the image's {own}"
            )
        choices.append((file, int(bands[found])))
    return choices


def _physical(companion: Companion, rows: slice) -> Iterator[Floats]:
    for stored, empty, (scale, offset) in zip(*companion.read(rows), companion.scales, strict=True):
        yield np.where(empty, np.nan, scale * stored.astype(np.float64) + offset)
