"""Fill a map whose last column lies beside its first as a flat one."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.imputation.window import WindowFill
from gmrf.inference.prediction import Sampler

_MARGIN = 48  # columns


@dataclass(frozen=True, eq=False)
class Wrap:
    """A globe cut open where it has the fewest gaps, with a margin repeated on either side."""

    columns: Indices  # of the globe, for each column of the flat map
    places: Indices  # in the flat map, for each column of the globe

    @classmethod
    def around(cls, gaps: Mask) -> Self:
        width = gaps.shape[-1]
        margin = min(_MARGIN, width // 4)
        counts = gaps.reshape(-1, width).sum(axis=0)
        nearby = sum(
            (margin + 1 - abs(shift)) ** 2 * np.roll(counts, shift)
            for shift in range(-margin, margin + 1)
        )
        cut = int(np.argmin(nearby))
        columns = np.arange(cut - margin, cut + width + margin) % width
        return cls(columns, margin + (np.arange(width) - cut) % width)

    def extend(self, values: Any) -> Any:
        return values[..., self.columns]

    def restore(self, flat: WindowFill, gaps: Mask) -> WindowFill:
        counts = zip(flat.account.layers, gaps.sum(axis=(1, 2)).tolist(), strict=True)
        layers = tuple(replace(layer, gap_count=count) for layer, count in counts)
        return WindowFill(
            flat.mean[..., self.places],
            flat.sd[..., self.places],
            _WrappedSampler(flat.sampler, self.places) if flat.sampler else None,
            replace(flat.account, layers=layers),
        )


@dataclass(frozen=True, eq=False)
class _WrappedSampler:
    flat: Sampler
    places: Indices

    def __call__(self, size: int, rng: np.random.Generator) -> Floats:
        return self.flat(size, rng)[..., self.places]
