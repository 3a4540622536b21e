"""What the fill of a stack returns, and its draws."""

from dataclasses import dataclass

import numpy as np

from gmrf.arrays import Floats
from gmrf.imputation.results import LayerReport
from gmrf.imputation.stack.empty_dates import EmptyDates
from gmrf.imputation.stack.joint import JointFill, JointModel
from gmrf.inference.prediction import Sampler
from gmrf.linalg.blas import single_threaded


@dataclass(frozen=True, eq=False)
class StackFill:
    """Arrays of (layer, row, column), with NaN outside and in gaps that could not be filled."""

    mean: Floats
    sd: Floats
    sampler: Sampler | None
    layers: list[LayerReport]
    notes: tuple[str, ...]
    concerns: tuple[str, ...]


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
        whole = np.repeat(0 * self.sd[None], size, axis=0)
        draws, sd = whole[..., *self.window], self.sd[..., *self.window]
        with single_threaded():
            for layer, sampler in self.alone.items():
                draws[:, layer] = sampler(size, rng)
            if model := self.model:
                fitted = self.fitted or model.fill(np.random.default_rng(0), lambda _: None, False)
                standard = model.standard_draws(fitted, size, rng)
                for place, layer in enumerate(model.members):
                    if layer < len(sd):  # the others are covariates
                        draws[:, layer] = sd[layer] * standard[:, place]
            for dates in self.empty_dates:
                for draw in draws:
                    found = dates.draw(np.nan_to_num(draw), rng)
                    draw[dates.layers] += found * (sd[dates.layers] > 0)
        return whole
