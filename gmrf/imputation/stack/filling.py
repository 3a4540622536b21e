"""Fill a stack: jointly where layers inform each other, alone elsewhere, and then empty dates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.imputation.layer import fill_scene
from gmrf.imputation.results import ImageFit, LayerReport, StackFit
from gmrf.imputation.stack.blend import Blend
from gmrf.imputation.stack.joint import JointModel
from gmrf.imputation.stack.results import StackFill, StackSampler
from gmrf.imputation.stack.stack import Stack
from gmrf.inference.progress import Reporter

_JOINT_SHARE = 0.7  # of the running time
_SAME_GAPS = "no layer is seen in another's gaps, so they inform only each other's draws"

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
    fit: StackFit | None = None,
    rng: np.random.Generator,
    report: Reporter,
) -> StackFill:
    """Fill (layer, row, column). Layers with one number in `series` differ only in `times`."""
    outside = np.broadcast_to(False if outside is None else outside, values.shape)
    mean, sd = np.full((2, *values.shape), np.nan)
    if outside.all():
        return StackFill(mean, sd, None, [LayerReport(0, None, None, ())] * len(values), (), ())
    stack = Stack.prepare(values, outside, covariates, times, series)
    blend = Blend(stack, names or [f"layer {layer}" for layer in range(len(values))])

    model, joint = stack.joint_model(order, step, fit._joint if fit else None), None
    if model and _sees_into_gaps(stack, model):
        joint = model.fill(rng, _part(report, 0, _JOINT_SHARE))
        blend.add_joint(model.members, joint)

    own_fits: list[ImageFit | None] = [None] * len(values)
    samplers, layers = {}, np.flatnonzero(blend.say.any(axis=(1, 2))).tolist()
    marks = np.linspace(_JOINT_SHARE if joint else 0, 1, len(layers) + 1)
    for layer, start, end in zip(layers, marks, marks[1:], strict=False):
        scene = stack.scene(layer)
        known = fit.layers[layer] if fit else None
        filled = fill_scene(scene, order, step, known, rng, _part(report, start, end))
        own_fits[layer] = filled.fit
        blend.add_alone(layer, scene, filled)
        if filled._sampler and not model:
            samplers[layer] = filled._sampler
    empty_dates = blend.add_empty_dates()

    mean[:, *stack.window], sd[:, *stack.window] = blend.mean, blend.sd
    mean[outside] = sd[outside] = np.nan
    counts = (np.isnan(values) & ~outside).sum(axis=(1, 2)).tolist()
    notes = [_SAME_GAPS] if model and not joint else []
    if fit and model and joint and not model.known:
        notes.append("the fit has no joint model that suits these layers, so one was fitted anew")
    return StackFill(
        mean,
        sd,
        StackSampler(sd, stack.window, model, joint, samplers, empty_dates),
        [replace(each, gap_count=n) for each, n in zip(blend.reports, counts, strict=True)],
        notes=tuple(notes),
        concerns=tuple(blend.concerns),
        fit=StackFit(tuple(own_fits), False, model.as_fit(joint) if model and joint else None),
    )


def stack_memory(shape: tuple[int, ...], missing: int) -> int:
    """About the peak in bytes, for `missing` pixels in all layers together."""
    return _BYTES_PER_PIXEL * int(np.prod(shape)) + _BYTES_PER_MISSING_PIXEL * missing


def _sees_into_gaps(stack: Stack, model: JointModel) -> bool:
    gaps = stack.gaps[model.members[model.members < len(stack.values)]]
    return bool((gaps != gaps[0]).any())


def _part(report: Reporter, start: float, end: float) -> Reporter:
    return lambda done: report(start + (end - start) * done)
