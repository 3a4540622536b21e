"""The spatial model: V = σ² ρ(distance / range) + nugget · I."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.kernel import Kernel
from gmrf.covariance.sites import Sites


def spatial_names(kernel: Kernel) -> tuple[str, ...]:
    return ("sigma2", "range", "nugget", *["shape"] * kernel._estimates_shape)


@dataclass(frozen=True, eq=False)
class Stationary:
    """The covariance between any sites, with the same methods as a deformation."""

    kernel: Kernel
    params: Mapping[str, float]

    @property
    def nugget(self) -> float:
        """As a share of the variance."""
        return self.params["nugget"] / (self.params["sigma2"] + self.params["nugget"])

    def variance(self, coords: Sites) -> Floats:
        return np.full(len(coords), self.params["sigma2"] + self.params["nugget"])

    def covariance(self, coords: Sites, other: Sites | None = None) -> Floats:
        shared = self.at(coords.distances(other))
        return shared + self.params["nugget"] * np.eye(len(coords)) if other is None else shared

    def at(self, distance: Floats) -> Floats:
        correlation = self.kernel.correlation(distance, *self.arguments)
        return self.params["sigma2"] * correlation

    @property
    def arguments(self) -> tuple[float, Any]:
        return self.params["range"], self.params.get("shape")


@dataclass(frozen=True, eq=False)
class SpatialChart:
    """The logs of the free parameters of V."""

    kernel: Kernel
    distances: Floats
    held: Mapping[str, float]
    limits: Mapping[str, tuple[float, float]]  # of the free ones

    @classmethod
    def of(cls, kernel: Kernel, sites: Sites, held: Mapping[str, float], variance: float) -> Self:
        limits = {
            "sigma2": (1e-5 * variance, 1e4 * variance),
            "range": (sites.spacing / 100, 1000 * sites.diameter),
            "nugget": (1e-7 * variance, 1e4 * variance),
            "shape": kernel._shape_limits,
        }
        free = {name: limits[name] for name in spatial_names(kernel) if name not in held}
        return cls(kernel, sites.distances(), held, free)

    @property
    def bounds(self) -> Floats:
        return np.log(np.reshape(list(self.limits.values()), (-1, 2)))

    def starts(self, variance: float) -> list[Floats]:
        guess = {"sigma2": 0.8 * variance, "nugget": 0.2 * variance}
        guess["shape"] = self.kernel._usual_shape
        ranges = self.distances.max() * np.array([0.03, 0.1, 0.3, 1, 3])
        guesses = [[{**guess, "range": each}[name] for name in self.limits] for each in ranges]
        return list(np.clip(np.log(guesses), *self.bounds.T))

    def field(self, point: Floats) -> Stationary:
        params = {**self.held, **dict(zip(self.limits, np.exp(point).tolist(), strict=True))}
        return Stationary(self.kernel, {name: params[name] for name in spatial_names(self.kernel)})

    def value(self, point: Floats) -> Floats:
        field = self.field(point)
        return field.at(self.distances) + field.params["nugget"] * np.eye(len(self.distances))

    def pull_back(self, point: Floats, score: Floats) -> Floats:
        field, kernel = self.field(point), self.kernel
        slopes = {"nugget": field.params["nugget"] * np.trace(score)}
        for name, slope in [
            ("sigma2", kernel.correlation),
            ("range", kernel._range_slope),
            ("shape", kernel._shape_slope),
        ]:
            if name in self.limits:
                change = field.params["sigma2"] * slope(self.distances, *field.arguments)
                slopes[name] = np.vdot(score, change)
        return np.array([slopes[name] for name in self.limits])
