"""The kernels of a model at its sites. Shapes are the logs of the ranges, then of open shapes."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform

from gmrf.arrays import Floats, Indices
from gmrf.covariance.kernel import NEGLIGIBLE, Kernel
from gmrf.covariance.sites import Sites


class Structures:
    def __init__(self, sites: Sites, kernels: tuple[Kernel, ...], nugget: bool) -> None:
        self.sites, self.kernels, self.nugget = sites, kernels, nugget
        self._open = [k for k, kernel in enumerate(kernels) if kernel._estimates_shape]
        self.count = nugget + len(kernels)
        # For each shape, the index of its sill.
        self.owners: Indices = nugget + np.array([*range(len(kernels)), *self._open], dtype=int)

    @property
    def names(self) -> list[str]:
        numbered = [f"structure {k} ({kernel!r})" for k, kernel in enumerate(self.kernels)]
        return ["the nugget"] * self.nugget + numbered

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """Beyond these a structure is a nugget, or a constant, for all that the data can tell."""
        spacing, extent = self.sites.spacing or 1.0, self.sites.diameter or 1.0
        ranges = [(spacing / 1000, extent * 100)] * len(self.kernels)
        ends = ranges + [self.kernels[k]._shape_limits for k in self._open]
        lower, upper = np.log(np.reshape(ends, (-1, 2))).T
        return lower, upper

    @property
    def usual_shapes(self) -> Floats:
        """With ranges of 1."""
        return np.log(
            [1.0] * len(self.kernels) + [self.kernels[k]._usual_shape for k in self._open]
        )

    def correlations_at(self, distance: Floats, shapes: Floats) -> list[Floats]:
        return [kernel.correlation(distance, *rest) for kernel, *rest in self._arguments(shapes)]

    def correlations(self, shapes: Floats) -> list[Floats]:
        return [self._square(each, 1) for each in self.correlations_at(self._distances, shapes)]

    def derivatives(self, shapes: Floats) -> list[Floats]:
        arguments = self._arguments(shapes)
        slopes = [kernel._range_slope(self._distances, *rest) for kernel, *rest in arguments]
        slopes += [
            self.kernels[k]._shape_slope(self._distances, *arguments[k][1:]) for k in self._open
        ]
        return [self._square(each, 0) for each in slopes]

    def variograms(self, distance: Floats, shapes: Floats) -> Floats:
        """g_k(h) at unit sill, a row for each structure and the nugget."""
        parts = [1 - each for each in self.correlations_at(distance, shapes)]
        return np.array([1.0 * (distance > 0)] * self.nugget + parts)

    def practical_ranges(self, shapes: Floats) -> Floats:
        """Roughly where each correlation has become negligible."""
        steps = np.geomspace(1e-2, 1e3, 200)
        return np.array(
            [
                range_
                * steps[:-1][kernel.correlation(steps[:-1], 1, shape) > NEGLIGIBLE].max(
                    initial=steps[0]
                )
                for kernel, range_, shape in self._arguments(shapes)
            ]
        )

    def _arguments(self, shapes: Floats) -> list[tuple[Kernel, Any, Any]]:
        ranges, rest = np.split(np.exp(shapes), [len(self.kernels)])
        given = dict(zip(self._open, rest, strict=True))
        return [(kernel, ranges[k], given.get(k)) for k, kernel in enumerate(self.kernels)]

    def _square(self, between_pairs: Floats, diagonal: float) -> Floats:
        matrix = squareform(between_pairs, checks=False)
        np.fill_diagonal(matrix, diagonal)
        return matrix

    @cached_property
    def _distances(self) -> Floats:
        return pdist(self.sites.points)
