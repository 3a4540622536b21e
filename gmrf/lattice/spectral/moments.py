"""The periodogram and the sample autocovariances of an array."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.arguments import as_flag, as_floats
from gmrf.lattice.spectral import tapers
from gmrf.lattice.spectral.lag_tables import lag_products
from gmrf.lattice.stencil import lag_rows


def periodogram(
    y: Any, *, taper: float | None = 0.0, mean: float | None = None
) -> tuple[Floats, Floats]:
    """The Fourier frequencies, with their components on the last axis, and I(ω) at each.

    I = |FFT(g·e)|²/Σg², where e is y less its `mean` (by default that of the data), and g is the
    taper with this share, and 0 at NaN. Its scale is that of a model's `spectrum`.

    >>> frequencies, power = periodogram([1, -1, 1, -1])
    >>> (frequencies[:, 0] / np.pi).tolist(), power.tolist()
    ([0.0, 0.5, -1.0, -0.5], [0.0, 0.0, 4.0, 0.0])
    """
    field, weights = _weighted(y, taper, mean)
    axes = np.meshgrid(*(2 * np.pi * fft.fftfreq(side) for side in field.shape), indexing="ij")
    return np.stack(axes, axis=-1), abs(fft.fftn(field)) ** 2 / np.vdot(weights, weights)


def sample_autocovariance(
    y: Any,
    lags: ArrayLike,
    *,
    taper: float | None = 0.0,
    unbiased: bool = False,
    mean: float | None = None,
) -> Floats:
    """C(h) = Σ g_t e_t g_{t+h} e_{t+h} / Σg², with e and g as for the `periodogram`.

    With `unbiased`, the divisor is Σ g_t g_{t+h}: Guyon's count of the pairs, if there is no taper.
    A lag that joins no pair then gives NaN.

    >>> sample_autocovariance([1, -1, 1, -1], [0, 1], unbiased=True).tolist()
    [1.0, -1.0]
    """
    field, weights = _weighted(y, taper, mean)
    rows = lag_rows(lags, field.ndim)
    if (abs(rows) >= field.shape).any():
        raise InputError(f"the lags must be shorter than the sides of y, which are {field.shape}")
    reach = abs(rows).max(axis=0)
    places = tuple((rows + reach).T)
    products = lag_products(field, reach)[places]
    if not as_flag(unbiased, "unbiased"):
        return products / np.vdot(weights, weights)
    has_pairs = lag_products(np.sign(weights), reach)[places] > 0.5
    return products / np.where(has_pairs, lag_products(weights, reach)[places], np.nan)


def _weighted(y: Any, share: float | None, mean: float | None) -> tuple[Floats, Floats]:
    values = as_floats(y, "y")
    if np.isinf(values).any() or np.isnan(values).all() or values.size < 2:
        raise InputError("y must be an array with finite values; mark missing ones as NaN")
    weights = tapers.taper(values.shape, share) * ~np.isnan(values)
    centre = np.nanmean(values) if mean is None else as_floats(mean, "mean")
    if np.shape(centre) not in ((), values.shape) or not np.isfinite(centre).all():
        raise InputError("mean must be a finite number, or an array of them in y's shape")
    return weights * np.nan_to_num(values - centre), weights
