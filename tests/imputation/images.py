"""Images and gaps that the tests share."""

import numpy as np
from scipy.ndimage import gaussian_filter

import gmrf


def terrain(shape=(48, 56), seed=0):
    """A stationary Gaussian field with detail at several scales."""
    rng = np.random.default_rng(seed)
    return sum(width * gaussian_filter(rng.normal(size=shape), width) for width in (0.3, 1.5, 5))


def clouds(shape=(48, 56), share=0.25, seed=1):
    field = gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2)
    return field > np.quantile(field, 1 - share)


def hide(truth, gaps):
    return np.where(gaps, np.nan, truth)


def coast():
    """A real scene that is half rough land and half calm sea."""
    return gmrf.datasets.landsat()[:, -120:, -180:-60]


def rmse(estimate, truth, gaps):
    return np.sqrt(np.mean((estimate - truth)[gaps] ** 2))


def coverage(filled, truth, gaps):
    lower, upper = filled.interval(0.95)
    return np.mean(((lower <= truth) & (truth <= upper))[gaps])
