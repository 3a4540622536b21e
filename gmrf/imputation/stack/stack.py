"""A stack's arrays, cropped to the part that matters, and sorted by what each layer needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.imputation.scene import Scene
from gmrf.imputation.stack.joint import JointModel
from gmrf.imputation.stack.model import JointFit
from gmrf.imputation.trend import Trend, exact_fill

_FEWEST_OBSERVED = 3  # as for one image, plus one for each covariate
_FEWEST_EXACT = 30  # of a date's pixels: fewer can be equal by chance


@dataclass(frozen=True, eq=False)
class Stack:
    values: Floats  # NaN in the gaps and outside
    inside: Mask  # in any layer
    window: tuple[slice, slice]
    covariates: dict[str, Floats]
    times: Floats | None
    series: Indices

    @classmethod
    def prepare(
        cls,
        values: Floats,
        outside: Mask,
        covariates: Mapping[str, Floats],
        times: Floats | None,
        series: Indices | None,
    ) -> Self:
        frame = Scene.prepare(np.zeros(values.shape[1:]), covariates, np.all(outside, axis=0))
        if times is None:
            series = np.arange(len(values))
        return cls(
            np.where(outside, np.nan, values)[:, *frame.window],
            ~frame.outside,
            frame.window,
            frame.covariates,
            times,
            np.zeros(len(values), dtype=int) if series is None else series,
        )

    @property
    def gaps(self) -> Mask:
        return np.isnan(self.values) & self.inside

    @property
    def counts(self) -> Indices:
        """Of each layer's observed pixels."""
        return (~np.isnan(self.values)).sum(axis=(1, 2))

    @property
    def has_data(self) -> Mask:
        enough = self.counts >= _FEWEST_OBSERVED + len(self.covariates)
        return enough | ~self.gaps.any(axis=(1, 2))

    @cached_property
    def random_covariates(self) -> dict[str, Floats]:
        images = {name: np.where(self.inside, x, np.nan) for name, x in self.covariates.items()}
        return {name: image for name, image in images.items() if not _is_exact(image)}

    def scene(self, layer: int) -> Scene:
        return Scene.prepare(self.values[layer], self.covariates, ~self.inside)

    def joint_model(
        self, order: int | None, step: int | None, fit: JointFit | None
    ) -> JointModel | None:
        """Of all layers that have something random in them, with the covariates as further ones."""
        is_thin = (self.counts < _FEWEST_EXACT) & (self.times is not None)
        candidates = np.flatnonzero(self.has_data & (self.counts >= _FEWEST_OBSERVED))
        members = [k for k in candidates if is_thin[k] or not _is_exact(self.values[k])]
        if len(members) < 2 or not self.gaps[members].any():
            return None
        extra = self.random_covariates.values()
        added = len(self.values) + np.arange(len(extra))
        times = None if self.times is None else np.pad(self.times, (0, len(extra)), "edge")
        values, dates = np.array([*self.values, *extra]), (times, np.append(self.series, added))
        return JointModel.prepare(
            values, np.append(members, added), self.inside, dates, order, step, fit
        )


def _is_exact(image: Floats) -> bool:
    scene = Scene.prepare(image, {})
    return exact_fill(scene, Trend.fit(scene)) is not None
