"""The coordinate reference system of the points of `gmrf krige`."""

import re
from dataclasses import replace
from typing import Any

import rasterio
from rasterio.crs import CRS

from gmrf.cli.coordinate_names import are_geographic
from gmrf.cli.krige_options import KrigeOptions
from gmrf.errors import InputError


def crs_of_points(names: list[str], options: KrigeOptions, grid_crs: Any, lonlat: bool) -> Any:
    if crs := _parsed(options.crs):
        if options.lonlat and not crs.is_geographic:
            raise InputError(f"{options.crs} is not in degrees; leave out --lonlat")
        return crs
    if lonlat or are_geographic(names):
        return grid_crs if grid_crs and grid_crs.is_geographic else CRS.from_epsg(4326)
    return grid_crs


def spelled(crs: Any) -> str:
    """By its code, if that is the whole of it."""
    code = crs.to_epsg(confidence_threshold=100)
    return f"EPSG:{code}" if code else crs.to_wkt()


def with_saved_crs(options: KrigeOptions) -> KrigeOptions:
    """Other points may be in another CRS, if a range means the same there."""
    path, text = options.store.load, options.store.options.get("--crs")
    if text is None:
        return options
    if not re.match(r"EPSG:\d+\Z|[A-Z_]+\[", str(text)):  # GDAL would open a file of that name
        raise InputError(f"{path} is damaged: its CRS is neither an EPSG code nor WKT; fit anew")
    saved, given = _parsed(text), _parsed(options.crs)
    if not given:
        return replace(options, crs=text)
    if not options.source and given != saved:
        raise InputError(f"the points in {path} have another CRS; leave out --crs")
    (unit, size), (new_unit, new_size) = saved.units_factor, given.units_factor
    if abs(new_size / size - 1) > 1e-4:
        raise InputError(
            f"the coordinates in {path} are in {unit}, but those of {options.crs} in {new_unit}; "
            "reproject the points, or fit anew"
        )
    return options


def _parsed(text: str | None) -> Any:
    try:
        with rasterio.Env():  # which keeps PROJ's own complaint off stderr
            return text and CRS.from_user_input(int(text) if text.isdecimal() else text)
    except ValueError:
        raise InputError(f"{text!r} is no known CRS; write it like EPSG:32633") from None
