"""Fill a stack: jointly where layers inform each other, alone elsewhere, and then empty dates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.imputation.layer import concerns, fill_scene
from gmrf.imputation.results import LayerReport
from gmrf.imputation.stack.empty_dates import FEWEST_KNOWN, EmptyDates, runs
from gmrf.imputation.stack.joint import JointFill, JointModel
from gmrf.imputation.stack.results import StackFill, StackSampler
from gmrf.imputation.stack.stack import Stack
from gmrf.inference.prediction import Sampler
from gmrf.inference.progress import Reporter

# A layer's own model is fitted more closely than the joint one. So it has the last word where other
# layers leave over the second of these shares of a gap's variance, and none below the first.
_JOINT_ONLY, _ALONE_ONLY = 0.5, 1.0
_WORTH_A_FIT = 0.2  # its mean say, weighted by variance
_FEWEST_ALONE = 200  # observed pixels: with fewer, the other layers' parameters serve better
_JOINT_SHARE = 0.7  # of the running time

_NO_REPORT = LayerReport(0, None, None, ())

_BYTES_PER_PIXEL = 1_500
_BYTES_PER_MISSING_PIXEL = 5_000


def fill_stack(
    values: Floats,
    *,
    outside: Mask | None = None,
    covariates: Mapping[str, Floats] | None = None,
    times: Floats | None = None,
    series: Indices | None = None,
    names: Sequence[str] | None = None,
    order: int | None = None,
    step: int | None = None,
    rng: np.random.Generator,
    report: Reporter,
) -> StackFill:
    """Fill (layer, row, column). Layers with one number in `series` differ only in `times`."""
    outside = np.broadcast_to(False if outside is None else outside, values.shape)
    if outside.all():
        nothing = np.full(values.shape, np.nan)
        return StackFill(nothing, nothing, None, [_NO_REPORT] * len(values), (), ())
    stack = Stack.prepare(values, outside, covariates, times, series)
    work = _Work(stack, names or [f"layer {layer}" for layer in range(len(values))])
    model, fitted = stack.joint_model(order, step), None
    if model and _sees_into_gaps(stack, model):
        fitted = model.fill(rng, lambda done: report(_JOINT_SHARE * done))
        work.take_joint(model, fitted)
    start = _JOINT_SHARE if fitted else 0
    work.fill_alone(order, step, rng, lambda done: report(start + (1 - start) * done))
    empty_dates = work.fill_empty_dates()

    mean, sd = np.full((2, *values.shape), np.nan)
    mean[:, *stack.window], sd[:, *stack.window] = work.mean, work.sd
    mean[outside] = sd[outside] = np.nan
    counts = (np.isnan(values) & ~outside).sum(axis=(1, 2)).tolist()
    records = [replace(each, gap_count=n) for each, n in zip(work.records, counts, strict=True)]
    sampler = StackSampler(
        sd, stack.window, model, fitted, {} if model else work.alone, empty_dates
    )
    notes = ("no layer is seen in another's gaps, so they inform only each other's draws",)
    notes = notes if model and not fitted else ()
    return StackFill(mean, sd, sampler, records, notes, tuple(work.concerns))


def stack_memory(shape: tuple[int, ...], missing: int) -> int:
    """About the peak in bytes, for `missing` pixels in all layers together."""
    return _BYTES_PER_PIXEL * int(np.prod(shape)) + _BYTES_PER_MISSING_PIXEL * missing


def _sees_into_gaps(stack: Stack, model: JointModel) -> bool:
    gaps = stack.gaps[model.members[model.members < len(stack.values)]]
    return bool((gaps != gaps[0]).any())


class _Work:
    """The fill so far. `say` is the weight that each gap's fill from its own layer is to have."""

    def __init__(self, stack: Stack, names: Sequence[str]) -> None:
        self.stack, self.names, self.gaps = stack, names, stack.gaps
        self.mean = stack.values.copy()
        self.sd = 0 * stack.values
        self.say = 1.0 * (self.gaps & stack.has_data[:, None, None])
        self.records = [_NO_REPORT] * len(self.mean)
        self.alone: dict[int, Sampler] = {}
        self.concerns: list[str] = []

    def take_joint(self, model: JointModel, fitted: JointFill) -> None:
        if not fitted.converged:
            self.concerns.append("the joint solve did not converge; try the layers independently")
        counts = self.stack.counts
        for place, layer in enumerate(model.members):
            if layer >= len(self.mean) or not (gaps := self.gaps[layer]).any():
                continue
            sd, left = fitted.sd[place][gaps], fitted.left[place][gaps]
            self.mean[layer][gaps], self.sd[layer][gaps] = fitted.mean[place][gaps], sd
            say = np.interp(left, (_JOINT_ONLY, _ALONE_ONLY), (0, 1))
            variance = fitted.model_sd[place][gaps] ** 2
            is_worth = np.average(say, weights=variance) > _WORTH_A_FIT
            self.say[layer][gaps] = say if is_worth and counts[layer] >= _FEWEST_ALONE else 0
            removed = max(1 - variance.sum() / (variance / left).sum(), 0)
            notes = [f"other layers remove about {removed:.0%} of the variance in the gaps"]
            if not fitted.validation[place]:
                notes.append("too few pixels to cross-validate: the sd may be too small")
            self.records[layer] = LayerReport(0, None, fitted.validation[place], tuple(notes))

    def fill_alone(
        self, order: int | None, step: int | None, rng: np.random.Generator, report: Reporter
    ) -> None:
        layers = np.flatnonzero(self.say.any(axis=(1, 2))).tolist()
        for number, layer in enumerate(layers):
            scene, record = self.stack.scene(layer), self.records[layer]
            filled = fill_scene(
                scene,
                order,
                step,
                None,
                rng,
                lambda done, n=number: report((n + done) / len(layers)),
            )
            gaps = self.gaps[layer]
            say = self.say[layer][gaps]
            for blend, own in ((self.mean[layer], filled.mean), (self.sd[layer], filled.sd)):
                blend[gaps] = say * own[gaps] + (1 - say) * np.nan_to_num(blend[gaps])
            if say.mean() > 0.5:
                notes = (*(record.notes[:1]), *filled.notes)
                self.records[layer] = LayerReport(0, filled.fit, filled.validation, notes)
                found = concerns(scene.image[scene.observed], filled)
                self.concerns += [f"{self.names[layer]}: {concern}" for concern in found]
            if filled._sampler:
                self.alone[layer] = filled._sampler

    def fill_empty_dates(self) -> list[EmptyDates]:
        stack, has_data, found = self.stack, self.stack.has_data, []
        for layer in np.flatnonzero(~has_data):
            self.records[layer] = LayerReport(
                0, None, None, ("too few pixels are observed to fill it",)
            )
        for series in np.unique(stack.series[~has_data]):
            empty, known = (
                np.flatnonzero((stack.series == series) & m) for m in (~has_data, has_data)
            )
            if stack.times is None or len(known) < FEWEST_KNOWN:
                continue
            seen = ~np.isnan(stack.values)
            for layers in runs(empty, known, stack.times):
                dates = EmptyDates.fit(layers, known, stack.times, self.mean, stack.inside, seen)
                gaps = self.gaps[layers]
                self.mean[layers] = np.where(gaps, dates.predict(self.mean), self.mean[layers])
                self.sd[layers] = np.where(gaps, dates.sd(self.sd), self.sd[layers])
                for layer in layers:
                    self.records[layer] = LayerReport(
                        0, None, None, ("filled from the dates around it",)
                    )
                found.append(dates)
        return found
