"""The image model y = Fβ + Bc + u: a regression, a coarse field and a fine one."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

from gmrf.arrays import Floats, Indices, Mask
from gmrf.imputation.coarse import CoarseField
from gmrf.lattice.torus import Torus


@dataclass(frozen=True, eq=False)
class Parameters:
    """The stencil weights of the fine field u, and κ and τ of the coarse field."""

    weights: Floats
    kappa: float
    tau: float


class ImageModel:
    """The two fields on an image of one shape.

    u lives on a torus larger than the image. The pad counts as missing, to untie opposite edges.
    """

    def __init__(
        self, shape: tuple[int, ...], lags: Indices, step: int, isotropic: bool = False
    ) -> None:
        self.shape = shape
        self.step = step
        pad = max(2 * int(abs(lags).max()), 6)
        padded = tuple(side if side == 1 else next_fast_len(side + pad) for side in shape)
        self.torus = Torus(padded, lags, isotropic)
        self.coarse = CoarseField(shape, padded, step)

    def pad(self, images: Floats | Mask, value: float = 0.0) -> Floats:
        """Place one or more images in the corner of the torus."""
        padded = np.full(images.shape[:-2] + self.torus.shape, value)
        self.crop(padded)[...] = images
        return padded

    def crop(self, fields: Floats) -> Floats:
        return fields[..., : self.shape[0], : self.shape[1]]
