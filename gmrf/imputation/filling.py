"""`gmrf.fill`: check the input, choose how to fill it, and give the result the input's form."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Seed
from gmrf.errors import InputError, warn
from gmrf.imputation.account import Account
from gmrf.imputation.fits import ImageFit, StackFit
from gmrf.imputation.inputs import HELD, arrange, floats, is_lazy, named
from gmrf.imputation.job import Job
from gmrf.imputation.layers import fill_whole
from gmrf.imputation.layout import Layout
from gmrf.imputation.plan import Resources
from gmrf.imputation.results import Filled
from gmrf.imputation.settings import Settings
from gmrf.imputation.survey import KeepEmpty, Source
from gmrf.imputation.tiles.pools import threads
from gmrf.imputation.window import WindowFill
from gmrf.inference.arguments import as_flag, generator
from gmrf.inference.labels import Labels
from gmrf.inference.prediction import Sampler
from gmrf.inference.progress import Reporter, reporting, silent
from gmrf.linalg.threads import blas_threads


def fill(
    image: Any,
    *,
    covariates: Any = None,
    outside: Any = None,
    keep_empty: str | None = None,
    max_distance: float | None = None,
    time: Any = None,
    independent: bool = False,
    order: int | None = None,
    step: int | None = None,
    fit: ImageFit | StackFit | None = None,
    tile: int | None = None,
    memory: float | str | None = None,
    workers: int | None = None,
    rng: Seed = 0,
    progress: bool | Reporter = False,
) -> Filled:
    """Fill the gaps in an image or a stack, with a calibrated standard deviation for each pixel.

    Args:
        image: An array, masked array, DataArray or DataFrame. NaN or masked marks a gap. Axes
            besides the map's are layers, which inform each other. Dask arrays give a lazy result.
        covariates: Images without gaps that help to predict this one: one, several, or a mapping
            from names to images.
        outside: True at pixels that are neither used nor filled. They come back as NaN.
        keep_empty: More pixels to leave out: the "collar" around a scene, or those "never-seen".
        max_distance: Leave out the pixels farther than this from their layer's nearest datum.
        time: The axis or dimension along which the layers are dates, or the dates themselves.
        independent: Fill each layer on its own.
        order: The stencil holds the neighbours at this many distances. The default is 8, which is
            44 neighbours, or less when the data are thin.
        step: Pixels between the knots of the coarse field. The default is 8.
        fit: The `fit` or `stack_fit` of an earlier result, to use in place of fitting these data.
        tile: The largest side of a tile, in pixels. By default, only large images are tiled.
        memory: The budget, in bytes or as "4GB". The default is half of this machine's.
        workers: The threads that fill tiles. By default, one for each core that the budget allows.
        rng: Seeds the choice of pixels for cross-validation.
        progress: True for a bar, or a function that is told the share done.

    Returns:
        `mean` and `sd`, in which observed pixels are unchanged and have sd 0, with `interval()`,
        `sample()` and `summary()`.

    >>> import numpy as np
    >>> truth = np.random.default_rng(0).normal(size=(40, 40)).cumsum(axis=0).cumsum(axis=1)
    >>> image = truth.copy()
    >>> image[10:14, 20:24] = np.nan
    >>> filled = fill(image)
    >>> bool(np.all(abs(filled.mean - truth) <= 4 * filled.sd))
    True
    """
    keep, resources = KeepEmpty(keep_empty, max_distance), Resources(tile, memory, workers)
    data, maps = floats(image, "the image", lazy=True), named(covariates)
    layout, labels = Layout.of(data, time), Labels.of(image)
    if 0 in layout.shape:
        raise InputError(f"the image has no observed pixels: its shape is {labels.shape}")
    if layout.suggests_bands_last and time is None:
        layers, rows, columns = layout.shape
        warn(
            f"the last two axes are the map, so this is filled as {layers} layers of {rows} x "
            f"{columns} pixels; if the last axis holds bands, pass np.moveaxis(image, -1, 0)"
        )
    settings = Settings(
        layer_names=tuple(layout.names),
        covariate_names=tuple(maps),
        times=layout.times,
        series=layout.series,
        wraps=layout.wraps,
        independent=as_flag(independent, "independent"),
        order=order,
        step=step,
        fit=fit,
        seed=_seed(rng),
    )
    window = arrange(data, outside, maps, layout, labels)
    if is_lazy(data):
        from gmrf.imputation.lazy import LazyFilled  # Dask is an extra

        lazy: Any = LazyFilled.of(window, settings, keep, resources, layout, labels)
        return lazy

    job = Job.prepare(Source(layout.shape, window.cut), settings, keep, resources, HELD)
    if (blank := job.survey.blank_layer(settings)) is not None:
        raise InputError(
            f"{layout.names[blank]} has no observed pixels: all are gaps or outside; "
            "check which pixels are marked as missing"
            + ", or give time= if the layers are dates"
            * settings.is_joint
        )
    with reporting(progress, "Filling") as report:
        if job.plan.tile:
            (mean, sd), account = _in_memory(job, report)
            filled = WindowFill(mean, sd, _TiledSampler(job), account)
        else:
            filled = _fill_whole(job, rng, report)
    account = filled.account
    if share := job.survey.large_collar_share:
        ways = "'collar'" + " or 'never-seen'" * (layout.shape[0] > 1)
        hint = f"{share:.0%} of the image looks like a collar; keep_empty={ways} leaves it empty"
        account = replace(account, notes=(*account.notes, hint))
    account.warn()
    mean, sd = layout.from_stack(filled.mean), layout.from_stack(filled.sd)
    sampler = _InLayout(filled.sampler, layout) if filled.sampler else None
    return Filled.of(mean, sd, sampler, labels, account)


def _seed(rng: Seed) -> int:
    """Every tile starts from one number, wherever it runs."""
    checked = generator(rng)
    return (
        int(rng) if isinstance(rng, int | np.integer) else int(checked.spawn(1)[0].integers(2**63))
    )


def _fill_whole(job: Job, rng: Seed, report: Reporter) -> WindowFill:
    seed = rng if isinstance(rng, np.random.Generator) else job.settings.seed
    with blas_threads(1):
        filled = fill_whole(job.survey.source.read(slice(None)), job.settings, seed, report)
    report(1.0)
    return replace(filled, account=job.completed(filled.account))


def _in_memory(job: Job, report: Reporter) -> tuple[Floats, Account]:
    fields = np.empty((2 + job.settings.draws, *job.survey.source.shape))

    def write(rows: slice, strip: Floats) -> None:
        fields[:, :, rows] = strip

    with threads(job.plan.workers) as mapper:
        return fields, job.run(write, mapper, report)


@dataclass(frozen=True, eq=False)
class _TiledSampler:
    """Runs the job again, since no tile's model is kept."""

    job: Job

    def __call__(self, size: int, rng: np.random.Generator) -> Floats:
        job = replace(self.job, settings=self.job.settings.with_draws(size, rng))
        fields, _ = _in_memory(job, silent)
        return fields[2:] - fields[0]


@dataclass(frozen=True, eq=False)
class _InLayout:
    of_stack: Sampler
    layout: Layout

    def __call__(self, size: int, rng: np.random.Generator) -> Floats:
        return self.layout.from_stack(self.of_stack(size, rng))
