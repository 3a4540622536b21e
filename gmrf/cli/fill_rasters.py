"""The bands of one or more rasters on one grid, as the stack that `gmrf fill` reads and writes."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.enums import ColorInterp

from gmrf.arrays import Floats, Indices, Mask
from gmrf.cli.console import warn
from gmrf.cli.fill_stack import Companion, Kind, Layer, Writer
from gmrf.errors import InputError
from gmrf.io.filled_bands import blank_output, blank_sd, store, with_alpha
from gmrf.io.raster import Band, Raster, quantity_of
from gmrf.io.raster_reader import RasterFile
from gmrf.io.raster_writer import raster_writer, write_raster
from gmrf.io.storage import Adjustments

_REHEARSAL_SIDE = 64


class RasterStack:
    """Several files go to one with all their bands, or each to its namesake in a folder."""

    times: Floats | None = None
    series: Indices | None = None
    is_south_first = False

    def __init__(
        self, paths: Sequence[str], bands: Sequence[int], nodata: float | None, dtype: str | None
    ) -> None:
        numbers = list(dict.fromkeys(bands))
        self._files = [RasterFile(path, numbers, nodata, holds_data=True) for path in paths]
        self._dtype = dtype
        headers = [file.header for file in self._files]
        for file in self._files[1:]:
            file.require_grid(headers[0])
        self.layers = [layer for index in range(len(paths)) for layer in self._layers_of(index)]
        self.layer_counts = [header.band_count for header in headers]
        self.shape = (len(self.layers), headers[0].shape[0], headers[0].shape[1])
        self.wraps = _circles_globe(headers[0])
        self.marks_gaps = any(header.marks_gaps for header in headers)
        self.files = [name for header in headers for name in header.files]

    def read(self, rows: slice) -> Floats:
        return np.array([band.image() for file in self._files for band in _data(file.read(rows))])

    def companion(self, path: str) -> Companion:
        return raster_companion(path, self._files[0].header)

    def targets(self, target: Path) -> list[Path]:
        if len(self._files) > 1 and target.is_dir():
            # A path such as netcdf:"a.nc":sst names a part of a file.
            names = ((file.header.files or [file.path])[0] for file in self._files)
            return [target / Path(name).name for name in names]
        return [target]

    def rehearse(self, paths: list[Path], kind: Kind, has_empty: bool) -> None:
        shape = tuple(min(side, _REHEARSAL_SIDE) for side in self.shape[1:])
        empty = np.eye(shape[0], shape[1], dtype=bool) & has_empty
        for path, (header, _) in zip(paths, self._outputs(len(paths), kind), strict=True):
            # Zeros would survive even a lossy format.
            noise = np.random.default_rng(0).uniform(0, 100, shape).astype(header.dtype)
            bands = [
                replace(band, values=noise, empty=empty & (not band.is_alpha))
                for band in header.bands
            ]
            write_raster(replace(header, bands=with_alpha(header, _data(bands), bands)), path)

    @contextmanager
    def writer(self, paths: list[Path], kind: Kind, has_empty: bool) -> Iterator[Writer]:
        outputs = self._outputs(len(paths), kind)
        for header, (file, *_) in outputs:
            if (nodata := file.header.nodata) is not None and header.nodata is None:
                warn(f"{header.dtype} cannot hold the nodata value {nodata:g}, so OUT has none")
        with ExitStack() as stack:
            writers = [
                stack.enter_context(raster_writer(header, path, has_empty))
                for path, (header, _) in zip(paths, outputs, strict=True)
            ]

            def write(rows: slice, images: Floats) -> list[Adjustments]:
                changes: list[Adjustments] = []
                for write_bands, (header, files) in zip(writers, outputs, strict=True):
                    own = images[len(changes) :]
                    bands, counts = _stored(own, header, files, rows, kind)
                    write_bands(rows, bands)
                    changes += counts
                return changes

            yield write

    def _layers_of(self, index: int) -> list[Layer]:
        file = self._files[index]
        header, layers = file.header, []
        dtype = np.dtype(self._dtype or header.dtype)
        for band in _data(header.bands):
            title = band.title
            if len(self._files) > 1:
                title = file.path + f" {title}" * (header.band_count > 1)
            if band.palette:
                warn(f"{title} has a palette; a fill makes no sense if its values are classes")
            details = (
                band.name,
                band.unit,
                band.scale,
                band.offset,
                dtype,
                quantity_of(band, header),
            )
            layers.append(Layer(title, index, band.number, *details))
        if not layers:
            raise InputError(
                f"that band of {file.path} is its alpha band; choose another with --band"
            )
        return layers

    def _outputs(self, count: int, kind: Kind) -> list[tuple[Raster, list[RasterFile]]]:
        """The header of each output, and the files whose bands it takes."""
        groups = [[file] for file in self._files] if count == len(self._files) else [self._files]
        sources = [group[0].header if len(group) == 1 else _merged(group) for group in groups]
        headers = [
            blank_output(source, np.dtype(self._dtype or source.dtype)) for source in sources
        ]
        return list(zip(map(blank_sd, headers) if kind == "sd" else headers, groups, strict=True))


def raster_companion(path: str, like: Raster, is_flipped: bool = False) -> Companion:
    """If `is_flipped`, the image's rows run the other way than those of the raster `like`."""
    file = RasterFile(path)
    file.require_grid(like)
    height = like.shape[0]

    def read(rows: slice) -> tuple[NDArray[Any], Mask]:
        start, stop, _ = rows.indices(height)
        bands = _data(file.read(slice(height - stop, height - start) if is_flipped else rows))
        order = slice(None, None, -1 if is_flipped else 1)
        values = np.array([band.values[order] for band in bands])
        return values, np.array([band.empty[order] for band in bands])

    scales = [(band.scale, band.offset) for band in _data(file.header.bands)]
    return Companion(path, scales, read, file.header.files)


def _stored(
    images: Floats, header: Raster, files: list[RasterFile], rows: slice, kind: Kind
) -> tuple[list[Band], list[Adjustments]]:
    """The first of `images` as the bands of one output."""
    templates = _data(header.bands)
    if kind == "sd":
        bands = [
            replace(template, values=image, empty=np.isnan(image))
            for template, image in zip(templates, images, strict=False)
        ]
        return bands, [Adjustments(0, 0, 0)] * len(bands)
    sources = [band for file in files for band in file.read(rows)]
    pairs = [store(*each, header) for each in zip(images, _data(sources), templates, strict=False)]
    return with_alpha(header, [band for band, _ in pairs], sources), [count for _, count in pairs]


def _merged(files: list[RasterFile]) -> Raster:
    first = files[0].header
    for file in files[1:]:
        if str(file.header.nodata) != str(first.nodata):
            raise InputError(
                f"{file.path} and {files[0].path} have different nodata values, so they cannot "
                "share a file; give an existing folder as the output"
            )
    named = [
        replace(band, name=band.name or Path(file.path).stem, colour=ColorInterp.gray, palette=None)
        for file in files
        for band in _data(file.header.bands)
    ]
    bands = [replace(band, number=number) for number, band in enumerate(named, start=1)]
    # A tag that differs between the files, such as their date, is true of none of the whole.
    shared = {
        space: {
            key: text
            for key, text in tags.items()
            if all(file.header.tags.get(space, {}).get(key) == text for file in files)
        }
        for space, tags in first.tags.items()
    }
    return replace(first, bands=bands, band_count=len(bands), tags=shared)


def _data(bands: list[Band]) -> list[Band]:
    return [band for band in bands if not band.is_alpha]


def _circles_globe(raster: Raster) -> bool:
    place = raster.georeference
    if not (place.crs and place.crs.is_geographic and place.transform) or place.transform.d:
        return False
    width = abs(place.transform.a)
    return bool(abs(width * raster.shape[1] - 360) < width / 4)
