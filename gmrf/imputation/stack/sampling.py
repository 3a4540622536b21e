"""Conditional draws of a filled stack."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from gmrf.arrays import Floats
from gmrf.imputation.stack.empty_dates import EmptyDates
from gmrf.imputation.stack.joint import JointFill, JointModel
from gmrf.inference.prediction import Sampler
from gmrf.inference.progress import silent
from gmrf.linalg.threads import blas_threads


@dataclass(frozen=True, eq=False)
class StackSampler:
    """Draws of the joint model, scaled to the sds that were reported."""

    sd: Floats
    window: tuple[slice, slice]  # to which the models are cropped
    model: JointModel | None
    fitted: JointFill | None  # None if the means had no use for the joint model
    alone: dict[int, Sampler]  # for a layer that has no other to be drawn with
    empty_dates: list[EmptyDates]

    def __call__(self, size: int, rng: np.random.Generator) -> Floats:
        whole = np.zeros((size, *self.sd.shape))
        draws, sd = whole[..., *self.window], np.nan_to_num(self.sd[..., *self.window])
        with blas_threads(1):
            for layer, sampler in self.alone.items():
                draws[:, layer] = sampler(size, rng)
            if model := self.model:
                fitted = self.fitted or model.fill(np.random.default_rng(0), silent, False)
                standard = model.standard_draws(fitted, size, rng)
                is_layer = model.members < len(sd)  # the others are covariates
                layers = model.members[is_layer]
                draws[:, layers] = sd[layers] * standard[:, is_layer]
            for dates, draw in product(self.empty_dates, draws):
                draw[dates.layers] = np.where(sd[dates.layers] > 0, dates.draw(draw, rng), 0)
        return whole
