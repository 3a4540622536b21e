"""Fill all layers of a window in one piece, jointly or each on its own."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.errors import InputError
from gmrf.imputation.account import Account, LayerReport
from gmrf.imputation.layer import concerns, fill_scene
from gmrf.imputation.results import Filled
from gmrf.imputation.scene import Scene
from gmrf.imputation.settings import Settings
from gmrf.imputation.stack.filling import fill_stack
from gmrf.imputation.window import Window, WindowFill
from gmrf.imputation.wrap import Wrap
from gmrf.inference.prediction import Sampler
from gmrf.inference.progress import Reporter


def fill_whole(
    window: Window, settings: Settings, seed: int | np.random.Generator, report: Reporter
) -> WindowFill:
    """Fill an image that needs no tiles."""
    if settings.wraps:
        wrap = Wrap.around(window.gaps)
        flat = fill_whole(window.map(wrap.extend), replace(settings, wraps=False), seed, report)
        return wrap.restore(flat, window.gaps)

    covariates, names = settings.named(window.covariates), settings.layer_names
    if settings.is_joint:
        rng = np.random.default_rng(seed)
        filled = fill_stack(window.values, window.outside, covariates, settings, rng, report)
        require_filled(np.isnan(filled.mean) & window.gaps, names)
        return filled

    def fill_one(index: int) -> Filled:
        try:
            return fill_scene(
                Scene.prepare(window.values[index], covariates, window.outside[index]),
                settings.order,
                settings.step,
                settings.layer_fit(index),
                np.random.default_rng(seed),
                lambda done: report((index + done) / len(names)),
            )
        except InputError as error:
            raise InputError(f"{names[index]}: {error}" if len(names) > 1 else str(error)) from None

    return fill_each(window.values, fill_one)


def fill_each(values: Floats, fill_one: Callable[[int], Filled | None]) -> WindowFill:
    """`fill_one` takes a layer's index, and may leave that layer as it is."""
    mean, sd = values.copy(), 0 * values
    samplers: dict[int, Sampler] = {}
    reports = [LayerReport()] * len(values)
    found: list[str] = []
    for index, layer in enumerate(values):
        if filled := fill_one(index):
            mean[index], sd[index] = filled._mean, filled._sd
            if filled._sampler:
                samplers[index] = filled._sampler
            worries = concerns(layer[~np.isnan(layer)], filled)
            notes = (*worries, *filled.notes)
            reports[index] = LayerReport(filled.gap_count, filled.fit, filled.validation, notes)
            found += worries
    sampler = _IndependentSampler(values.shape, samplers) if samplers else None
    return WindowFill(mean, sd, sampler, Account(tuple(reports), (), tuple(dict.fromkeys(found))))


def require_filled(unfilled: Mask, names: tuple[str, ...]) -> None:
    for name, layer in zip(names, unfilled, strict=True):
        if layer.any():
            raise InputError(
                f"{name} has too few observed pixels to be filled; "
                "check which pixels are marked as missing"
            )


@dataclass(frozen=True, eq=False)
class _IndependentSampler:
    shape: tuple[int, ...]
    samplers: dict[int, Sampler]

    def __call__(self, size: int, rng: np.random.Generator) -> Floats:
        deviations = np.zeros((size, *self.shape))
        for index, sampler in self.samplers.items():
            deviations[:, index] = sampler(size, rng)
        return deviations
