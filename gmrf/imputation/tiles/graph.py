"""The steps of a tiled fill as a Dask graph, for an image that is a Dask array."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter, itemgetter
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from gmrf.arrays import Floats
from gmrf.imputation.job import whole_fields
from gmrf.imputation.settings import Settings
from gmrf.imputation.tiles.blend import blend, blend_overview
from gmrf.imputation.tiles.grid import Level, pyramid
from gmrf.imputation.tiles.overview import (
    detail_products,
    detail_slopes,
    mosaic,
    overall_sd,
    shrink,
    shrink_residual,
)
from gmrf.imputation.tiles.report import combine
from gmrf.imputation.tiles.tile import Piece, Tile, fill_tile
from gmrf.imputation.window import Window
from gmrf.inference.progress import silent

Place = tuple[int, int]


class _Graph:
    """Tasks that are added one by one. `dask.delayed` would copy the graph at each."""

    def __init__(self) -> None:
        self._name = f"gmrf-fill-{uuid4().hex}"
        self._tasks: dict[Any, Any] = {}
        self._inputs: list[Any] = []

    def add(self, title: str, function: Callable[..., Any], *keys: Any) -> Any:
        key = (f"{title}-{self._name}", len(self._tasks))
        self._tasks[key] = (function, *keys)
        return key

    def read(self, window: Window) -> Any:
        """The key of a window of Dask arrays, once it is in memory."""
        chunks = [array.rechunk(-1) for array in window.arrays()]
        self._inputs += chunks
        return self.add("read", Window.clean, *[(chunk.name, 0, 0, 0) for chunk in chunks])

    def results(self, blocks: dict[Place, Any], chunks: Any, account: Any) -> tuple[Any, Delayed]:
        self._tasks |= {(self._name, 0, 0, *place): key for place, key in blocks.items()}
        graph = HighLevelGraph.from_collections(self._name, self._tasks, self._inputs)
        fields = da.Array(graph, self._name, chunks, meta=np.empty((0,) * 4))
        return fields, Delayed(account, graph, layer=self._name)


def lazy_fields(window: Window, settings: Settings, side: int | None) -> tuple[Any, Delayed]:
    """The mean, sd and draws as (field, layer, row, column), and the account of the fill."""
    graph, shape = _Graph(), window.values.shape
    leading = ((2 + settings.draws,), shape[:1])
    if side is None:
        both = graph.add("whole", partial(whole_fields, settings, silent), graph.read(window))
        fields, account = (graph.add("part", itemgetter(n), both) for n in (0, 1))
        return graph.results({(0, 0): fields}, (*leading, shape[1:2], shape[2:]), account)

    image, *levels = pyramid(shape, side, settings.wraps)
    windows = {place: graph.read(_reach(image, place, window)) for place in image.places()}
    cores = {at: graph.add("core", partial(_core, image, at), key) for at, key in windows.items()}
    products = [graph.add("products", detail_products, core) for core in cores.values()]
    slopes = graph.add("slopes", detail_slopes, products)
    shrunk = [graph.add("shrink", shrink_residual, core, slopes) for core in cores.values()]
    overview = graph.add("overview", partial(mosaic, len(image.columns)), shrunk)
    sd = graph.add("sd", overall_sd, overview)
    pieces = _fill_tiles(graph, image, settings, windows, sd)
    coarser, coarse_pieces = _fill_overviews(graph, levels, settings, overview, sd)

    blocks = {}
    for place, core in cores.items():
        near = [pieces[other] for other, _ in image.neighbours(*place)]
        step = partial(_blend, image, place, settings)
        blocks[place] = graph.add("blend", step, core, near, coarser, slopes)
    reports = [
        [graph.add("report", attrgetter("report"), piece) for piece in group]
        for group in (list(pieces.values()), coarse_pieces)
    ]
    account = graph.add("account", partial(combine, side=side), *reports)
    sides = [tuple(np.diff(cuts.edges).tolist()) for cuts in (image.rows, image.columns)]
    return graph.results(blocks, (*leading, *sides), account)


def _fill_overviews(
    graph: _Graph, levels: list[Level], settings: Settings, overview: Any, sd: Any
) -> tuple[Any, list[Any]]:
    """The key of the first level's fill, and those of the pieces of all."""
    if not levels:
        return None, []
    level, smaller = levels[0], graph.add("shrink", shrink, overview)
    coarser, coarse_pieces = _fill_overviews(graph, levels[1:], settings, smaller, sd)
    windows = {at: graph.add("cut", partial(_reach, level, at), overview) for at in level.places()}
    pieces = list(_fill_tiles(graph, level, settings, windows, sd).values())
    filled = graph.add("blend", partial(blend_overview, level, settings), overview, pieces, coarser)
    return filled, [*coarse_pieces, *pieces]


def _fill_tiles(
    graph: _Graph, level: Level, settings: Settings, windows: dict[Place, Any], sd: Any
) -> dict[Place, Any]:
    return {
        place: graph.add("tile", partial(_fill, level, place, settings), window, sd)
        for place, window in windows.items()
    }


def _fill(level: Level, place: Place, settings: Settings, window: Window, sd: Floats) -> Piece:
    return fill_tile(Tile(window.map(np.ascontiguousarray), sd, settings, level, *place))


def _reach(level: Level, place: Place, window: Window) -> Window:
    return window.cut(level.rows.reach(place[0]), level.columns.cells(place[1]))


def _core(level: Level, place: Place, reach: Window) -> Window:
    return reach.cut(level.rows.core_in_reach(place[0]), level.columns.core_in_reach(place[1]))


def _blend(
    level: Level,
    place: Place,
    settings: Settings,
    core: Window,
    near: list[Piece],
    coarser: Floats,
    slopes: Floats,
) -> Floats:
    pieces = dict(zip((other for other, _ in level.neighbours(*place)), near, strict=True))
    return blend(level, place, settings, core, pieces, coarser, slopes)
