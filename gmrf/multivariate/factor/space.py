"""Coordinates for the free parameters, which do not depend on the data's units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.kernel import Kernel
from gmrf.inference.differences import observed_information
from gmrf.multivariate.factor.observations import Observations
from gmrf.multivariate.factor.parameters import Parameters

FLOOR = 1e-6  # of a variance, as a share of its variable's
_CEILING = 1e4
# A variance v has the coordinate log(v + c). Unlike log v, that keeps a slope at the floor.
_SOFTENING = 0.1
FLAT = 1e-3  # information below which a direction counts as undetermined


@dataclass(frozen=True, eq=False)
class Space:
    """A value is unit·x, or unit·(eˣ − softening) where `is_logged`."""

    held: Parameters  # NaN where free
    unit: Floats
    softening: Floats
    is_logged: Mask
    lower: Floats
    upper: Floats

    @classmethod
    def build(cls, data: Observations, kernel: Kernel, held: Parameters, scale: Floats) -> Self:
        """`scale` is each variable's spread on the scale of its link."""
        free, count = np.isnan(held.flat()), len(held.kernel)

        def spread(*parts: Floats | float) -> Floats:
            pairs = zip(parts, held, strict=True)
            return np.concatenate([np.broadcast_to(a, b.shape).ravel() for a, b in pairs])[free]

        owner = data.by_variable(abs(data.design.T)).argmax(axis=-1)
        extent = data.places.diameter or 1.0
        kernel_unit = np.array([extent, 1.0])[:count]
        ranges = ((data.places.spacing or extent) / extent / 50, 100)
        least, most = np.log([ranges, kernel._shape_limits]).T[:, :count]
        floor, ceiling = np.log(FLOOR + _SOFTENING), np.log(_CEILING)
        return cls(
            held,
            unit=spread(scale[owner], scale[:, None], scale**2, scale**2, kernel_unit),
            softening=spread(0, 0, _SOFTENING, _SOFTENING, 0),
            is_logged=spread(0, 0, 1, 1, 1) > 0,
            lower=spread(-np.inf, -np.inf, floor, floor, least),
            upper=spread(np.inf, np.inf, ceiling, ceiling, most),
        )

    @property
    def free(self) -> Mask:
        return np.isnan(self.held.flat())

    def parameters(self, point: Floats) -> Parameters:
        flat = self.held.flat()
        flat[self.free] = np.where(
            self.is_logged, self.stretch(point) - self.unit * self.softening, self.unit * point
        )
        return self.held.like(flat)

    def point(self, parameters: Parameters) -> Floats:
        """The nearest one within the limits."""
        point = parameters.flat()[self.free] / self.unit + self.softening
        return self.within(np.log(point, out=point, where=self.is_logged))

    def stretch(self, point: Floats) -> Floats:
        """∂value/∂x."""
        return self.unit * np.exp(np.where(self.is_logged, point, 0))

    def slopes(self, point: Floats, by_values: Floats) -> Floats:
        return by_values[..., self.free] * self.stretch(point)

    def within(self, point: Floats) -> Floats:
        return point.clip(self.lower, self.upper)

    def interior(self, point: Floats) -> Mask:
        return (point > self.lower) & (point < self.upper)

    def movable(self, point: Floats, slope: Floats, margin: Floats | float = 0) -> Mask:
        """The coordinates that are inside, or whose slope points inwards by more than a margin."""
        return self.interior(point) | (np.where(point > self.lower, -slope, slope) > margin)

    def information(self, gradient: Callable[[Floats], Floats], point: Floats) -> Floats:
        return observed_information(gradient, point, self.lower, self.upper)


def steady_inverse(estimates: Floats, among: Mask) -> Floats:
    """The inverse of the mean of some estimates of the information, among some coordinates.

    It is safe for steps where the surface is flat or convex, or the estimates disagree.
    """
    blocks, inverse = estimates[:, among][:, :, among], np.zeros(estimates.shape[1:])
    strengths, directions = np.linalg.eigh(blocks.mean(axis=0))
    doubts = (blocks @ directions * directions).sum(axis=1).std(axis=0) / np.sqrt(len(blocks))
    strengths = np.maximum(abs(strengths), np.maximum(2 * doubts, FLAT))
    inverse[np.ix_(among, among)] = directions / strengths @ directions.T
    return inverse


def covariance_of(information: Floats, among: Mask) -> tuple[Floats, Mask]:
    """The inverse among some coordinates, and which of these the data determine."""
    strengths, directions = np.linalg.eigh(information[np.ix_(among, among)])
    is_flat = strengths < FLAT
    covariance, determined = np.zeros_like(information), among.copy()
    firm = directions[:, ~is_flat]
    covariance[np.ix_(among, among)] = firm / strengths[~is_flat] @ firm.T
    determined[among] = np.linalg.norm(directions[:, is_flat], axis=1) < 0.01
    return covariance, determined
