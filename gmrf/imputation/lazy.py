"""The fill of a Dask array, of which nothing is computed until it is asked for."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

import dask
import dask.array as da
import numpy as np

from gmrf.arrays import Floats, Indices, Mask, Seed
from gmrf.errors import InputError
from gmrf.imputation.demand import Demand
from gmrf.imputation.inputs import require_room
from gmrf.imputation.layout import Layout
from gmrf.imputation.plan import Resources, choose_plan
from gmrf.imputation.results import Filled
from gmrf.imputation.settings import Settings
from gmrf.imputation.survey import KeepEmpty, odd_values
from gmrf.imputation.tiles.graph import lazy_fields
from gmrf.imputation.window import Window
from gmrf.inference.arguments import draw_count, generator, normal_quantile, require_count
from gmrf.inference.labels import Labels
from gmrf.inference.markers import lowest_two
from gmrf.inference.summary import Summary

_FROM_THE_ACCOUNT = ("gap_count", "fit", "stack_fit", "validation", "notes", "layers")


@dataclass(frozen=True, eq=False, repr=False)
class LazyFilled:
    """Like `Filled`, with Dask arrays. The members that are not arrays compute the fill."""

    _window: Window
    _settings: Settings
    _tile: int | None
    _layout: Layout
    _labels: Labels

    @classmethod
    def of(
        cls,
        window: Window,
        settings: Settings,
        keep: KeepEmpty,
        resources: Resources,
        layout: Layout,
        labels: Labels,
    ) -> "LazyFilled":
        window = window.map(da.asarray)
        if keep:
            empty = ~da.isfinite(window.values) | window.outside
            kept = dask.delayed(_kept_empty)(empty, keep, settings.wraps)
            kept = da.from_delayed(kept, empty.shape, bool).rechunk(empty.chunks)
            window = replace(window, outside=window.outside | kept)
        if names := settings.covariate_names:
            maps = da.rechunk(window.covariates, {0: -1})
            unused = da.all(window.outside, axis=0, keepdims=True).rechunk((1, *maps.chunks[1:]))
            known = da.map_blocks(_known, maps, unused, names=names, meta=np.empty((0, 0, 0)))
            window = replace(window, covariates=known)
        layers, rows, columns = layout.shape

        def guess_missing(side: int) -> Indices:
            return np.full(layers, min(side, rows) * min(side, columns) // 2)

        alone = replace(resources, workers=1)  # the scheduler decides how many tiles run at once
        plan = choose_plan(Demand(layout.shape, settings, guess_missing), alone)
        return cls(window, settings, plan.tile, layout, labels)

    @property
    def mean(self) -> Any:
        """The fill, not yet computed."""
        return self._labels.attach(self._fields[0])

    @property
    def sd(self) -> Any:
        """Its standard deviation, not yet computed."""
        return self._labels.attach(self._fields[1], is_spread=True)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends of the central interval for each value."""
        mean, half_width = self._fields[0], normal_quantile(level) * self._fields[1]
        return self._labels.attach(mean - half_width), self._labels.attach(mean + half_width)

    def sample(self, size: int = 1, rng: Seed = None) -> Any:
        """Joint draws of all values, along a new first axis."""
        require_count(size, "size", least=1)
        count = draw_count(size, prod(self._graph[0].chunksize[1:]))  # a task holds one chunk
        return self._labels.attach_to_draws(self._draw(count, generator(rng))[2:])

    def compute(self, **options: Any) -> Filled:
        """The whole result, in one pass. The options are those of `dask.compute`."""
        require_room(self._window.values, "the fill")
        account, (mean, sd) = self._run(self._fields, **options)
        account.warn()
        return Filled.of(mean, sd, self._deviations, self._labels, account)

    def summary(self) -> Summary:
        """Run the fill, and report on it."""
        return self._computed.summary()

    def __getattr__(self, name: str) -> Any:
        if name in _FROM_THE_ACCOUNT:
            return getattr(self._computed, name)
        raise AttributeError(f"a lazy fill has no attribute {name!r}")

    def __repr__(self) -> str:
        return f"Lazy fill of shape {self._labels.shape}; compute() or its mean and sd run it"

    @cached_property
    def _graph(self) -> tuple[Any, Any]:
        return lazy_fields(self._window, self._settings, self._tile)

    @cached_property
    def _fields(self) -> Any:
        return self._layout.from_stack(self._graph[0])

    @cached_property
    def _computed(self) -> Filled:
        """With the account alone, since the arrays may not fit in memory."""
        (account,) = self._run()
        account.warn()
        return Filled.of(self._fields[0], self._fields[1], None, self._labels, account)

    def _run(self, *arrays: Any, **options: Any) -> tuple[Any, ...]:
        """The account, and these arrays in the same pass."""
        inside = da.where(self._window.outside, 0.0, self._window.values)
        lowest = inside.map_blocks(lambda block: lowest_two(block)[None, None], chunks=(1, 1, 2))
        surveyed = (da.isinf(inside).sum(), lowest)
        account, found, *computed = dask.compute(self._graph[1], surveyed, *arrays, **options)
        return account.with_concerns(odd_values(*found)), *computed

    def _draw(self, size: int, rng: np.random.Generator) -> Any:
        settings = self._settings.with_draws(size, rng)
        return self._layout.from_stack(lazy_fields(self._window, settings, self._tile)[0])

    def _deviations(self, size: int, rng: np.random.Generator) -> Any:
        fields = self._draw(size, rng)
        return (fields[2:] - fields[0]).compute()


def _known(covariates: Floats, unused: Mask, names: tuple[str, ...]) -> Floats:
    for name, layer in zip(names, covariates, strict=True):
        if not (np.isfinite(layer) | unused).all():
            raise InputError(
                f"{name} has no finite value at some pixels; fill it first, or mark them as outside"
            )
    return covariates


def _kept_empty(empty: Mask, keep: KeepEmpty, wraps: bool) -> Mask:
    return np.array(list(keep.masks(np.asarray(empty.all(axis=0)), iter(empty), wraps)))
