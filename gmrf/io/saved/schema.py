"""All that a saved fit may hold, and the way from each earlier version of the format."""

from collections.abc import Callable
from typing import Any

from gmrf.io.saved import (
    factors,
    fields,
    images,
    joint,
    labels,
    lattices,
    points,
    staircases,
    usage,
    values,
)

_PARTS = (images, lattices, points, fields, joint, factors, staircases, usage, labels, values)
RECORDS = {record.tag: record for part in _PARTS for record in part.RECORDS}

# To change what is stored, append a function that rewrites the JSON tree and the arrays of the
# last version in place. That raises VERSION, so that earlier releases refuse the new files.
UPGRADES: list[Callable[[Any, dict[str, Any]], None]] = []
VERSION = 1 + len(UPGRADES)
