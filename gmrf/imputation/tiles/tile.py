"""The tile function, which is all that a worker runs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gmrf.arrays import Floats, Indices, Mask
from gmrf.imputation.calibration import blur
from gmrf.imputation.defaults import ORDER
from gmrf.imputation.layers import fill_each
from gmrf.imputation.results import Filled
from gmrf.imputation.settings import Settings
from gmrf.imputation.stack.filling import fill_stack
from gmrf.imputation.tiles.grid import HALO, Level, smoothstep
from gmrf.imputation.tiles.report import TileReport
from gmrf.imputation.tiles.sample import fill_layer, usable
from gmrf.imputation.window import Window, WindowFill
from gmrf.inference.progress import silent
from gmrf.linalg.threads import one_thread

# Between these depths in a gap, in pixels, the overview takes over from the tile.
_MEAN_DEPTHS = (HALO, 2 * HALO)
# It does so sooner for the sd, since a tile's sample is too small to calibrate wide gaps well.
_SD_DEPTHS = (4, 20)
_OVERVIEW_STEP = 4
FEWEST_OBSERVED = 200  # below this, a tile cannot calibrate and leaves its gaps to the overview
_DETAIL_WIDTHS = (32, 8)


class Tile(NamedTuple):
    window: Window
    overall_sd: Floats  # of each layer of the image
    settings: Settings
    level: Level
    row: int
    column: int


@dataclass(frozen=True, eq=False)
class Piece:
    """What a tile adds to the result, at the pixels where it has weight."""

    pixels: Indices  # layer, row and column in the tile
    weight: Floats
    sd_weight: Floats
    fields: Floats  # mean, variance, detail, and the deviation of each draw
    report: TileReport


def fill_tile(tile: Tile) -> Piece:
    window, settings, level = tile.window, tile.settings, tile.level
    if level.number:  # the user's model is one of pixels; of it, blocks take only a low order
        is_low = not level.is_last and (settings.order or ORDER) < ORDER
        settings = replace(
            settings, order=settings.order if is_low else None, step=_OVERVIEW_STEP, fit=None
        )
    with one_thread():
        depth = np.zeros(window.values.shape) if level.is_last else _depth(window, settings)
        taper = np.outer(level.rows.taper(tile.row), level.columns.taper(tile.column))
        weight, sd_weight = (
            taper * smoothstep((deep - depth) / (deep - shallow))
            for shallow, deep in (_MEAN_DEPTHS, _SD_DEPTHS)
        )
        wanted = (weight > 0) & window.gaps
        is_wanted, untrusted = np.asarray(wanted.any(axis=(1, 2))), depth >= _MEAN_DEPTHS[1]
        has_work = wanted.any() and window.observed.any()
        kept = usable(settings.named(window.covariates), window.seen) if has_work else {}
        filled = _fill(tile._replace(settings=settings), kept, is_wanted, untrusted)

        # An overview is needed at its observed pixels too.
        reported = (weight > 0 if level.number else wanted) & ~np.isnan(filled.mean)
        fields = np.zeros((3 + settings.draws, np.count_nonzero(reported)))
        fields[0], fields[1] = filled.mean[reported], filled.sd[reported] ** 2
        if window.detail is not None:
            fields[2] = np.array([_spread(layer) for layer in window.detail])[reported]
        if settings.draws and filled.sampler:
            rng = settings.draw_generator(level.number, tile.row, tile.column)
            fields[3:] = filled.sampler(settings.draws, rng)[:, reported]
    core = window.cut(level.rows.core_in_reach(tile.row), level.columns.core_in_reach(tile.column))
    counted = (core.gaps, weight * (wanted & reported), window.observed)
    unused = [name for name in settings.covariate_names if name not in kept] if has_work else None
    report = TileReport(filled.account, unused, *(each.sum(axis=(1, 2)) for each in counted))
    return Piece(
        np.array(np.nonzero(reported), np.int32),
        weight[reported],
        sd_weight[reported],
        fields,
        report,
    )


def _fill(
    tile: Tile, covariates: dict[str, Floats], is_wanted: Mask, untrusted: Mask
) -> WindowFill:
    """Pixels at which the tile is not trusted count as outside, which may crop it."""
    window, settings = tile.window, tile.settings
    outside = window.outside | (untrusted & ~window.observed)
    if settings.is_joint and is_wanted.any():
        rng = np.random.default_rng(settings.seed)
        return fill_stack(window.values, outside, covariates, settings, rng, silent)

    def fill_one(index: int) -> Filled | None:
        enough = np.count_nonzero(~np.isnan(window.values[index])) >= len(covariates) + 3
        if not (is_wanted[index] and enough):
            return None
        overall_sd = None if tile.level.is_last else tile.overall_sd[index]
        fit = settings.layer_fit(index)
        return fill_layer(
            window.values[index], outside[index], covariates, settings, fit, overall_sd
        )

    return fill_each(window.values, fill_one)


def _depth(window: Window, settings: Settings) -> Floats:
    """The distance to the nearest pixel that informs each layer, if there are enough of them."""
    observed = window.observed
    is_known = np.count_nonzero(observed, axis=(1, 2)) >= FEWEST_OBSERVED
    if settings.is_joint and settings.series is not None:  # other dates can stand in for one
        is_known = np.isin(settings.series, settings.series[is_known])
    depth = np.full(observed.shape, np.inf)
    if settings.is_joint:
        depth[is_known] = _distance_to(window.seen)
    else:
        for layer in np.flatnonzero(is_known):
            depth[layer] = _distance_to(observed[layer])
    return depth


def _distance_to(observed: Mask) -> Floats:
    """Smoothed, since its creases would show in the fill."""
    return ndimage.gaussian_filter(ndimage.distance_transform_edt(~observed), 2)


def _spread(detail: Floats) -> Floats:
    """The local mean of the blocks' variances, carried into the gaps."""
    known = ~np.isnan(detail)
    local = np.full(detail.shape, detail[known].mean() if known.any() else 0.0)
    for width in _DETAIL_WIDTHS:
        prior = 1 / width**2
        total = blur(np.nan_to_num(detail), width) + prior * local
        local = total / (blur(known.astype(float), width) + prior)
    return local
