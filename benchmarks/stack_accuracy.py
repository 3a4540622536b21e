"""Score the joint fill of stacks beside the fill of each layer alone, and interpolation in time.

Usage: python benchmarks/stack_accuracy.py RASTERS [CASE ...] [--side N] [--seed N]

RASTERS is a folder with L7_ETMs.tif, RGB.byte.tif, bcsd_obs_1999.nc and modis_ndvi_alaska.npz.
`--side` crops the maps, and `--seed` draws other clouds. Needs the `netcdf` extra.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import rasterio
import xarray
from scipy.ndimage import gaussian_filter

import gmrf

CASES = ("band3", "band4", "different", "same", "rgb", "tas", "pr", "ndvi")


def clouds(shape, share, width, rng):
    field = gaussian_filter(rng.normal(size=shape), width, axes=(1, 2))
    return field > np.quantile(field, 1 - share, axis=(1, 2), keepdims=True)


def load(case, folder, side, rng):
    """The truth, the pixels to hide, and the dates if it has any."""
    if case in ("tas", "pr"):
        cube = xarray.load_dataset(folder / "bcsd_obs_1999.nc")[case][:, :side, :side]
        days = (cube.time - cube.time[0]).dt.days.values
        return cube.values.astype(float), clouds(cube.shape, 0.2, 4, rng), days
    if case == "ndvi":
        file = np.load(folder / "modis_ndvi_alaska.npz")
        truth = file["ndvi"].reshape(16, 21, 21).astype(float)
        days = np.add.outer(365 * file["year"].astype(int), file["doy"]).ravel()
        return truth, clouds(truth.shape, 0.15, 2.5, rng), days
    with rasterio.open(folder / ("RGB.byte.tif" if case == "rgb" else "L7_ETMs.tif")) as file:
        truth = file.read(masked=True).astype(float).filled(np.nan)
    truth = (truth[:, 250:450, 300:500] if case == "rgb" else truth)[:, :side, :side]
    hidden = clouds(truth.shape, 1 / 3, 8, rng)
    if case == "same":
        hidden[1:] = hidden[0]
    if case.startswith("band"):
        hidden[np.arange(1, len(truth) + 1) != int(case[-1])] = False
    return truth, hidden, None


def interpolate_in_time(stack, days):
    def one_pixel(series):
        known = ~np.isnan(series)
        return np.interp(days, days[known], series[known]) if known.any() else series

    return np.apply_along_axis(one_pixel, 0, stack)


def timed_fill(stack, **options):
    start = time.process_time()
    return gmrf.fill(stack, **options), time.process_time() - start


def score(case, truth, hidden, days):
    hidden &= ~np.isnan(truth)
    stack, outside = np.where(hidden, np.nan, truth), np.isnan(truth).all(axis=0)
    joint, joint_seconds = timed_fill(stack, outside=outside, time=days)
    alone, alone_seconds = timed_fill(stack, outside=outside, independent=True)

    def rmse(mean):
        squares = np.where(hidden, (mean - truth) ** 2, np.nan)[hidden.any(axis=(1, 2))]
        return np.sqrt(np.nanmean(squares, axis=(1, 2))), np.sqrt(np.nanmean(squares))

    (by_layer, ours), (each_alone, theirs) = rmse(joint.mean), rmse(alone.mean)
    ratios, covered = by_layer / each_alone, abs(joint.mean - truth) <= 1.96 * joint.sd
    linear = "" if days is None else f", in time {rmse(interpolate_in_time(stack, days))[1]:.4g}"
    print(
        f"{case:9} RMSE {ours:.4g}, alone {theirs:.4g}{linear}; ratio by layer {ratios.mean():.3f}"
        f" (worst {ratios.max():.3f}); coverage {covered[hidden].mean():.3f};"
        f" CPU {joint_seconds:.1f} s, alone {alone_seconds:.1f} s",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rasters", type=Path)
    parser.add_argument("cases", nargs="*", default=CASES, metavar="|".join(CASES))
    parser.add_argument("--side", type=int)
    parser.add_argument("--seed", type=int, default=2026)
    given = parser.parse_args()
    gmrf.fill(np.diag([1.0, np.nan, 3.0, 2.0]))  # loads the compiled kernels
    for case in given.cases:
        score(case, *load(case, given.rasters, given.side, np.random.default_rng(given.seed)))
