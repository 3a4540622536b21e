"""Sampson and Guttorp's deformation: a plane in which correlation depends on distance alone."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist, pdist

from gmrf.arrays import Floats
from gmrf.covariance.dispersion import Curve, radius
from gmrf.covariance.sites import Sites
from gmrf.covariance.thin_plate import Spline
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, require_count
from gmrf.inference.summary import Summary, summarize
from gmrf.memory import require_memory

_FOLD_GRID = 50


@dataclass(frozen=True, eq=False)
class Plane:
    """Takes sites to a plane in which the stations are centred, with radius 1."""

    origin: Floats
    axes: Floats
    unit: float

    @classmethod
    def around(cls, sites: Sites) -> Self:
        """On the globe, the tangent plane with its axes to the east and the north."""
        origin, axes = sites.points.mean(axis=0), np.eye(2)
        if sites.lonlat:
            longitude = np.arctan2(origin[1], origin[0])
            east = np.array([-np.sin(longitude), np.cos(longitude), 0])
            axes = np.column_stack([east, np.cross(origin / np.linalg.norm(origin), east)])
        elif sites.dimension != 2:
            raise InputError(f"a deformation needs 2 coordinates, but there are {sites.dimension}")
        return cls(origin, axes, radius((sites.points - origin) @ axes))

    def project(self, sites: Sites) -> Floats:
        return (sites.points - self.origin) @ self.axes / self.unit

    def in_user_units(self, points: Floats) -> Floats:
        """Projected coordinates again, or on the globe km from the stations' centre."""
        return points * self.unit + (self.origin if len(self.origin) == 2 else 0)


@dataclass(frozen=True, eq=False, repr=False)
class Deformation:
    """A smooth map of the plane, and the covariance that it gives to any sites."""

    smoothing: float
    dispersions: Floats  # 2 − 2r for each pair of stations, in the order of `pdist`
    notes: tuple[str, ...]
    _sites: Sites
    _plane: Plane
    _box: Floats  # the lowest and the highest corner of all that the map must cover
    _map: Spline
    _curve: Curve
    _log_variance: Spline
    _variance_limits: tuple[float, float]

    @property
    def nugget(self) -> float:
        """ε: the share of each variance that no other site shares."""
        return self._curve.nugget

    @property
    def range(self) -> float:
        """That of the fitted curve, in the deformed plane."""
        return self._curve.range * self._plane.unit

    @property
    def distances(self) -> Floats:
        """Between the stations in the deformed plane, in the order of `dispersions`."""
        return pdist(self.transform())

    @property
    def loss(self) -> float:
        """Σ (dispersion/γ − 1)² over the pairs of stations."""
        misfit = self._curve.misfit(self.distances / self._plane.unit, self.dispersions)
        return float(misfit @ misfit)

    @property
    def folds(self) -> bool:
        """Whether the map's Jacobian vanishes or changes sign over the sites."""
        determinants = np.linalg.det(self._map.jacobian(self._mesh(_FOLD_GRID).reshape(-1, 2)))
        return bool(determinants.min() <= 0 <= determinants.max())

    @property
    def shifts(self) -> Floats:
        """How far each station moves."""
        return self.transform() - self._plane.in_user_units(self._map.knots)

    def variogram(self, distance: Any) -> Floats:
        """The fitted dispersion of two sites that lie this far apart in the deformed plane."""
        return 2 - 2 * self._curve.correlation(as_floats(distance, "distance") / self._plane.unit)

    def transform(self, coords: Any = None) -> Floats:
        """The places in the deformed plane of these sites, or else of the stations."""
        return self._plane.in_user_units(self._map(self._project(coords)))

    def grid(self, points: int = 50) -> Floats:
        """The image of a regular grid over all sites, with shape (points, points, 2)."""
        require_count(points, "points", least=1, most=10_000)
        image = self._map(self._mesh(points).reshape(-1, 2))
        return self._plane.in_user_units(image).reshape(points, points, 2)

    def variance(self, coords: Any = None) -> Floats:
        """A spline through the stations' log variances, held within their range."""
        spline = self._log_variance(self._project(coords))[:, 0]
        return np.exp(np.clip(spline, *np.log(self._variance_limits)))

    def covariance(self, coords: Any = None, other: Any = None) -> Floats:
        """Among these sites or else the stations; or with `other` sites, which share no nugget."""
        second = coords if other is None else other
        rows, columns = self._project(coords), self._project(second)
        job = f"the covariance of {len(rows):,} by {len(columns):,} sites"
        require_memory(4 * len(rows) * len(columns), job, "ask for fewer at a time")
        distance = cdist(self._map(rows), self._map(columns))
        correlation = self._curve.correlation(distance)
        if other is None:
            np.fill_diagonal(correlation, 1)
        return correlation * np.sqrt(np.outer(self.variance(coords), self.variance(second)))

    def summary(self) -> Summary:
        """A report to print."""
        rows = [
            ("smoothing", f"{self.smoothing:g}, {'FOLDED' if self.folds else 'without a fold'}"),
            ("range", f"{self.range:.6g}"),
            ("nugget share", f"{self.nugget:.4g}"),
            ("loss", f"{self.loss:.4g}"),
        ]
        return summarize(f"Deformation of {len(self._sites)} stations", rows, self.notes)

    def __repr__(self) -> str:
        return str(self.summary())

    def _project(self, coords: Any) -> Floats:
        return self._plane.project(self._sites if coords is None else self._sites.like(coords))

    def _mesh(self, points: int) -> Floats:
        return np.stack(np.meshgrid(*np.linspace(self._box[0], self._box[1], points).T), axis=-1)
