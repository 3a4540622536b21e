"""Read rasters through rasterio, and check that they share a grid."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from gmrf.errors import InputError
from gmrf.io.raster import Band, Georeference, Raster
from gmrf.io.storage import can_hold

# These describe how one file is laid out, and would be wrong in another.
_LAYOUT_NAMESPACES = ("IMAGE_STRUCTURE", "SUBDATASETS", "DERIVED_SUBDATASETS", "RPC", "xml:")
_GRID_TOLERANCE = 0.01  # pixels


@contextmanager
def opened(path: Any, mode: str = "r", **profile: Any) -> Iterator[Any]:
    """`rasterio.open`, without its warning about plain pictures."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with rasterio.open(path, mode, **profile) as dataset:
            yield dataset


def read_raster(path: str, numbers: Sequence[int] = (), nodata: float | None = None) -> Raster:
    """Read the bands with these `numbers`, or all. `nodata` replaces the file's own value."""
    try:
        with opened(path) as source:
            _check_bands(path, source, numbers)
            namespaces = [
                n for n in source.tag_namespaces() if not n.startswith(_LAYOUT_NAMESPACES)
            ]
            transform = None if source.transform.is_identity else source.transform
            is_masked = any(MaskFlags.all_valid not in flags for flags in source.mask_flag_enums)
            return Raster(
                bands=[_read_band(source, n, nodata) for n in numbers or source.indexes],
                band_count=source.count,
                georeference=Georeference(source.crs, transform, source.gcps, source.rpcs),
                nodata=source.nodata if nodata is None else nodata,
                tags={namespace: source.tags(ns=namespace) for namespace in [None, *namespaces]},
                files=source.files,
                marks_gaps=is_masked or nodata is not None,
            )
    except RasterioError as error:
        raise InputError(f"cannot read {path} as a raster: {error.__cause__ or error}") from None


def read_on_grid(path: str, like: Raster) -> Raster:
    """Read a raster that must line up with another. One with no georeference need only fit."""
    raster = read_raster(path)
    ours, theirs = like.georeference, raster.georeference
    rows, columns = like.shape
    if raster.shape != like.shape:
        difference = f"{raster.shape[0]} x {raster.shape[1]} pixels, not {rows} x {columns}"
    elif (shift := _largest_shift(ours.transform, theirs.transform, like.shape)) > _GRID_TOLERANCE:
        difference = f"its pixels are displaced by up to {shift:.3g} pixels"
    elif not _same_crs(ours.crs, theirs.crs):
        difference = f"its CRS is {theirs.crs}, not {ours.crs}"
    else:
        return raster
    raise InputError(
        f"{path} is on another grid than the image: {difference}; "
        "resample it first, for instance with `rio warp FILE NEW --like IMAGE`"
    )


def _largest_shift(ours: Any, theirs: Any, shape: tuple[int, ...]) -> float:
    if ours is None or theirs is None:
        return 0.0
    corners = np.array([[0, shape[1], 0], [0, 0, shape[0]], [1, 1, 1]])
    placed = np.reshape(tuple(theirs), (3, 3)) @ corners
    return abs(np.linalg.solve(np.reshape(tuple(ours), (3, 3)), placed) - corners).max()


def _same_crs(ours: Any, theirs: Any) -> bool:
    if not ours or not theirs or ours == theirs:
        return True
    # Formats spell one CRS differently, in names and in the order of axes.
    return bool(ours.to_dict()) and ours.to_dict() == theirs.to_dict()


def _check_bands(path: str, source: Any, numbers: Sequence[int]) -> None:
    if source.count == 0:
        choices = ", ".join(source.subdatasets) or "none was found"
        raise InputError(f"{path} holds several data sets; give one in its place: {choices}")
    if any(dtype.startswith("complex") for dtype in source.dtypes):
        raise InputError(
            f"{path} holds complex numbers; convert it to amplitude or another real band"
        )
    for number in numbers:
        if number not in source.indexes:
            raise InputError(f"{path} has no band {number}; its bands are 1 to {source.count}")


def _read_band(source: Any, number: int, nodata: float | None) -> Band:
    index = number - 1
    values = source.read(number)
    empty = np.isnan(values)
    if nodata is None or MaskFlags.nodata not in source.mask_flag_enums[index]:
        empty |= source.read_masks(number) == 0
    if nodata is not None and can_hold(values.dtype, nodata):
        empty |= values == values.dtype.type(nodata)
    colour = source.colorinterp[index]
    return Band(
        number=number,
        values=values,
        empty=empty,
        name=source.descriptions[index],
        unit=source.units[index],
        scale=source.scales[index],
        offset=source.offsets[index],
        # Stored statistics would be out of date once any pixel changes.
        tags={k: v for k, v in source.tags(number).items() if not k.startswith("STATISTICS_")},
        colour=colour,
        palette=source.colormap(number) if colour == ColorInterp.palette else None,
    )
