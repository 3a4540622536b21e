"""Shrink a window to the means of its blocks, and enlarge the fill of those again.

Covariates know detail within a block that an overview would lose. Their share of it is therefore
taken out before the image is shrunk, and put back after the overview is enlarged.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmrf.arrays import Floats, Indices
from gmrf.imputation.tiles.grid import BLOCK
from gmrf.imputation.window import Window
from gmrf.lattice.torus import solve_scaled


def shrink(window: Window) -> Window:
    """A block is observed if any of its pixels is, and outside if all are."""
    blocks = _blocks(window.values, np.nan)
    means = _average(blocks)
    squares = (blocks - means[..., None]) ** 2
    if window.detail is not None:
        squares += _blocks(window.detail, np.nan)
    # A covariate is unknown where every layer is outside.
    covariates = np.where(window.outside.all(axis=0), np.nan, window.covariates)
    return Window(
        values=means,
        outside=np.asarray(_blocks(window.outside, True).all(axis=-1)),
        covariates=np.nan_to_num(_average(_blocks(covariates, np.nan))),
        detail=_average(squares),
    )


def detail_products(window: Window) -> Floats:
    """Each layer's Gram matrix of deviations within blocks: the covariates', then its own."""
    products = []
    for layer in window.values:
        images = np.where(np.isnan(layer), np.nan, [*window.covariates, layer])
        blocks = _blocks(images, np.nan)
        deviations = np.nan_to_num(blocks - _average(blocks)[..., None]).reshape(len(images), -1)
        products.append(deviations @ deviations.T)
    return np.array(products)


def detail_slopes(products: Iterable[Floats]) -> Floats:
    """The regression of each layer's detail on that of the covariates, as (layer, covariate)."""
    total = np.sum(list(products), axis=0)
    slopes = np.zeros((len(total), total.shape[1] - 1))
    for slope, gram in zip(slopes, total, strict=True):
        if len(varying := np.flatnonzero(np.diag(gram)[:-1])):
            slope[varying] = solve_scaled(gram[np.ix_(varying, varying)], gram[varying, -1])
    return slopes


def shrink_residual(window: Window, slopes: Floats) -> Window:
    return shrink(
        replace(window, values=window.values - np.tensordot(slopes, window.covariates, 1))
    )


def mosaic(width: int, windows: list[Window]) -> Window:
    """Join windows that are listed row by row, `width` to a row."""
    rows = [windows[start : start + width] for start in range(0, len(windows), width)]
    return Window.join([Window.join(row, axis=2) for row in rows], axis=1)


def overall_sd(overview: Window) -> Floats:
    """The standard deviation of each layer of the image, between blocks and within them."""
    means = overview.values.reshape(len(overview.values), -1)
    detail = 0 if overview.detail is None else overview.detail.reshape(means.shape)
    return np.sqrt(_average((means - _average(means)[:, None]) ** 2 + detail))


def enlarge(coarse: Floats, rows: slice, columns: slice, wraps: bool) -> Floats:
    """A window of the finer level, by a quadratic B-spline that leaves out NaN pixels."""
    down, row_cells = _spline(rows, coarse.shape[-2], wraps=False)
    across, column_cells = _spline(columns, coarse.shape[-1], wraps)
    patch = coarse[..., row_cells[:, None], column_cells]
    weights = down @ ~np.isnan(patch) @ across.T
    return down @ np.nan_to_num(patch) @ across.T / np.where(weights > 0, weights, np.nan)


def _spline(fine: slice, side: int, wraps: bool) -> tuple[Floats, Indices]:
    """The weights of the coarse cells near these fine ones, and which cells they are."""
    positions = (np.arange(fine.start, fine.stop) + 0.5) / BLOCK - 0.5
    cells = np.arange(fine.start // BLOCK - 1, (fine.stop - 1) // BLOCK + 2)
    distance = abs(positions[:, None] - cells)
    weights = np.where(distance < 0.5, 0.75 - distance**2, np.maximum(1.5 - distance, 0) ** 2 / 2)
    return weights, cells % side if wraps else np.clip(cells, 0, side - 1)


def _blocks(images: NDArray[Any], padding: float) -> NDArray[Any]:
    """The pixels of each block, along a new last axis."""
    count, rows, columns = images.shape
    padded = np.pad(
        images, [(0, 0), (0, -rows % BLOCK), (0, -columns % BLOCK)], constant_values=padding
    )
    shape = (count, -(-rows // BLOCK), -(-columns // BLOCK))
    split = padded.reshape(count, shape[1], BLOCK, shape[2], BLOCK)
    return split.swapaxes(2, 3).reshape(*shape, BLOCK**2)


def _average(blocks: Floats) -> Floats:
    count = np.count_nonzero(~np.isnan(blocks), axis=-1)
    return np.nansum(blocks, axis=-1) / np.where(count, count, np.nan)
