"""Stacks that the tests share."""

import numpy as np

from tests.imputation.images import clouds, terrain


def seasons(times, shape=(20, 20)):
    """A fixed pattern, a level that follows the season, and weather that is an AR(1) in time."""
    weather, layers = 0, []
    for seed, gap in enumerate(np.diff(times, prepend=-np.inf), start=1):
        kept = np.exp(-gap / 8)
        weather = kept * weather + np.sqrt(1 - kept**2) * terrain(shape, seed)
        layers.append(2 * terrain(shape) + weather)
    return np.array(layers) + np.sin(np.divide(times, 6))[:, None, None]


def own_clouds(shape, share=0.3):
    return np.array([clouds(shape[1:], share, 100 + seed) for seed in range(shape[0])])


def interpolate_in_time(stack, times):
    def one_pixel(series):
        known = ~np.isnan(series)
        return np.interp(times, times[known], series[known]) if known.any() else series

    return np.apply_along_axis(one_pixel, 0, stack)
