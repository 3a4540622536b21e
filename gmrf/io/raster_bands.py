"""Describe and read the bands of a data set that rasterio has opened."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags

from gmrf.errors import InputError
from gmrf.io.limits import require_readable
from gmrf.io.raster import Band
from gmrf.io.storage import reads_as


def check_bands(path: str, source: Any, numbers: Sequence[int]) -> None:
    if source.count == 0:
        choices = ", ".join(source.subdatasets) or "none was found"
        raise InputError(f"{path} holds several data sets; give one in its place: {choices}")
    require_readable(path, (source.count, *source.shape))
    if any(dtype.startswith("complex") for dtype in source.dtypes):
        raise InputError(
            f"{path} holds complex numbers; convert it to amplitude or another real band"
        )
    for number in numbers:
        if number not in source.indexes:
            raise InputError(f"{path} has no band {number}; its bands are 1 to {source.count}")


def describe_bands(source: Any, numbers: Sequence[int]) -> list[Band]:
    colours = source.colorinterp  # which rasterio lists anew on each use
    return [_describe_band(source, number, colours[number - 1]) for number in numbers]


def _describe_band(source: Any, number: int, colour: Any) -> Band:
    index = number - 1
    if colour == ColorInterp.alpha:
        # GDAL calls any fourth band of bytes alpha, near infrared included.
        sample = source.read(number, out_shape=tuple(min(side, 512) for side in source.shape))
        if np.mean(np.isin(sample, (0, 255, 65535))) < 0.5:
            colour = ColorInterp.undefined
    return Band(
        number=number,
        values=np.broadcast_to(np.zeros((), source.dtypes[index]), source.shape),
        empty=np.broadcast_to(False, source.shape),
        name=source.descriptions[index],
        unit=source.units[index],
        scale=source.scales[index],
        offset=source.offsets[index],
        # Stored statistics would be out of date once any pixel changes.
        tags={k: v for k, v in source.tags(number).items() if not k.startswith("STATISTICS_")},
        colour=colour,
        palette=source.colormap(number) if colour == ColorInterp.palette else None,
    )


def read_band(source: Any, band: Band, window: Any, nodata: float | None) -> Band:
    values = source.read(band.number, window=window)
    empty = np.isnan(values)
    if nodata is None or MaskFlags.nodata not in source.mask_flag_enums[band.number - 1]:
        empty |= source.read_masks(band.number, window=window) == 0
    if nodata is not None:
        empty |= reads_as(values, nodata)
    return replace(band, values=values, empty=empty & (not band.is_alpha))
