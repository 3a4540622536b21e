"""`gmrf fill`: prove that the outputs can be written, then fill and write them strip by strip."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.cli.console import wants_progress_bar, warn
from gmrf.cli.fill_inputs import FillInputs
from gmrf.cli.fill_options import FillOptions
from gmrf.cli.fill_report import FillReport
from gmrf.cli.fill_stack import Kind, Stack
from gmrf.cli.results import print_json, print_text
from gmrf.errors import InputError
from gmrf.imputation.account import Account
from gmrf.imputation.fits import ImageFit, StackFit
from gmrf.imputation.job import Job
from gmrf.imputation.plan import Resources
from gmrf.imputation.settings import Settings
from gmrf.imputation.survey import KeepEmpty
from gmrf.imputation.tiles import pools
from gmrf.inference.progress import reporting
from gmrf.io.filled_bands import require_range
from gmrf.io.staging import Staging
from gmrf.io.storage import Adjustments

if TYPE_CHECKING:
    from gmrf.cli.fill_picture import Picture


class Output(NamedTuple):
    field: int  # 0 for the mean, 1 for the sd, and then the draws
    paths: list[Path]

    @property
    def kind(self) -> Kind:
        return "sd" if self.field == 1 else "mean"


def run(options: FillOptions) -> None:
    store = options.store
    with ExitStack() as closing:
        inputs = FillInputs(options, closing)
        stack, job = inputs.stack, _prepare(inputs, options)
        outputs, picture = _outputs(stack, options), _picture(stack, job, options)
        with Staging([*inputs.files, *store.files], options.overwrite) as staging:
            staged = [each._replace(paths=[*map(staging.reserve, each.paths)]) for each in outputs]
            staged_picture = staging.reserve(options.plot) if options.plot else None
            staged_fit = store.reserve(staging)
            for output in staged[:2]:
                stack.rehearse(output.paths, output.kind, job.survey.leaves_empty)
            staging.check()
            if share := job.survey.large_collar_share:
                warn(_collar_hint(share, stack, options))
            account, changes = _fill(job, stack, staged, picture, options.scheduler)
            if picture and staged_picture:
                picture.save(staged_picture)
            if staged_fit:
                store.write(staged_fit, _fit_to_save(account), data=_described(stack, options))

    for concern in account.concerns:
        warn(concern)
    if not any(layer.gap_count for layer in account.layers):
        name = ", ".join(options.sources)
        warn(f"{name} has no gaps to fill; if it should, give their value with --nodata")
    written = [path for output in outputs for path in output.paths]
    report = FillReport(stack, account, changes)
    if options.as_json:
        print_json(report.record(), [*written, options.plot, store.save])
    else:
        print_text(report.parts(), [*written, options.plot, store.save])


def _collar_hint(share: float, stack: Stack, options: FillOptions) -> str:
    ways = "collar" + " or never-seen" * (len(stack.layers) > 1)
    hint = f"{share:.0%} of the image looks like a collar; --keep-empty {ways} skips it"
    if options.masks and not (options.mask_values or options.mask_bits):
        hint += ". If the mask is zero in the gaps, as GDAL's are, add --mask-values 0"
    return hint


def _prepare(inputs: FillInputs, options: FillOptions) -> Job:
    stack, is_loaded = inputs.stack, bool(options.store.load)
    settings = Settings(
        layer_names=tuple(layer.title for layer in stack.layers),
        covariate_names=inputs.covariate_names,
        times=stack.times,
        series=stack.series,
        wraps=stack.wraps,
        independent=options.independent,
        order=None if is_loaded else options.order,
        step=None if is_loaded else options.step,
        fit=_loaded_fit(stack, options),
        draws=options.samples,
        draw_seed=options.seed,
    )
    keep = KeepEmpty(options.keep_empty, options.max_distance)
    resources = Resources(options.tile, options.memory, 1 if options.scheduler else options.workers)
    job = Job.prepare(inputs.source, settings, keep, resources)
    _check_layers(stack, job, options)
    return job


def _loaded_fit(stack: Stack, options: FillOptions) -> ImageFit | StackFit | None:
    fit, path, count = options.store.fit, options.store.load, len(stack.layers)
    if isinstance(fit, StackFit) and len(fit.layers) != count:
        raise InputError(
            f"{path} holds the models of {len(fit.layers)} layers, but the input has {count}; "
            "give the same bands or dates, in the same order"
        )
    if isinstance(fit, ImageFit) and count > 1 and not options.independent:
        raise InputError(
            f"{path} holds the model of one image, but the input has {count} layers; choose one "
            "with --band, or add --independent to use it on each"
        )
    options.store.warn_of_other(_described(stack, options))
    return fit


def _described(stack: Stack, options: FillOptions) -> dict[str, list[str]]:
    """A model is that of the stored values, so their scale is part of the unit."""
    units = [f"{each.scale:g} " * (each.scale != 1) + (each.unit or "") for each in stack.layers]
    return {
        "quantity": [layer.quantity for layer in stack.layers],
        "unit": [unit.strip() for unit in units],
        "file": [Path(source).name for source in options.sources],
    }


def _fit_to_save(account: Account) -> ImageFit | StackFit:
    fit = account.stack_fit or account.layers[0].fit
    if fit is None or (isinstance(fit, StackFit) and not (fit._joint or any(fit.layers))):
        raise InputError(
            "the input needed no model, so there is no fit to save; leave out --save, or fit an "
            "image that has gaps and is not constant"
        )
    return fit


def _check_layers(stack: Stack, job: Job, options: FillOptions) -> None:
    survey, name = job.survey, ", ".join(options.sources)
    counts = survey.observed_counts + survey.empty_counts
    has_marker = stack.marks_gaps or options.masks or options.keep_empty or options.max_distance
    if not has_marker and (counts == np.prod(stack.shape[1:])).all():
        raise InputError(
            f"{name} has no nodata tag, so no pixel is known to be a gap; "
            "give the value of the gaps with --nodata, or a raster of them with --mask"
        )
    if (blank := survey.blank_layer(job.settings)) is not None:
        title = stack.layers[blank].title + f" of {name}" * (len(options.sources) == 1)
        raise InputError(
            f"{title} has no observed pixels; check --nodata, --mask and --outside, or choose "
            "other bands with --band"
            + ", or give --dates if they are dates"
            * job.settings.is_joint
        )
    if job.settings.is_joint and stack.series is not None:
        _require_same_packing(stack, survey.observed_counts < 3 + len(job.settings.covariate_names))
    if options.dtype:
        strips = (strip.values for _, strip in survey.source.strips())
        require_range(job.settings.layer_names, strips, np.dtype(options.dtype))


def _require_same_packing(stack: Stack, is_empty: Mask) -> None:
    """An empty date takes the stored values of the others."""
    for empty in np.flatnonzero(is_empty):
        series = np.asarray(stack.series)
        dates = (stack.layers[index] for index in np.flatnonzero(series == series[empty]))
        if len({(date.scale, date.offset) for date in dates}) > 1:
            raise InputError(
                f"{stack.layers[empty].title} is empty, and cannot be filled from dates that are "
                "stored with other scales or offsets; unpack them to floats first"
            )


def _outputs(stack: Stack, options: FillOptions) -> list[Output]:
    means = stack.targets(options.target)
    draws = zip(*map(options.sample_names, means), strict=True)
    return [
        Output(0, means),
        *([Output(1, stack.targets(options.sd))] if options.sd else []),
        *(Output(field, list(paths)) for field, paths in enumerate(draws, start=2)),
    ]


def _picture(stack: Stack, job: Job, options: FillOptions) -> "Picture | None":
    if not options.plot:
        return None
    from gmrf.cli.fill_picture import Picture  # Matplotlib is slow to import

    return Picture(options.plot, stack, job.survey.source)


def _fill(
    job: Job, stack: Stack, outputs: list[Output], picture: "Picture | None", scheduler: str | None
) -> tuple[Account, list[Adjustments]]:
    """Returns what storing changed in each layer of the mean."""
    changes = [[Adjustments(0, 0, 0)] * len(stack.layers) for _ in outputs]
    has_empty = job.survey.leaves_empty
    with ExitStack() as held:
        writers = [held.enter_context(stack.writer(o.paths, o.kind, has_empty)) for o in outputs]

        def write(rows: slice, fields: Floats) -> None:
            for output, writer, totals in zip(outputs, writers, changes, strict=True):
                totals[:] = map(Adjustments.__add__, totals, writer(rows, fields[output.field]))
            if picture:
                picture.add(rows, fields)

        pool = pools.cluster(scheduler) if scheduler else pools.processes(job.plan.workers)
        with pool as mapper, reporting(wants_progress_bar(), "Filling") as report:
            account = job.run(write, mapper, report)
    if limited := sum(n.clipped + n.moved_off_nodata for totals in changes[1:] for n in totals):
        dtype = stack.layers[0].dtype
        warn(f"{limited:,} sampled value(s) were clipped to {dtype} or moved off nodata")
    return account, changes[0]
