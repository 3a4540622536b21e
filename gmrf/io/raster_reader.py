"""Read rasters through rasterio, and check that they share a grid."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NodataShadowWarning, NotGeoreferencedWarning, RasterioError

from gmrf.errors import GMRFWarning, InputError
from gmrf.io.raster import Band, Georeference, Raster
from gmrf.io.storage import reads_as

# These describe how one file is laid out, and would be wrong in another.
_LAYOUT_NAMESPACES = ("IMAGE_STRUCTURE", "SUBDATASETS", "DERIVED_SUBDATASETS", "RPC", "xml:")
_GRID_TOLERANCE = 0.01  # pixels


@contextmanager
def opened(path: Any, mode: str = "r", **profile: Any) -> Iterator[Any]:
    """`rasterio.open`, without its warnings about ordinary files."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        warnings.simplefilter("ignore", NodataShadowWarning)
        with rasterio.open(path, mode, **profile) as dataset:
            yield dataset


def read_raster(path: str, numbers: Sequence[int] = (), nodata: float | None = None) -> Raster:
    """Read the bands with these `numbers`, or all. `nodata` replaces the file's own value."""
    try:
        with opened(path, **_reading_options(path)) as source:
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


def side_files(path: Path) -> list[Path]:
    """The files beside a raster that describe it, such as a .prj or overviews."""
    found = [Path(f"{path}{suffix}") for suffix in (".aux.xml", ".ovr", ".msk")]
    with suppress(RasterioError), opened(path) as source:
        if source.driver != "VRT":  # whose files are other rasters
            found += [
                file for file in map(Path, source.files) if file.stem == path.stem and file != path
            ]
    return found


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


def _reading_options(path: str) -> dict[str, str]:
    """GDAL would otherwise cut the decimals of a text grid to single precision."""
    with opened(path) as source:
        is_text = source.driver in ("AAIGrid", "GRASSASCIIGrid")
        return {"DATATYPE": "Float64"} if is_text and source.dtypes[0] == "float32" else {}


def _read_band(source: Any, number: int, nodata: float | None) -> Band:
    index = number - 1
    values = source.read(number)
    empty = np.isnan(values)
    if nodata is None or MaskFlags.nodata not in source.mask_flag_enums[index]:
        empty |= source.read_masks(number) == 0
    elif count := np.count_nonzero(reads_as(values, source.nodata) & ~reads_as(values, nodata)):
        message = (
            f"{count:,} pixels of band {number} hold the file's own "
            "nodata value, and now count as data"
        )
        warnings.warn(message, GMRFWarning, stacklevel=1)
    if nodata is not None:
        empty |= reads_as(values, nodata)

    colour = source.colorinterp[index]
    if colour == ColorInterp.alpha:
        # GDAL calls any fourth band of bytes alpha, near infrared included.
        if np.mean(np.isin(values, (0, 255, 65535))) < 0.5:
            colour = ColorInterp.undefined
        else:
            empty[:] = False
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
