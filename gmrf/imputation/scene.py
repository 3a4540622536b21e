"""The user's arrays, checked and cropped to the part that matters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats
from gmrf.inference.labels import Labels


@dataclass(frozen=True, eq=False)
class Scene:
    """The smallest window that holds every pixel that is not outside."""

    image: Floats  # NaN in the gaps and outside
    outside: Mask
    covariates: dict[str, Floats]
    infinite_count: int
    labels: Labels
    window: tuple[slice, slice]

    @classmethod
    def prepare(cls, image: Any, covariates: Any, outside: Any) -> Self:
        values = as_floats(image, "the image")
        labels = Labels.of(image)
        if values.ndim < 2 or values.size != np.prod(values.shape[-2:]):
            raise InputError(
                f"the image must have two axes, but its shape is {values.shape}; "
                "fill a stack one layer at a time, and pass a single row as image[None]"
            )
        values = values.reshape(values.shape[-2:])
        excluded = _outside_mask(outside, labels)
        values[excluded] = np.nan
        infinite = np.isinf(values)
        values[infinite] = np.nan
        if np.isnan(values).all():
            raise InputError(
                "the image has no observed pixels: all are gaps or outside; "
                "check which pixels are marked as missing"
            )

        rows, columns = np.flatnonzero(~excluded.all(axis=1)), np.flatnonzero(~excluded.all(axis=0))
        window = (slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1))
        layers = {
            name: _covariate(layer, name, labels, excluded)[window]
            for name, layer in _named(covariates).items()
        }
        return cls(values[window], excluded[window], layers, int(infinite.sum()), labels, window)

    @property
    def observed(self) -> Mask:
        return ~np.isnan(self.image)

    @property
    def gaps(self) -> Mask:
        return np.isnan(self.image) & ~self.outside

    def uncrop(self, values: Floats) -> Floats:
        """Back to the size of the user's image, with NaN outside."""
        whole = np.full(self.labels.shape[-2:], np.nan)
        whole[self.window] = np.where(self.outside, np.nan, values)
        return whole


def _named(covariates: Any) -> dict[str, Any]:
    """From a mapping, a sequence of images, a 3-D array, or one image."""
    if covariates is None:
        return {}
    if isinstance(covariates, Mapping):
        return {str(name): layer for name, layer in covariates.items()}
    if isinstance(covariates, list | tuple):
        is_stack = not covariates or np.ndim(covariates[0]) >= 2
    else:
        is_stack = np.ndim(covariates) == 3
    layers = covariates if is_stack else [covariates]
    return {f"covariate {number}": layer for number, layer in enumerate(layers, start=1)}


def _on_grid(layer: Any, name: str, labels: Labels) -> Floats:
    values, shape = as_floats(labels.align(layer, name), name), labels.shape[-2:]
    if values.shape[-2:] != shape or values.size != np.prod(shape):
        raise InputError(
            f"{name} has shape {values.shape}, but the image has {shape}; "
            "put it on the image's grid, and stack several covariates along the first axis"
        )
    return values.reshape(shape)


def _outside_mask(outside: Any, labels: Labels) -> Mask:
    if outside is None:
        return np.zeros(labels.shape[-2:], dtype=bool)
    values = _on_grid(outside, "outside", labels)
    if not np.isin(values, (0, 1)).all():
        raise InputError("outside must hold only True (leave this pixel out) and False")
    return values == 1


def _covariate(layer: Any, name: str, labels: Labels, outside: Mask) -> Floats:
    values = _on_grid(layer, name, labels)
    values[outside] = 0  # any value does here, because nothing is observed or reported
    unknown = np.argwhere(~np.isfinite(values))
    if len(unknown):
        raise InputError(
            f"{name} has no finite value at {len(unknown):,} pixels, the first at row "
            f"{unknown[0, 0]}, column {unknown[0, 1]}; fill it first, or mark them as outside"
        )
    return values
