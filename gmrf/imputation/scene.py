"""One layer, cropped to the part that matters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.errors import InputError


@dataclass(frozen=True, eq=False)
class Scene:
    """The smallest window that holds every pixel that is not outside."""

    image: Floats  # NaN in the gaps and outside
    outside: Mask
    covariates: dict[str, Floats]
    whole_shape: tuple[int, ...]
    window: tuple[slice, slice]

    @classmethod
    def prepare(
        cls, image: Floats, covariates: Mapping[str, Floats], outside: Mask | None = None
    ) -> Self:
        excluded = np.zeros(image.shape, dtype=bool) if outside is None else outside
        values = np.where(excluded, np.nan, image)
        if np.isnan(values).all():
            raise InputError(
                "the image has no observed pixels: all are gaps or outside; "
                "check which pixels are marked as missing"
            )

        rows, columns = np.flatnonzero(~excluded.all(axis=1)), np.flatnonzero(~excluded.all(axis=0))
        window = (slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1))
        # Any value does outside, where nothing is observed or reported.
        layers = {
            name: np.where(excluded, 0.0, layer)[window] for name, layer in covariates.items()
        }
        return cls(values[window], excluded[window], layers, image.shape, window)

    @property
    def observed(self) -> Mask:
        return ~np.isnan(self.image)

    @property
    def gaps(self) -> Mask:
        return np.isnan(self.image) & ~self.outside

    def uncrop(self, values: Floats) -> Floats:
        """Back to the size of the whole layer, with NaN outside."""
        whole = np.full(self.whole_shape, np.nan)
        whole[self.window] = np.where(self.outside, np.nan, values)
        return whole
