"""A raster in memory, with all that its file said about it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmrf.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Georeference:
    crs: Any
    transform: Any  # None if the file has none
    control_points: tuple[list[Any], Any]
    rpcs: Any


@dataclass(frozen=True, eq=False)
class Band:
    """Stored values, before scale and offset, and where they are empty."""

    number: int  # in the file it was read from, counting from 1
    values: NDArray[Any]
    empty: Mask
    name: str | None
    unit: str | None
    scale: float
    offset: float
    tags: dict[str, str]
    colour: Any
    palette: dict[int, Any] | None

    @property
    def is_alpha(self) -> bool:
        return self.colour.name == "alpha"

    @property
    def title(self) -> str:
        return f"band {self.number}" + (f" ({self.name})" if self.name else "")

    def image(self) -> Floats:
        """The stored values, with NaN where they are empty."""
        return np.where(self.empty, np.nan, self.values.astype(np.float64))


@dataclass(frozen=True, eq=False)
class Raster:
    bands: list[Band]
    band_count: int  # of the file it was read from, of which `bands` may be a part
    georeference: Georeference
    nodata: float | None
    tags: dict[str | None, dict[str, str]]  # by namespace
    files: list[str]  # all that it was read from
    marks_gaps: bool  # by a nodata value, a mask or an alpha band

    @property
    def shape(self) -> tuple[int, ...]:
        return self.bands[0].values.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(*(band.values for band in self.bands))


class Loaded(NamedTuple):
    """A file that was read without GDAL, in rasterio's terms."""

    values: NDArray[Any]  # (band, row, column)
    profile: dict[str, Any]
    attributes: dict[str, Any]
    files: list[str]


def quantity_of(band: Band, raster: Raster) -> str:
    numbered = f"band {band.number}" * (raster.band_count > 1)
    return band.tags.get("NETCDF_VARNAME") or band.name or numbered
