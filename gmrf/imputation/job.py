"""A fill that reads and writes strips, which `gmrf.fill` and the command line share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Self, TypeAlias

import numpy as np

from gmrf.arrays import Floats
from gmrf.imputation.account import Account
from gmrf.imputation.demand import Demand
from gmrf.imputation.layers import fill_whole
from gmrf.imputation.plan import Plan, Resources, choose_plan
from gmrf.imputation.settings import Settings
from gmrf.imputation.survey import KeepEmpty, Source, Survey
from gmrf.imputation.tiles.blend import blend_overview, blend_strips
from gmrf.imputation.tiles.grid import Level, pyramid
from gmrf.imputation.tiles.overview import (
    detail_products,
    detail_slopes,
    mosaic,
    overall_sd,
    shrink,
    shrink_residual,
)
from gmrf.imputation.tiles.pools import Mapper
from gmrf.imputation.tiles.report import TileReport, combine
from gmrf.imputation.tiles.tile import Piece, Tile, fill_tile
from gmrf.imputation.window import Window
from gmrf.inference.progress import Reporter, silent
from gmrf.linalg.threads import blas_threads

# Takes some rows, and their mean, sd and draws as (field, layer, row, column).
Sink: TypeAlias = Callable[[slice, Floats], None]


@dataclass(frozen=True, eq=False)
class Job:
    settings: Settings
    survey: Survey
    plan: Plan

    @classmethod
    def prepare(
        cls, raw: Source, settings: Settings, keep: KeepEmpty, resources: Resources, held: float = 0
    ) -> Self:
        """Refuses a job that cannot fit the budget, if possible before any pixel is read."""
        survey = cache(lambda: Survey.of(raw, settings, keep))
        demand = Demand(
            raw.shape, settings, lambda side: survey().count_missing(side), held, bool(keep)
        )
        plan = choose_plan(demand, resources)
        return cls(settings, survey(), plan)

    def run(self, write: Sink, mapper: Mapper, report: Reporter) -> Account:
        source = self.survey.source
        with blas_threads(1):
            if self.plan.tile:
                account = _run_tiles(source, self.settings, self.plan.tile, write, mapper, report)
            else:
                rows = slice(0, source.shape[1])
                # Only a fill in this process can say how far it is.
                task = partial(whole_fields, self.settings, report if mapper is map else silent)
                ((fields, account),) = mapper(task, [source.read(rows)])
                write(rows, fields)
        report(1.0)
        return self.completed(account)

    def completed(self, account: Account) -> Account:
        """With what the survey found, and what a given fit lacked."""
        return account.with_concerns(self.survey.concerns).with_new_models(self.settings.fit)


def whole_fields(settings: Settings, report: Reporter, window: Window) -> tuple[Floats, Account]:
    """The mean, sd and draws of an image that is filled in one piece."""
    with blas_threads(1):
        filled = fill_whole(window, settings, settings.seed, report)
        fields = np.array([filled.mean, filled.sd, *[filled.mean] * settings.draws])
        if settings.draws and filled.sampler:
            fields[2:] += filled.sampler(settings.draws, settings.draw_generator())
    return fields, filled.account


def _run_tiles(
    source: Source, settings: Settings, side: int, write: Sink, mapper: Mapper, report: Reporter
) -> Account:
    """No tile waits for another, so all levels go to the workers as one stream, coarsest first."""
    image, *levels = pyramid(source.shape, side, settings.wraps)
    slopes = np.zeros((source.shape[0], 0))
    if settings.covariate_names:
        slopes = detail_slopes(map(detail_products, _cores(image, source)))
    shrunk = (shrink_residual(core, slopes) for core in _cores(image, source))
    overviews = [mosaic(len(image.columns), list(shrunk))]
    while len(overviews) < len(levels):
        overviews.append(shrink(overviews[-1]))
    coarsest_first = list(zip(levels, overviews, strict=True))[::-1]
    sd = overall_sd(overviews[0])

    def tiles() -> Iterator[Tile]:
        for level, overview in coarsest_first:
            yield from _tiles(level, overview.cut, sd, settings)
        yield from _tiles(image, source.read, sd, settings)

    reports: list[TileReport] = []
    coarse_count = sum(len(level.places()) for level in levels)
    total = coarse_count + len(image.places())

    def recorded(piece: Piece) -> Piece:
        reports.append(piece.report)
        report(len(reports) / (total + 1))
        return piece

    pieces, coarser = map(recorded, mapper(fill_tile, tiles())), None
    for level, overview in coarsest_first:
        coarser = blend_overview(level, settings, overview, pieces, coarser)
    for rows, fields in blend_strips(image, settings, source.read, pieces, coarser, slopes):
        write(rows, fields)
    return combine(reports[coarse_count:], reports[:coarse_count], side)


def _cores(level: Level, source: Source) -> Iterator[Window]:
    for row in range(len(level.rows)):
        strip = source.read(level.rows.core(row))
        for column in range(len(level.columns)):
            yield strip.cut(slice(None), level.columns.core(column))


def _tiles(
    level: Level, read: Callable[[slice], Window], sd: Floats, settings: Settings
) -> Iterator[Tile]:
    for row in range(len(level.rows)):
        strip = read(level.rows.reach(row))
        for column in range(len(level.columns)):
            window = strip.cut(slice(None), level.columns.cells(column))
            yield Tile(window.map(np.ascontiguousarray), sd, settings, level, row, column)
