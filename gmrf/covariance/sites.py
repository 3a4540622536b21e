"""Checked coordinates of sites on a line, in a plane, in space or on the globe."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gmrf.arrays import Floats, Indices, Mask
from gmrf.errors import InputError
from gmrf.inference.arguments import as_flag, as_floats
from gmrf.inference.labels import Labels, is_a, is_pandas, is_table

EARTH_RADIUS = 6371.0088  # km


@dataclass(frozen=True, eq=False)
class Sites:
    """Distances are Euclidean between `points`. On the globe those are chords, in km."""

    coordinates: Floats  # as given, one row for each site
    points: Floats
    names: tuple[str, ...]  # of the coordinates
    ids: Any  # what messages call each site: its pandas label, or its row counted from 0
    labels: Labels  # of one value for each site
    lonlat: bool
    has_names: bool  # given with the coordinates, and not made up

    @classmethod
    def of(cls, coords: Any, lonlat: bool = False, name: str = "coords") -> Self:
        if isinstance(coords, cls):
            return coords
        (coordinates, names), lonlat = _read(coords, name), as_flag(lonlat, "lonlat")
        if lonlat and len(names) == 2 and _is_latitude(names[0]) > _is_latitude(names[1]):
            coordinates, names = coordinates[:, ::-1].copy(), names[::-1]
        ids = np.array(coords.index) if is_pandas(coords) else np.arange(len(coordinates))
        if (unknown := ~np.isfinite(coordinates).all(axis=1)).any():
            raise InputError(
                f"{name} has a missing or infinite coordinate at {_listed(ids[unknown])}; "
                "complete those rows or leave them out"
            )
        points = _on_globe(coordinates, name) if lonlat else coordinates
        has_names = not all(each.isdigit() for each in names)
        names = names or (("lon", "lat") if lonlat else ("x", "y", "z")[: coordinates.shape[1]])
        coordinates.flags.writeable = points.flags.writeable = False
        labels = _row_labels(coords, len(ids))
        return cls(coordinates, points, names, ids, labels, lonlat, has_names)

    def like(self, coords: Any, name: str = "new_coords") -> Self:
        """New sites in the same space. Columns that have this one's names are taken by name."""
        coords = as_table(coords, self.names)
        if is_table(coords):
            wanted = self._matching(list(coords), name)
            coords = coords[wanted] if is_pandas(coords) else {k: coords[k] for k in wanted}
        elif not isinstance(coords, Sites):
            one_site = (len(self.names),) if len(self.names) > 1 else ()
            is_one_site = as_floats(coords, name).shape == one_site
            coords = np.reshape(coords, (1, -1)) if is_one_site else coords
        other = self.of(coords, self.lonlat, name)
        if (len(other.names), other.lonlat) != (len(self.names), self.lonlat):
            raise InputError(
                f"{name} has {len(other.names)} coordinates for each site, but the data have "
                f"{len(self.names)}: {', '.join(self.names)}"
            )
        return replace(other, names=self.names, has_names=self.has_names)

    def _matching(self, keys: list[Any], name: str) -> list[Any]:
        """The keys of a table that hold these coordinates, in their order, which is not guessed."""
        by_name = {str(key): key for key in keys}
        found = [by_name[each] for each in self.names if each in by_name]
        if len(found) == len(self.names):
            return found
        both_named = self.has_names and not all(each.isdigit() for each in by_name)
        if found or (both_named and len(self.names) > 1 and not self.lonlat):
            lacking = next(each for each in self.names if each not in by_name)
            raise InputError(
                f"{name} lacks the coordinate {lacking}; name its columns "
                f"{', '.join(self.names)}, or give an array in that order"
            )
        return keys

    def take(self, rows: Indices | Mask | slice) -> Self:
        ids = self.ids[rows]
        parts = {"coordinates": self.coordinates[rows], "points": self.points[rows], "ids": ids}
        return replace(self, labels=Labels((len(ids),)), **parts)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def dimension(self) -> int:
        """That in which a kernel must be valid: 3 on the globe."""
        return self.points.shape[1]

    @property
    def diameter(self) -> float:
        """The diagonal of the bounding box: at least the largest distance, at most √3 times it."""
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    @property
    def gaps(self) -> Floats:
        """From each place to the nearest other one; a single zero if there is none."""
        places = np.unique(self.points, axis=0)
        return KDTree(places).query(places, k=2)[0][:, 1] if len(places) > 1 else np.zeros(1)

    @property
    def spacing(self) -> float:
        return float(np.median(self.gaps))

    def distances(self, other: "Sites | None" = None) -> Floats:
        return cdist(self.points, (self if other is None else other).points)

    def places(self) -> Indices:
        """For each site, the first row that lies at the same place."""
        _, first, place = np.unique(self.points, axis=0, return_index=True, return_inverse=True)
        return first[place.ravel()]

    def require_distinct(self, remedy: str = "add a nugget, or average their values") -> None:
        places = self.places()
        repeats = np.flatnonzero(places != np.arange(len(self)))
        if len(repeats):
            pairs = [f"{self.ids[places[row]]} and {self.ids[row]}" for row in repeats[:4]]
            others = f" (as do {', '.join(pairs[1:])}{', …' * (len(repeats) > 4)})"
            raise InputError(f"sites {pairs[0]} coincide{others * (len(pairs) > 1)}; {remedy}")


def as_table(values: Any, names: Sequence[str]) -> Any:
    """A Series with texts as labels is one row of a table, unless it can be its only column."""
    if is_a(values, "pandas", "Series") and all(isinstance(label, str) for label in values.index):
        return values.to_frame().T if len(names) > 1 or names[0] in values.index else values
    return values


def _is_latitude(name: str) -> bool:
    return "lat" in name.lower() or name.lower() == "y"


def _read(coords: Any, name: str) -> tuple[Floats, tuple[str, ...]]:
    names: tuple[str, ...] = ()
    if is_table(coords):
        names = tuple(map(str, coords))
        coords = [as_floats(column, f"{key} of {name}") for key, column in coords.items()]
    coordinates = as_floats(coords, name).T if names else as_floats(coords, name)
    coordinates = coordinates[:, None] if coordinates.ndim == 1 else coordinates
    if coordinates.ndim != 2 or not 1 <= coordinates.shape[1] <= 3 or not len(coordinates):
        raise InputError(
            f"{name} must have a row for each site and 1, 2 or 3 columns, "
            f"but its shape is {coordinates.shape}; pass the coordinates alone"
        )
    return np.ascontiguousarray(coordinates), names


def _row_labels(coords: Any, count: int) -> Labels:
    if is_a(coords, "pandas", "DataFrame"):
        return Labels.of(coords.iloc[:, 0].rename(None))
    return Labels.of(coords.rename(None)) if is_pandas(coords) else Labels((count,))


def _on_globe(degrees: Floats, name: str) -> Floats:
    if degrees.shape[1] != 2 or (abs(degrees) > [360, 90]).any():
        raise InputError(
            f"with lonlat, {name} must be longitude and then latitude, in degrees within ±360 and "
            "±90; swap the columns, or leave lonlat off for projected coordinates"
        )
    # One place must give one point, also at the poles and where the longitudes wrap.
    longitude, latitude = np.radians(degrees[:, 0] % 360), np.radians(degrees[:, 1])
    ring = np.cos(latitude) * (abs(degrees[:, 1]) < 90)
    axes = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    return EARTH_RADIUS * np.column_stack(axes)


def _listed(ids: Any) -> str:
    more = f" and {len(ids) - 5:,} more" * (len(ids) > 5)
    return f"site{'s' * (len(ids) > 1)} {', '.join(map(str, ids[:5]))}{more}"
