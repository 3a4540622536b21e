"""One kernel of a model, with its variance and its geometry."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.covariance.kernel import Kernel
from gmrf.covariance.rotation import principal_axes


@dataclass(frozen=True)
class Term:
    """It reads its entries of the model's vector of `values`, from `variance` on.

    Lags run along the first axis: their components, or just their length if no term needs more.
    """

    kernel: Kernel
    variance: int
    range_count: int
    angle_count: int

    @cached_property
    def keys(self) -> tuple[str, ...]:
        shape = ["shape"] * self.kernel._estimates_shape
        return ("sigma2", *["range"] * self.range_count, *["angle"] * self.angle_count, *shape)

    @cached_property
    def entries(self) -> Indices:
        return self.variance + np.arange(len(self.keys))

    @cached_property
    def ranges(self) -> Indices:
        return self.entries[1:][: self.range_count]

    @cached_property
    def angles(self) -> Indices:
        return self.entries[1 + self.range_count :][: self.angle_count]

    def correlation(self, lags: Floats, values: Floats) -> Floats:
        return self.kernel.correlation(self._reduced(lags, values), shape=self._shape(values))

    def metric(self, values: Floats, derivative: int | None = None) -> Floats:
        """T such that u = |Th|, for a term with several ranges; or its derivative in an angle."""
        angles = values[self.angles]
        axes = principal_axes(angles, derivative) if len(angles) else np.eye(self.range_count)
        return axes / values[self.ranges, None]

    def slopes(self, lags: Floats, values: Floats) -> Iterator[Floats]:
        """The derivatives of σ²ρ in the log of each range, in each angle and in the shape."""
        variance, shape, u = values[self.variance], self._shape(values), self._reduced(lags, values)
        if self.range_count == 1:
            yield variance * self.kernel._range_slope(u, shape=shape)
        elif self.range_count:
            yield from self._anisotropic_slopes(lags, values, u)
        if shape is not None:
            slope = self.kernel._shape_slope(u, shape=shape)
            yield slope * (variance / shape if self.kernel.is_intrinsic else variance)

    def range_curvature(self, lags: Floats, values: Floats) -> Floats:
        u = self._reduced(lags, values)
        return values[self.variance] * self.kernel._range_curvature(u, shape=self._shape(values))

    def _anisotropic_slopes(self, lags: Floats, values: Floats, u: Floats) -> Iterator[Floats]:
        """With z = Th and g = ∂ρ/∂ log range, any change of T gives dρ = −g z'dz / u²."""
        z = np.tensordot(self.metric(values), lags, axes=1)
        slope = values[self.variance] * self.kernel._range_slope(u, shape=self._shape(values))
        u = np.where(u > 0, u, 1.0)
        if not self.kernel._is_isotropic:
            yield from (slope / u * abs(part) for part in z)
            return
        slope /= u**2
        yield from (slope * part**2 for part in z)
        for angle in range(self.angle_count):
            turned = np.tensordot(self.metric(values, angle), lags, axes=1)
            yield -slope * np.einsum("a...,a...->...", z, turned)

    def _reduced(self, lags: Floats, values: Floats) -> Floats:
        """u, the distance in units of the range."""
        if self.range_count > 1:
            z = np.tensordot(self.metric(values), lags, axes=1)
            return length(z) if self.kernel._is_isotropic else abs(z).sum(axis=0)
        distance = lags[0] if len(lags) == 1 else length(lags)
        return distance * (1 / values[self.ranges[0]]) if self.range_count else distance

    def _shape(self, values: Floats) -> float | None:
        return float(values[self.entries[-1]]) if self.kernel._estimates_shape else None


def length(vectors: Floats) -> Floats:
    """Of vectors that run along the first axis."""
    return np.sqrt(np.einsum("a...,a...->...", vectors, vectors))
