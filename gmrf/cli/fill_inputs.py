"""Read and check the input files of `gmrf fill`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.cli.console import warn
from gmrf.errors import InputError
from gmrf.io.raster import Band, Raster
from gmrf.io.raster_reader import read_on_grid, read_raster


class Layer(NamedTuple):
    """A band to fill."""

    band: Band
    masked: Mask
    outside: Mask

    @property
    def observed(self) -> Mask:
        return ~(self.band.empty | self.masked | self.outside) & np.isfinite(self.band.values)

    def image(self) -> Floats:
        return np.where(self.masked, np.nan, self.band.image())


@dataclass(frozen=True, eq=False)
class FillInputs:
    raster: Raster
    layers: list[Layer]
    covariates: dict[str, Floats]
    files: list[str]


def read_inputs(
    source: str,
    bands: Sequence[int],
    nodata: float | None,
    mask: str | None,
    outside: str | None,
    covariates: Sequence[str],
) -> FillInputs:
    raster = read_raster(source, list(dict.fromkeys(bands)), nodata)
    others = {path: read_on_grid(path, raster) for path in (mask, outside, *covariates) if path}

    def marked(path: str | None, band: Band) -> Mask:
        if not path:
            return np.zeros(raster.shape, dtype=bool)
        flags = _flags_for(band, others[path], path, raster)
        return (flags.values != 0) & ~flags.empty

    data_bands = [band for band in raster.bands if not band.is_alpha]
    layers = [Layer(band, marked(mask, band), marked(outside, band)) for band in data_bands]
    _check_layers(source, layers, has_marker=raster.marks_gaps or bool(mask))
    for path in (mask, outside):
        if path and not any(marked(path, band).any() for band in data_bands):
            warn(f"{path} marks no pixel: each is zero or its nodata value")
    regressors = {
        path + (f" band {band.number}" if others[path].band_count > 1 else ""): (
            band.scale * band.image() + band.offset
        )
        for path in covariates
        for band in others[path].bands
        if not band.is_alpha
    }
    files = [name for read in (raster, *others.values()) for name in read.files]
    return FillInputs(raster, layers, regressors, files)


def _flags_for(band: Band, flags: Raster, path: str, image: Raster) -> Band:
    if flags.band_count not in (1, image.band_count):
        raise InputError(
            f"{path} has {flags.band_count} bands; give it a single band, "
            f"or one for each of the image's {image.band_count}"
        )
    return flags.bands[0 if flags.band_count == 1 else band.number - 1]


def _check_layers(source: str, layers: list[Layer], has_marker: bool) -> None:
    if not layers:
        raise InputError(f"that band of {source} is its alpha band; choose another with --band")
    if not has_marker and all(np.isfinite(layer.band.values).all() for layer in layers):
        raise InputError(
            f"{source} has no nodata tag, so no pixel is known to be a gap; "
            "give the value of the gaps with --nodata, or a raster of them with --mask"
        )
    for layer in layers:
        if not layer.observed.any():
            raise InputError(
                f"{layer.band.title} of {source} has no observed pixels; check --nodata, --mask "
                "and --outside, or choose other bands with --band"
            )
        if layer.band.palette:
            warn(
                f"{layer.band.title} has a palette; a fill makes no sense if its values are classes"
            )
