"""Place sites in a plane so that an exponential variogram matches their dispersions 2 − 2r."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.optimize import least_squares, minimize
from scipy.spatial.distance import pdist, squareform

from gmrf.arrays import Floats

_NUGGET_BOUNDS = (1e-6, 1 - 1e-6)
_RANGE_BOUNDS = (1e-3, 2e4)
_MAX_ITERATIONS = 3000


class Curve(NamedTuple):
    """γ(h) = 2 − 2(1 − ε) exp(−h/φ), between different sites."""

    nugget: float  # ε
    range: float  # φ

    @property
    def on_boundary(self) -> list[str]:
        limits = {"nugget": _NUGGET_BOUNDS, "range": _RANGE_BOUNDS}
        return [name for name in limits if np.isclose(getattr(self, name), limits[name]).any()]

    def correlation(self, distance: Floats) -> Floats:
        return (1 - self.nugget) * np.exp(-distance / self.range)

    def misfit(self, distance: Floats, dispersion: Floats) -> Floats:
        """The loss is the sum of the squares of these."""
        return dispersion / (2 - 2 * self.correlation(distance)) - 1


def fit_curve(points: Floats, dispersion: Floats) -> Curve:
    """For points of radius about 1, and the dispersions of their pairs in the order of `pdist`."""
    distance = pdist(points)
    found = least_squares(
        lambda x: Curve(x[0], np.exp(x[1])).misfit(distance, dispersion),
        [0.1, 0.5],
        bounds=np.transpose([_NUGGET_BOUNDS, np.log(_RANGE_BOUNDS)]),
        **dict.fromkeys(("ftol", "xtol", "gtol"), 1e-14),
    )
    return Curve(float(found.x[0]), float(np.exp(found.x[1])))


def place(points: Floats, dispersion: Floats) -> tuple[Floats, bool]:
    """New places of radius 1 that are turned to match the old, and whether the search ended."""
    curve = fit_curve(points, dispersion)
    found = minimize(
        _loss,
        np.append(curve.nugget, points / curve.range),
        args=(dispersion,),
        jac=True,
        method="L-BFGS-B",
        bounds=[_NUGGET_BOUNDS, *[(None, None)] * points.size],
        options={"maxiter": _MAX_ITERATIONS, "ftol": 1e-22, "gtol": 1e-11, "maxcor": 20},
    )
    places = found.x[1:].reshape(-1, 2)
    places = places - places.mean(axis=0)
    places = places @ orthogonal_procrustes(places, points)[0]
    return places / radius(places), found.nit < _MAX_ITERATIONS


def radius(centred: Floats) -> float:
    return float(np.sqrt(np.square(centred).sum(axis=1).mean()))


def _loss(unknowns: Floats, dispersion: Floats) -> tuple[float, Floats]:
    """The loss at φ = 1, and its gradient in ε and the places."""
    curve, places = Curve(unknowns[0], 1.0), unknowns[1:].reshape(-1, 2)
    distance = pdist(places)
    correlation, misfit = curve.correlation(distance), curve.misfit(distance, dispersion)
    by_distance = -2 * misfit * (misfit + 1) * correlation / (1 - correlation)
    pulls = squareform(by_distance / np.where(distance > 0, distance, np.inf))
    by_place = pulls.sum(axis=1)[:, None] * places - pulls @ places
    return float(misfit @ misfit), np.append(by_distance.sum() / (1 - curve.nugget), by_place)
