"""The rasters that a fill writes, derived from the one that it read."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp

from gmrf.arrays import Floats
from gmrf.errors import InputError, warn
from gmrf.io.raster import Band, Raster
from gmrf.io.storage import Adjustments, can_hold, to_storage, value_range


def blank_output(source: Raster, dtype: np.dtype[Any]) -> Raster:
    """The source's metadata on zeros of another type. A nodata value that does not fit is lost."""
    nodata = source.nodata
    if nodata is not None and not can_hold(dtype, nodata):
        nodata = np.nan if dtype.kind == "f" else None
    zeros, none = (np.broadcast_to(np.zeros((), each), source.shape) for each in (dtype, bool))
    bands = [replace(band, values=zeros, empty=none) for band in source.bands]
    if dtype != source.dtype:
        bands = [_without_palette(band) for band in bands]
    # Alpha keeps its meaning only beside the same bands of the same type. A mask takes its place.
    if dtype != source.dtype or [band.number for band in bands] != list(
        range(1, source.band_count + 1)
    ):
        bands = [band for band in bands if not band.is_alpha]
    return replace(source, bands=bands, nodata=nodata)


def blank_sd(output: Raster) -> Raster:
    """A standard deviation shares the scale of its band, but not the offset."""
    dtype = np.float64 if output.dtype == np.float64 else np.float32
    zeros = np.broadcast_to(dtype(0), output.shape)
    plain: dict[str, Any] = {"offset": 0.0, "tags": {}, "colour": ColorInterp.gray, "palette": None}
    bands = [
        replace(band, values=zeros, scale=abs(band.scale), **plain)
        for band in output.bands
        if not band.is_alpha
    ]
    placement = {k: v for k, v in output.tags[None].items() if k == "AREA_OR_POINT"}
    return replace(output, bands=bands, nodata=np.nan, tags={None: placement})


def require_range(titles: Sequence[str], strips: Iterable[Floats], dtype: np.dtype[Any]) -> None:
    """Refuse a type that would clip observed pixels, and warn of one that would round them."""
    low, high = value_range(dtype)
    changed = np.zeros(len(titles), dtype=int)
    for strip in strips:
        for index, layer in enumerate(strip):
            known = layer[~np.isnan(layer)]
            if len(beyond := known[(known < low) | (known > high)]):
                raise InputError(
                    f"{titles[index]} has values such as {beyond[0]:g}, which {dtype} "
                    "cannot hold; choose a wider --dtype"
                )
            changed[index] += np.count_nonzero(known.astype(dtype) != known)
    for title, count in zip(titles, changed, strict=True):
        if count:
            message = f"{dtype} rounds {count:,} observed pixels of {title}"
            warn(message)


def store(image: Floats, source: Band, template: Band, output: Raster) -> tuple[Band, Adjustments]:
    """A filled image as the band `template` of `output`, empty where the image is NaN."""
    empty = np.isnan(image)
    values = np.full(image.shape, np.nan if output.dtype.kind == "f" else 0, output.dtype)
    # Copied where the type allows, since a float64 cannot carry every 64-bit integer.
    copied = (image == source.image()) & (source.values.dtype == output.dtype)
    values[copied] = source.values[copied]
    converted = ~empty & ~copied
    values[converted], adjustments = to_storage(image[converted], output.dtype, output.nodata)
    return replace(template, values=values, empty=empty), adjustments


def with_alpha(output: Raster, bands: list[Band], sources: list[Band]) -> list[Band]:
    """All bands of `output`, from its data bands. Alpha becomes opaque where gaps were filled."""
    by_number = {band.number: band for band in bands}
    empty = np.any([band.empty for band in bands], axis=0)
    for alpha in (band for band in sources if band.is_alpha and len(bands) < len(output.bands)):
        opaque = value_range(alpha.values.dtype)[1] if alpha.values.dtype.kind != "f" else 255
        opacity = np.where(empty, 0.0, np.where(alpha.values == 0, opaque, alpha.values))
        by_number[alpha.number] = replace(alpha, values=to_storage(opacity, output.dtype, None)[0])
    return [by_number[band.number] for band in output.bands]


def _without_palette(band: Band) -> Band:
    return replace(band, palette=None, colour=ColorInterp.gray) if band.palette else band
