"""Write a raster in the format that its name implies, and check that it reads back the same."""

from pathlib import Path
from typing import Any

import numpy as np
import rasterio.shutil
from numpy.typing import NDArray
from rasterio._err import CPLE_BaseError
from rasterio.crs import CRS
from rasterio.drivers import driver_from_extension
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile

from gmrf.errors import InputError
from gmrf.io.raster import Raster
from gmrf.io.raster_reader import opened, read_raster


def write_raster(raster: Raster, path: Path) -> None:
    try:
        driver = driver_from_extension(path.name)
    except ValueError:
        raise InputError(f"{path.name} names no known raster format; end it with .tif") from None
    if driver == "VRT":
        raise InputError(f"{path.name} would hold no pixels of its own; end it with .tif")

    values = np.array([band.values for band in raster.bands], dtype=raster.dtype)
    try:
        # Many formats can be written only as a copy, so all start as a GeoTIFF in memory.
        with MemoryFile() as memory:
            _write_geotiff(raster, values, memory.name)
            if driver == "GTiff":
                path.write_bytes(memory.getbuffer())
            else:
                rasterio.shutil.copy(memory.name, path, driver=driver)
                _require_same(raster, values, path)
    except (RasterioError, CPLE_BaseError, SystemError) as error:
        raise InputError(f"cannot write {path.name} as {driver} ({error}); try .tif") from None


def _write_geotiff(raster: Raster, values: NDArray[Any], name: str) -> None:
    place, bands = raster.georeference, raster.bands
    empty = np.array([band.empty for band in bands])
    if raster.nodata is not None:
        values[empty] = raster.nodata
    profile = {
        "driver": "GTiff",
        "count": len(bands),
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
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), opened(name, "w", **profile) as target:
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
        target.write(values)
        if raster.nodata is None and empty.any() and not bands[-1].is_alpha:
            target.write_mask(~empty.any(axis=0))


def _keywords(tags: dict[str, str]) -> dict[str, str]:
    """rasterio takes tags as keywords beside two of its own. GDAL ignores the case of a key."""
    return {key.upper() if key in ("ns", "bidx") else key: text for key, text in tags.items()}


def _require_same(raster: Raster, values: NDArray[Any], path: Path) -> None:
    try:
        found = read_raster(str(path))
    except InputError:
        found = None
    if found is None or len(found.bands) != len(values):
        lost = f"{len(values)} bands"
    else:
        pairs = list(zip(raster.bands, values, found.bands, strict=True))
        ours, theirs = raster.georeference.crs, found.georeference.crs
        kept = {
            f"{values.dtype} values": all(
                np.array_equal(v, b.values, equal_nan=True) for _, v, b in pairs
            ),
            "the scale and offset": all(
                np.allclose((a.scale, a.offset), (b.scale, b.offset)) for a, _, b in pairs
            ),
            "empty pixels": all(b.empty[a.empty].all() for a, _, b in pairs),
            "the CRS": not ours or bool(theirs),
        }
        lost = " and ".join(name for name, is_kept in kept.items() if not is_kept)
    if lost:
        raise InputError(
            f"the format of {path.name} cannot hold {lost} without loss; end the name with .tif"
        )
