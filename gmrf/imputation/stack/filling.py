"""Fill a stack: jointly where layers inform each other, alone elsewhere, and then empty dates."""

from dataclasses import replace

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.imputation.account import Account, LayerReport
from gmrf.imputation.fits import ImageFit, StackFit
from gmrf.imputation.layer import fill_scene
from gmrf.imputation.settings import Settings
from gmrf.imputation.stack.blend import Blend
from gmrf.imputation.stack.joint import JointModel
from gmrf.imputation.stack.sampling import StackSampler
from gmrf.imputation.stack.stack import Stack
from gmrf.imputation.window import WindowFill
from gmrf.inference.progress import Reporter

_JOINT_SHARE = 0.7  # of the running time
_SAME_GAPS = "no layer is seen in another's gaps, so they inform only each other's draws"


def fill_stack(
    values: Floats,
    outside: Mask,
    covariates: dict[str, Floats],
    settings: Settings,
    rng: np.random.Generator,
    report: Reporter,
) -> WindowFill:
    """`values` and `outside` are (layer, row, column)."""
    order, step = settings.order, settings.step
    fit = settings.fit if isinstance(settings.fit, StackFit) else None
    mean, sd = np.full((2, *values.shape), np.nan)
    if outside.all():
        return WindowFill(mean, sd, None, Account((LayerReport(),) * len(values)))
    stack = Stack.prepare(values, outside, covariates, settings.times, settings.series)
    blend = Blend(stack, settings.layer_names)

    model, joint = stack.joint_model(order, step, fit._joint if fit else None), None
    if model and _sees_into_gaps(stack, model):
        joint = model.fill(rng, _part(report, 0, _JOINT_SHARE))
        blend.add_joint(model.members, joint)

    own_fits: list[ImageFit | None] = [None] * len(values)
    samplers, layers = {}, np.flatnonzero(blend.say.any(axis=(1, 2))).tolist()
    marks = np.linspace(_JOINT_SHARE if joint else 0, 1, len(layers) + 1)
    for layer, start, end in zip(layers, marks, marks[1:], strict=False):
        scene = stack.scene(layer)
        known = settings.layer_fit(layer)
        filled = fill_scene(scene, order, step, known, rng, _part(report, start, end))
        own_fits[layer] = filled.fit
        blend.add_alone(layer, scene, filled)
        if filled._sampler and not model:
            samplers[layer] = filled._sampler
    empty_dates = blend.add_empty_dates()

    mean[:, *stack.window], sd[:, *stack.window] = blend.mean, blend.sd
    mean[outside] = sd[outside] = np.nan
    counts = (np.isnan(values) & ~outside).sum(axis=(1, 2)).tolist()
    notes = [_SAME_GAPS] if model and not (joint or empty_dates) else []
    if fit and model and joint and not model.known:
        notes.append("the fit has no joint model that suits these layers, so one was fitted anew")
    if joint and (plain := [name for name in covariates if name not in stack.random_covariates]):
        notes.append(f"the joint model leaves out a constant or a plane: {', '.join(plain)}")
    account = Account(
        tuple(replace(each, gap_count=n) for each, n in zip(blend.reports, counts, strict=True)),
        tuple(notes),
        tuple(blend.concerns),
        StackFit(tuple(own_fits), False, model.as_fit(joint) if model and joint else None),
    )
    sampler = StackSampler(sd, stack.window, model, joint, samplers, empty_dates)
    return WindowFill(mean, sd, sampler, account)


def _sees_into_gaps(stack: Stack, model: JointModel) -> bool:
    gaps = stack.gaps[model.members[model.members < len(stack.values)]]
    return bool((gaps != gaps[0]).any())


def _part(report: Reporter, start: float, end: float) -> Reporter:
    return lambda done: report(start + (end - start) * done)
