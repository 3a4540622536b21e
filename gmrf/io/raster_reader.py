"""Read rasters through rasterio."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import MaskFlags
from rasterio.errors import NodataShadowWarning, NotGeoreferencedWarning, RasterioError

from gmrf.errors import InputError, warn
from gmrf.io.ascii_grid import is_ascii_grid, read_ascii_grid
from gmrf.io.limits import require_data, require_in_memory
from gmrf.io.numpy_files import is_numpy_file, read_numpy_file
from gmrf.io.raster import Band, Georeference, Loaded, Raster
from gmrf.io.raster_bands import check_bands, describe_bands, read_band
from gmrf.io.raster_grids import grid_difference
from gmrf.io.storage import reads_as

# These describe how one file is laid out, and would be wrong in another.
_LAYOUT_NAMESPACES = ("IMAGE_STRUCTURE", "SUBDATASETS", "DERIVED_SUBDATASETS", "RPC", "xml:")
_VALUES_AT_ONCE = 2**22


@contextmanager
def opened(path: Any, mode: str = "r", **profile: Any) -> Iterator[Any]:
    """`rasterio.open`, without its warnings about ordinary files."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        warnings.simplefilter("ignore", NodataShadowWarning)
        with rasterio.open(path, mode, **profile) as dataset:
            yield dataset


class RasterFile:
    """The bands with these `numbers`, or all, to read in strips. `nodata` replaces the file's own.

    `header` has all but the pixels, in whose place it holds zeros that take no memory.
    Unlike a mask or a template, a file that `holds_data` cannot be next to empty.
    """

    def __init__(
        self,
        path: str,
        numbers: Sequence[int] = (),
        nodata: float | None = None,
        *,
        holds_data: bool = False,
    ) -> None:
        self.path, self._nodata = path, nodata
        self._copy, files = _in_memory(path)
        with self._opened() as source:
            check_bands(path, source, numbers)
            namespaces = [
                n for n in source.tag_namespaces() if not n.startswith(_LAYOUT_NAMESPACES)
            ]
            transform = None if source.transform.is_identity else source.transform
            is_masked = any(MaskFlags.all_valid not in flags for flags in source.mask_flag_enums)
            self.header = Raster(
                bands=describe_bands(source, numbers or source.indexes),
                band_count=source.count,
                georeference=Georeference(source.crs, transform, source.gcps, source.rpcs),
                nodata=source.nodata if nodata is None else nodata,
                tags={namespace: source.tags(ns=namespace) for namespace in [None, *namespaces]},
                files=files or source.files,
                marks_gaps=is_masked or nodata is not None,
            )
            own_nodata = source.nodata
        if holds_data:
            require_data(path, math.prod(self.shape), self.header.files)
        if nodata is not None and own_nodata is not None:
            self._warn_of_revived(own_nodata)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.header.bands), *self.header.shape)

    def whole(self) -> Raster:
        require_in_memory(self.path, self.shape)
        return replace(self.header, bands=self.read())

    def read(self, rows: slice = slice(None)) -> list[Band]:
        """The file is opened anew, so that GDAL's cache holds no more than one strip."""
        height, width = self.header.shape
        window = (rows.indices(height)[:2], (0, width))
        with self._opened() as source:
            return [read_band(source, band, window, self._nodata) for band in self.header.bands]

    def strips(self) -> Iterator[list[Band]]:
        height, width = self.header.shape
        step = max(1, _VALUES_AT_ONCE // (width * len(self.header.bands)))
        return (self.read(slice(top, top + step)) for top in range(0, height, step))

    def require_grid(self, like: Raster) -> None:
        if difference := grid_difference(like, self.header):
            raise InputError(
                f"{self.path} is on another grid than the image: {difference}; "
                "resample it first, for instance with `rio warp FILE NEW --like IMAGE`"
            )

    def _warn_of_revived(self, own_nodata: float) -> None:
        counts = sum(
            np.array([np.sum(reads_as(band.values, own_nodata) & ~band.empty) for band in bands])
            for bands in self.strips()
        )
        for band, count in zip(self.header.bands, np.ravel(counts), strict=True):
            if count:
                message = (
                    f"{count:,} pixels of band {band.number} hold the file's own "
                    "nodata value, and now count as data"
                )
                warn(message)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            name = self.path if self._copy is None else self._copy.name
            with opened(name, **_reading_options(name)) as source:
                yield source
        except RasterioError as error:
            cause = error.__cause__ or error
            raise InputError(f"cannot read {self.path} as a raster: {cause}") from None


def read_raster(path: str, numbers: Sequence[int] = (), nodata: float | None = None) -> Raster:
    """Read the bands with these `numbers`, or all. `nodata` replaces the file's own value."""
    return RasterFile(path, numbers, nodata).whole()


def read_on_grid(path: str, like: Raster) -> Raster:
    """Read a raster that must line up with another."""
    file = RasterFile(path)
    file.require_grid(like)
    return file.whole()


def side_files(path: Path) -> list[Path]:
    """The files beside a raster that describe it, such as a .prj or overviews."""
    found = [Path(f"{path}{suffix}") for suffix in (".aux.xml", ".ovr", ".msk")]
    with suppress(RasterioError), opened(path) as source:
        if source.driver != "VRT":  # whose files are other rasters
            found += [
                file for file in map(Path, source.files) if file.stem == path.stem and file != path
            ]
    return found


def _reading_options(path: str) -> dict[str, str]:
    """GDAL would otherwise cut the decimals of a text grid to single precision."""
    with opened(path) as source:
        is_text = source.driver in ("AAIGrid", "GRASSASCIIGrid")
        return {"DATATYPE": "Float64"} if is_text and source.dtypes[0] == "float32" else {}


def _in_memory(path: str) -> tuple[Any, list[str]]:
    """For a format that we read ourselves, a GeoTIFF of it and the files that it came from."""
    if is_numpy_file(path):
        loaded = read_numpy_file(path)
    elif is_ascii_grid(path):
        loaded = read_ascii_grid(path)
    else:
        return None, []
    return _as_geotiff(loaded, path), loaded.files


def _as_geotiff(loaded: Loaded, path: str) -> Any:
    copy, values = rasterio.MemoryFile(), loaded.values
    size = dict(zip(("count", "height", "width"), values.shape, strict=True))
    plain = {"driver": "GTiff", "photometric": "minisblack", "interleave": "band"}
    try:
        with opened(
            copy.name, "w", dtype=values.dtype, **size, **plain, **loaded.profile
        ) as target:
            target.write(values)
            for name, value in loaded.attributes.items():
                setattr(target, name, value)
    except RasterioError as error:
        raise InputError(f"cannot read {path} as a raster: {error}") from None
    return copy
