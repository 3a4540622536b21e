"""The targets of `gmrf krige --resolution` and `--like`: the centres of pixels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from rasterio import warp
from rasterio._err import CPLE_BaseError
from rasterio.enums import ColorInterp
from rasterio.transform import Affine

from gmrf.arrays import Floats, Mask
from gmrf.cli.krige_inputs import Points
from gmrf.errors import InputError
from gmrf.io.limits import MOST_CELLS_IN_MEMORY
from gmrf.io.raster import Band, Georeference, Raster
from gmrf.io.raster_reader import read_on_grid
from gmrf.io.raster_writer import write_raster

_LEAST_SAVING = 90  # degrees


@dataclass(frozen=True, eq=False)
class RasterTargets:
    """Pixels at which a covariate is empty are no targets."""

    coords: pd.DataFrame  # in the CRS of the points
    variables: dict[str, Any]
    files: list[str]
    sites: Floats  # the points, as a map of the targets has them
    _centres: Floats
    _wanted: Mask
    _place: Georeference

    @classmethod
    def over(cls, points: Points, resolution: float) -> Self:
        """A grid that holds all points, with its edges at multiples of the resolution."""
        _require_plane(points)
        if points.variables:
            raise _lacking(points.variables[0])
        sites = points.coords.to_numpy(copy=True)
        if points.lonlat:
            sites[:, 0] = _side_by_side(sites[:, 0])
        if 0 < (extent := np.ptp(sites, axis=0).max()) < resolution:
            raise InputError(
                f"--resolution {resolution:g} is wider than all the points, which span "
                f"{extent:.3g}{' degrees' * points.lonlat}; it is in the units of the coordinates"
            )
        cells = np.floor(sites / resolution)
        low, high = cells.min(axis=0), cells.max(axis=0) + 1
        if (pixels := np.prod(high - low)) > MOST_CELLS_IN_MEMORY:
            raise InputError(
                f"--resolution {resolution:g} makes {pixels:.2g} pixels; it is in the units of "
                "the coordinates, so choose a larger one"
            )
        transform = Affine(resolution, 0, low[0] * resolution, 0, -resolution, high[1] * resolution)
        columns, rows = (high - low).astype(int)
        targets = cls._on(points, (rows, columns), transform, points.crs, {}, [])
        return targets._written_like(points, sites)

    @classmethod
    def like(cls, points: Points, raster: Raster, covariate_files: Mapping[str, str]) -> Self:
        _require_plane(points)
        if (place := raster.georeference).transform is None:
            raise InputError("the raster of --like does not say where it lies; use --resolution")
        bands, files = {str(band.name).lower(): band for band in raster.bands}, list(raster.files)
        for name, path in covariate_files.items():
            if name.lower() not in map(str.lower, points.variables):
                raise InputError(f"no formula has the variable {name}; leave out that --covariate")
            covariate = read_on_grid(path, raster)
            if len(covariate.bands) > 1:
                raise InputError(f"{path} has several bands; give --covariate a file with one")
            bands[name.lower()], files = covariate.bands[0], files + covariate.files
        images = {}
        for name in points.variables:
            if name in points.labelled:
                raise InputError(f"{name} holds text, which no raster can; code it as numbers")
            if (band := bands.get(name.lower())) is None:
                raise _lacking(name)
            images[name] = band.scale * band.image() + band.offset
        return cls._on(points, raster.shape, place.transform, place.crs, images, files)

    @classmethod
    def _on(
        cls,
        points: Points,
        shape: tuple[int, ...],
        transform: Any,
        crs: Any,
        images: dict[str, Floats],
        files: list[str],
    ) -> Self:
        row, column = np.indices(shape) + 0.5
        matrix = np.reshape(tuple(transform), (3, 3))
        centres = np.stack([a * column + b * row + c for a, b, c in matrix[:2]], axis=-1)
        if crs and crs != points.crs:
            centres = _reprojected(centres, crs, points.crs)
        wanted = np.logical_and.reduce(
            np.isfinite([*np.moveaxis(centres, -1, 0), *images.values()])
        )
        if points.lonlat:
            wanted &= abs(centres[..., 1]) <= 90
        if not wanted.any():
            raise InputError("no pixel has a place and all covariates; check --like and --crs")
        coords = pd.DataFrame(centres[wanted], columns=points.coords.columns)
        variables = {name: image[wanted] for name, image in images.items()}
        place = Georeference(crs or points.crs, transform, ([], None), None)
        return cls(coords, variables, files, points.coords.to_numpy(), centres, wanted, place)

    def _written_like(self, points: Points, sites: Floats) -> Self:
        """A formula or trend needs the targets' longitudes in the range that the points use."""
        coords, given = self.coords.copy(), points.coords.to_numpy()
        if not np.array_equal(sites, given):
            west = -180 if given[:, 0].min() < 0 else 0
            coords.iloc[:, 0] = (coords.iloc[:, 0] - west) % 360 + west
        return replace(self, coords=coords, sites=sites)

    def placed(self, values: Floats) -> Floats:
        image = np.full(self._wanted.shape, np.nan)
        image[self._wanted] = values
        return image

    def positions(self) -> Floats:
        return self._centres

    def write(self, layers: Mapping[str, Floats], path: Path) -> None:
        plain = (None, 1.0, 0.0, dict[str, str](), ColorInterp.undefined, None)
        bands = [
            Band(number, self.placed(values), ~self._wanted, name, *plain)
            for number, (name, values) in enumerate(layers.items(), start=1)
        ]
        write_raster(Raster(bands, len(bands), self._place, np.nan, {}, [], True), path)


def _side_by_side(longitudes: Floats) -> Floats:
    """Longitudes on both sides of the seam at 180° or 0°, shifted by 360° so as to meet."""
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    if gaps.max() < gaps[0] + _LEAST_SAVING:
        return longitudes
    west = ordered[gaps.argmax()]
    return longitudes + 360 * (longitudes < west) - 360 * (west > 180)


def _reprojected(centres: Floats, source: Any, target: Any) -> Floats:
    try:
        moved = warp.transform(source, target, *centres.reshape(-1, 2).T)
    except CPLE_BaseError as error:
        raise InputError(f"cannot bring the grid into the CRS of the points: {error}") from None
    return np.transpose(moved).reshape(centres.shape)


def _require_plane(points: Points) -> None:
    if points.coords.shape[1] != 2:
        raise InputError("a raster needs two coordinates; predict at the rows of a table with --at")


def _lacking(name: str) -> InputError:
    return InputError(
        f"the formula needs {name} at every pixel; use --like RASTER with --covariate "
        f"{name}=RASTER, or --at with a table that has it"
    )
