"""What the names of coordinate columns tell about them."""

import re
from collections.abc import Sequence

_GEOGRAPHIC = [("lon", "lat"), ("long", "lat"), ("lng", "lat"), ("longitude", "latitude")]
USUAL_NAMES = [("x", "y"), ("easting", "northing"), *_GEOGRAPHIC]
_LONGITUDE, _LATITUDE = map(set, zip(*_GEOGRAPHIC, strict=True))
_EASTWARD, _NORTHWARD = _LONGITUDE | {"east", "easting"}, _LATITUDE | {"north", "northing"}


def are_geographic(names: Sequence[str]) -> bool:
    return _are_named(names, _LONGITUDE, _LATITUDE)


def are_north_first(names: Sequence[str]) -> bool:
    return _are_named(names, _NORTHWARD, _EASTWARD)


def may_be_north_first(names: Sequence[str]) -> bool:
    """In some countries x points north."""
    return _are_named(names, _NORTHWARD | {"y"}, _EASTWARD | {"x"})


def _are_named(names: Sequence[str], first: set[str], second: set[str]) -> bool:
    """By any word of each name, as in Lon_dd or decimalLatitude."""
    words = [
        set(map(str.lower, re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name))) for name in names
    ]
    return len(names) == 2 and bool(words[0] & first and words[1] & second)
