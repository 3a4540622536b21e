"""Fit a deformation to the covariance of some stations."""

from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy.spatial.distance import squareform

from gmrf.arrays import Floats
from gmrf.covariance.deformation import Deformation, Plane
from gmrf.covariance.dispersion import fit_curve, place
from gmrf.covariance.sites import Sites
from gmrf.covariance.thin_plate import Spline
from gmrf.errors import InputError, warn
from gmrf.inference.arguments import as_floats, require_at_most
from gmrf.inference.labels import is_a, is_pandas

_SMOOTHINGS = (0.0, 0.01, 0.1, 1.0, 10.0, 100.0, np.inf)
_MOST_STATIONS = (5000, 2000)  # without and with cross-validation


def deform(
    coords: Any,
    covariance: Any,
    *,
    smoothing: float | str | None = None,
    cover: Any = None,
    lonlat: bool = False,
) -> Deformation:
    """Deform the plane so that the stations' correlations fall with distance alone.

    `smoothing` is by default the least that leaves no fold over the stations and the sites in
    `cover`. "cv" chooses among those without a fold by leaving out one station at a time.
    """
    sites = Sites.of(coords, lonlat)
    candidates, is_validated = _candidates(smoothing), isinstance(smoothing, str)
    most, remedy = _MOST_STATIONS[is_validated], "use a sample of them, and `cover` the rest"
    require_at_most(len(sites), most, "stations to deform" + ' with "cv"' * is_validated, remedy)
    if is_a(covariance, "pandas", "DataFrame") and is_pandas(coords):
        covariance = _aligned(covariance, coords.index)
    variance, dispersions = _dispersions(as_floats(covariance, "covariance"), sites)
    plane = _plane(sites)
    points = covered = plane.project(sites)
    if cover is not None:
        covered = np.vstack([points, plane.project(sites.like(cover, "cover"))])
    places, converged = place(points, dispersions)

    def smoothed(amount: float) -> Deformation:
        spline = Spline.fit(points, places, amount)
        return Deformation(
            smoothing=amount,
            dispersions=dispersions,
            notes=() if converged else ("the search for the stations' places did not converge",),
            _sites=sites,
            _plane=plane,
            _box=np.array([covered.min(axis=0), covered.max(axis=0)]),
            _map=spline,
            _curve=fit_curve(spline(points), dispersions),
            _log_variance=Spline.fit(points, np.log(variance)[:, None], amount),
            _variance_limits=(variance.min(), variance.max()),
        )

    if is_validated:
        candidates = tuple(sorted(candidates, key=partial(_left_out_loss, points, places)))
    chosen = next((each for each in map(smoothed, candidates) if not each.folds), None)
    if chosen is None:
        chosen = smoothed(max(candidates))
        message = (
            f"the map folds at smoothing {chosen.smoothing:g}, which makes distant places highly "
            "correlated; smooth more, or leave the choice to the default"
        )
        warn(message)
    bounds = [f"{name} is on the boundary of its values" for name in chosen._curve.on_boundary]
    return replace(chosen, notes=(*chosen.notes, *bounds, *_held_variances(chosen, covered)))


def _candidates(smoothing: Any) -> tuple[float, ...]:
    if smoothing is None or (isinstance(smoothing, str) and smoothing == "cv"):
        return _SMOOTHINGS
    if not (isinstance(smoothing, Real) and float(smoothing) >= 0):
        raise InputError(f"smoothing must be 0 or more, 'cv' or None, but it is {smoothing!r}")
    return (float(smoothing),)


def _aligned(covariance: Any, ids: Any) -> Any:
    """In the order of the coordinates, unless either has only row numbers for labels."""
    named, names = covariance.rename(index=str, columns=str), ids.astype(str)
    absent = names[~(names.isin(named.index) & names.isin(named.columns))]
    if not len(absent):
        return named.loc[names, names]
    if any(list(axis) == list(range(len(axis))) for axis in (ids, covariance.index)):
        return covariance
    raise InputError(f"covariance has no row and column for station {absent[0]} of coords")


def _dispersions(covariance: Floats, sites: Sites) -> tuple[Floats, Floats]:
    if covariance.shape != (len(sites),) * 2:
        raise InputError(
            f"covariance has shape {covariance.shape}, but there are {len(sites)} stations"
        )
    variance = np.diag(covariance)
    if (bad := ~(np.isfinite(covariance).all(axis=1) & (variance > 0))).any():
        raise InputError(
            f"station {sites.ids[bad][0]} needs a positive variance and finite covariances"
        )
    correlation = covariance / np.sqrt(np.outer(variance, variance))
    if (bad := (abs(correlation - correlation.T) > 1e-8) | (abs(correlation) > 1 + 1e-8)).any():
        first, second = sites.ids[np.argwhere(bad)[0]]
        raise InputError(
            f"covariance is not symmetric, or implies a correlation beyond ±1, at stations {first} "
            f"and {second}"
        )
    return variance, squareform(2 - 2 * correlation, checks=False)


def _plane(sites: Sites) -> Plane:
    sites.require_distinct("a deformation needs each station at a place of its own")
    if len(sites) >= 4:
        plane = Plane.around(sites)
        if _spans_a_plane(plane.project(sites)):
            return plane
    raise InputError(
        f"a deformation needs at least 4 stations that are not on one line; there are {len(sites)}"
    )


def _left_out_loss(points: Floats, places: Floats, smoothing: float) -> float:
    """How far from its place the spline through the other stations puts each one."""
    loss = 0.0
    for others in ~np.eye(len(points), dtype=bool):
        if _spans_a_plane(points[others]):
            spline = Spline.fit(points[others], places[others], smoothing)
            loss += np.square(spline(points[~others]) - places[~others]).sum()
    return loss


def _spans_a_plane(points: Floats) -> bool:
    return bool(np.linalg.matrix_rank(points - points.mean(axis=0), tol=1e-6) == 2)


def _held_variances(deformation: Deformation, points: Floats) -> tuple[str, ...]:
    low, high = np.log(deformation._variance_limits)
    spline = deformation._log_variance(points)
    count = np.sum((spline < low - 1e-9) | (spline > high + 1e-9))
    return (f"the variance of {count} sites is held within the stations' range",) if count else ()
