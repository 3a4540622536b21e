"""Warn of inputs that can be fitted, but are probably not what the user meant."""

import re
from collections.abc import Iterator

import numpy as np

from gmrf.covariance.sites import Sites
from gmrf.errors import warn
from gmrf.multivariate.staircase.readings import Readings

_NINES = re.compile(r"-?99+(\.9+)?")
_FAR = 3  # standard deviations beyond all other readings
_LEAST_STUCK = 10


def screen(readings: Readings, sites: Sites) -> None:
    for doubt in (*_degrees(sites), *_unordered(readings), *_codes(readings), *_stuck(readings)):
        warn(doubt)


def _degrees(sites: Sites) -> Iterator[str]:
    if not sites.lonlat and {"lon", "lat"} <= {name[:3].lower() for name in sites.names}:
        yield (
            f"{', '.join(sites.names)} are taken as projected coordinates in one unit; "
            "for degrees, give longitude and latitude alone, with lonlat=True"
        )


def _unordered(readings: Readings) -> Iterator[str]:
    times = readings.times
    if times.inferred_type == "string" or not times.is_monotonic_increasing:
        yield (
            f"the rows of Y, from {times[0]} to {times[-1]}, are taken to be in time order; to "
            "order them by their labels, make those dates, or numbers in an index with a name"
        )


def _codes(readings: Readings) -> Iterator[str]:
    for values in np.moveaxis(readings.values, 2, 0):
        known = values[~np.isnan(values)]
        for extreme in np.unique(known)[[0, -1]] if len(known) else ():
            others = known[known != extreme]
            is_far = len(others) and abs(others - extreme).min() > _FAR * others.std()
            if is_far and _NINES.fullmatch(f"{extreme:g}"):
                yield (
                    f"{extreme:g} is taken as a reading ({len(known) - len(others):,} in all); "
                    "if it is a code for none, mark it as missing"
                )


def _stuck(readings: Readings) -> Iterator[str]:
    lowest, highest = np.fmin.reduce(readings.flat), np.fmax.reduce(readings.flat)
    is_long = readings.present.sum(axis=0).ravel() >= _LEAST_STUCK
    if len(stuck := np.flatnonzero(is_long & (lowest == highest))):
        more = f" ({len(stuck) - 1} more never vary either)" * (len(stuck) > 1)
        yield (
            f"{readings.name(stuck[0])} always reads {lowest[stuck[0]]:g}{more}; "
            "if it is stuck, leave it out"
        )
