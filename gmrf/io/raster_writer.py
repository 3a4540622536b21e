"""Write a raster in the format that its name implies, and check that it reads back the same."""

import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio.shutil
from numpy.typing import NDArray
from rasterio._err import CPLE_BaseError
from rasterio.crs import CRS
from rasterio.drivers import driver_from_extension
from rasterio.errors import RasterioError

from gmrf.errors import InputError
from gmrf.io.raster import Band, Raster
from gmrf.io.raster_reader import RasterFile, opened

_GDAL_OPTIONS = {"GDAL_TIFF_INTERNAL_MASK": True, "GDAL_CACHEMAX": 2**25}
_FAILURES = (RasterioError, CPLE_BaseError, SystemError)
_DISK_ADVICE = "check that the disk has room"


def write_raster(raster: Raster, path: Path) -> None:
    with raster_writer(raster, path, any(band.empty.any() for band in raster.bands)) as write:
        write(slice(0, raster.shape[0]), raster.bands)


@contextmanager
def raster_writer(
    header: Raster, path: Path, has_empty: bool
) -> Iterator[Callable[[slice, list[Band]], None]]:
    """Gives a function that writes some rows of every band."""
    driver = _driver(path)
    # Many formats can be written only as a copy, so all start as a GeoTIFF.
    with tempfile.TemporaryDirectory(prefix=".gmrf-", dir=path.parent) as folder:
        tiff = path if driver == "GTiff" else Path(folder) / "copy.tif"
        checksums: list[tuple[slice, int]] = []
        try:
            with rasterio.Env(**_GDAL_OPTIONS), opened(tiff, "w", **_profile(header)) as target:
                _describe(target, header)
                needs_mask = has_empty and header.nodata is None and not header.bands[-1].is_alpha

                def write(rows: slice, bands: list[Band]) -> None:
                    try:
                        values = _write_strip(target, header, rows, bands, needs_mask)
                    except _FAILURES as error:
                        raise _cannot_write(path, error.__cause__ or error) from None
                    checksums.append((rows, zlib.crc32(values.data)))

                yield write
        except (RasterioError, CPLE_BaseError) as error:
            raise _cannot_write(path, error) from None
        _require_whole(tiff, path, checksums)
        if tiff != path:
            _convert(tiff, path, driver)


def _driver(path: Path) -> str:
    try:
        driver = driver_from_extension(path.name)
    except ValueError:
        raise InputError(f"{path.name} names no known raster format; end it with .tif") from None
    if driver == "VRT":
        raise InputError(f"{path.name} would hold no pixels of its own; end it with .tif")
    return driver


def _profile(raster: Raster) -> dict[str, Any]:
    place = raster.georeference
    return {
        "driver": "GTiff",
        "count": len(raster.bands),
        "height": raster.shape[0],
        "width": raster.shape[1],
        "dtype": raster.dtype,
        "nodata": raster.nodata,
        "crs": place.crs,
        "transform": place.transform,
        "rpcs": place.rpcs,
        "compress": "deflate",
        "bigtiff": "if_safer",
    }


def _describe(target: Any, raster: Raster) -> None:
    place, bands = raster.georeference, raster.bands
    if place.control_points[0] and place.transform is None:
        target.gcps = (place.control_points[0], place.control_points[1] or CRS())
    target.colorinterp = [band.colour for band in bands]
    target.scales = [band.scale for band in bands]
    target.offsets = [band.offset for band in bands]
    target.descriptions = [band.name for band in bands]
    target.units = [band.unit for band in bands]
    for namespace, tags in raster.tags.items():
        target.update_tags(ns=namespace, **_keywords(tags))
    for number, band in enumerate(bands, start=1):
        target.update_tags(number, **_keywords(band.tags))
        if band.palette:
            target.write_colormap(number, band.palette)


def _keywords(tags: dict[str, str]) -> dict[str, str]:
    """rasterio takes tags as keywords beside two of its own. GDAL ignores the case of a key."""
    return {key.upper() if key in ("ns", "bidx") else key: text for key, text in tags.items()}


def _write_strip(
    target: Any, header: Raster, rows: slice, bands: list[Band], needs_mask: bool
) -> NDArray[Any]:
    values = np.array([band.values for band in bands], dtype=header.dtype)
    empty = np.array([band.empty for band in bands])
    if header.nodata is not None:
        values[empty] = header.nodata
    window = ((rows.start, rows.stop), (0, header.shape[1]))
    target.write(values, window=window)
    if needs_mask:
        target.write_mask(~empty.any(axis=0), window=window)
    return values


def _require_whole(tiff: Path, path: Path, checksums: list[tuple[slice, int]]) -> None:
    """GDAL may close a file on a full disk without raising an error."""
    try:
        file = RasterFile(str(tiff))
        is_whole = all(
            zlib.crc32(np.array([band.values for band in file.read(rows)]).data) == checksum
            for rows, checksum in checksums
        )
    except InputError:
        is_whole = False
    if not is_whole:
        raise _cannot_write(path, "it does not read back as it was written")


def _cannot_write(path: Path, cause: object) -> InputError:
    return InputError(f"cannot write {path.name}: {cause}; {_DISK_ADVICE}")


def _convert(tiff: Path, path: Path, driver: str) -> None:
    try:
        with rasterio.Env(**_GDAL_OPTIONS):
            rasterio.shutil.copy(tiff, path, driver=driver)
    except _FAILURES as error:
        raise InputError(
            f"cannot write {path.name} as {driver} ({error}); try .tif, and {_DISK_ADVICE}"
        ) from None
    original = RasterFile(str(tiff))
    try:
        lost = _losses(original, RasterFile(str(path)))
    except InputError:
        lost = f"{len(original.header.bands)} bands"
    if lost:
        raise InputError(
            f"the format of {path.name} cannot hold {lost} without loss; end the name with .tif"
        )


def _losses(original: RasterFile, copy: RasterFile) -> str:
    ours, theirs = original.header, copy.header
    if len(ours.bands) != len(theirs.bands):
        return f"{len(ours.bands)} bands"
    same_values = same_empty = True
    for strips in zip(original.strips(), copy.strips(), strict=True):
        for a, b in zip(*strips, strict=True):
            same_values &= np.array_equal(a.values, b.values, equal_nan=True)
            same_empty &= bool(b.empty[a.empty].all())
    kept = {
        f"{ours.dtype} values": same_values,
        "the scale and offset": all(
            np.allclose((a.scale, a.offset), (b.scale, b.offset))
            for a, b in zip(ours.bands, theirs.bands, strict=True)
        ),
        "empty pixels": same_empty,
        "the CRS": not ours.georeference.crs or bool(theirs.georeference.crs),
    }
    return " and ".join(name for name, is_kept in kept.items() if not is_kept)
