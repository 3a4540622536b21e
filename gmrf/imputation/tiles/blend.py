"""Join the tiles, and the overview where they leave off, into one fill without seams.

With weights w that add up to 1, the mean is Σ w·mean and the variance is Σ w·variance. Each tile
draws for itself, so a draw's deviation is Σ √w·deviation, which has that same variance.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from gmrf.arrays import Floats
from gmrf.imputation.layers import require_filled
from gmrf.imputation.settings import Settings
from gmrf.imputation.tiles.grid import Level
from gmrf.imputation.tiles.overview import enlarge
from gmrf.imputation.tiles.tile import Piece
from gmrf.imputation.window import Window

_ROUNDING = 1e-9


def blend(
    level: Level,
    place: tuple[int, int],
    settings: Settings,
    core: Window,
    pieces: Mapping[tuple[int, int], Piece],
    overview: Floats | None,
    slopes: Floats | None,
) -> Floats:
    """A core's fields, as in a `Piece`. At level 0 they are the mean, the sd and the draws."""
    total, sd_total = np.zeros((2, *core.values.shape))
    fields = np.zeros((3 + settings.draws, *total.shape))
    for neighbour, (top, left) in level.neighbours(*place):
        piece = pieces[neighbour]
        pixels = piece.pixels + np.array([[0], [top], [left]])
        inside = ((pixels >= 0) & (pixels < np.array(total.shape)[:, None])).all(axis=0)
        at = tuple(pixels[:, inside])
        total[at] += piece.weight[inside]
        sd_total[at] += piece.sd_weight[inside]
        fields[:, *at] += _weighted(piece.fields[:, inside], piece.weight[inside])

    short = (sd_total < 1 - _ROUNDING) & (~core.outside if level.number else core.gaps)
    if overview is None:
        fields[:, short] = np.nan
    elif short.any():
        rows, columns = level.rows.core(place[0]), level.columns.core(place[1])
        coarse = enlarge(overview, rows, columns, level.columns.wraps)[:, short]
        if slopes is not None:
            coarse[0] += np.tensordot(slopes, core.covariates, 1)[short]
        blended = fields[:, short] + _weighted(coarse, np.maximum(1 - total[short], 0))
        fields[:, short] = _with_variance(blended, coarse[1] + coarse[2], sd_total[short])
    fields[:, core.outside] = np.nan
    if level.number:
        return fields
    return _finish(fields, core, settings, settings.draw_generator(*place))


def blend_strips(
    level: Level,
    settings: Settings,
    read: Callable[[slice], Window],
    pieces: Iterator[Piece],
    overview: Floats | None,
    slopes: Floats | None = None,
) -> Iterator[tuple[slice, Floats]]:
    """The level from top to bottom. Its pieces come row by row, and are dropped once used."""
    coming = iter(level.places())
    held: dict[tuple[int, int], Piece] = {}
    for row in range(len(level.rows)):
        rows = level.rows.core(row)
        strip, cores = read(rows), []
        for column in range(len(level.columns)):
            needed = [place for place, _ in level.neighbours(row, column)]
            while any(place not in held for place in needed):
                held[next(coming)] = next(pieces)
            core = strip.cut(slice(None), level.columns.core(column))
            cores.append(blend(level, (row, column), settings, core, held, overview, slopes))
        if row + 1 < len(level.rows):
            first_needed = level.rows.neighbours(row + 1)[0][0]
            held = {place: piece for place, piece in held.items() if place[0] >= first_needed}
        yield rows, np.concatenate(cores, axis=-1)


def blend_overview(
    level: Level,
    settings: Settings,
    window: Window,
    pieces: Iterable[Piece],
    coarser: Floats | None,
) -> Floats:
    strips = blend_strips(level, settings, window.cut, iter(pieces), coarser)
    return np.concatenate([fields for _, fields in strips], axis=-2)


def _weighted(fields: Floats, weight: Floats) -> Floats:
    return np.concatenate([weight * fields[:3], np.sqrt(weight) * fields[3:]])


def _with_variance(fields: Floats, variance: Floats, kept: Floats) -> Floats:
    """Move the sd, and the draws with it, to that of `variance` but for the share `kept`."""
    mean, own, detail = fields[:3]
    target = (kept * np.sqrt(own + detail) + (1 - kept) * np.sqrt(variance)) ** 2
    is_random = own + detail > 0
    ratio = target / np.where(is_random, own + detail, 1)
    # What was certain has no draws to scale, so its new variance is all detail.
    scaled = [mean, ratio * own, np.where(is_random, ratio * detail, target)]
    return np.concatenate([scaled, np.sqrt(ratio) * fields[3:]])


def _finish(fields: Floats, core: Window, settings: Settings, rng: np.random.Generator) -> Floats:
    """The detail that an overview lacks is added as white noise."""
    mean, variance, detail = fields[:3]
    mean = np.where(core.observed, core.values, mean)
    require_filled(np.isnan(mean) & core.gaps, settings.layer_names)
    draws = mean + fields[3:] + np.sqrt(detail) * rng.standard_normal(fields[3:].shape)
    return np.concatenate([[mean, np.sqrt(variance + detail)], draws])
