"""What a backcast has to beat. A baseline gives means and the half-widths of 95 % intervals."""

import numpy as np
from scipy import stats


def hide_past(readings, variables=1):
    """Of the stations that read on nine days in ten, every third loses a half or a quarter."""
    visible = readings.reshape(len(readings), -1, variables).copy()
    chosen = np.flatnonzero(np.isnan(visible).mean(axis=(0, 2)) < 0.1)[1::3]
    visible[: len(visible) // 2, chosen[::2]] = np.nan
    visible[: len(visible) // 4, chosen[1::2]] = np.nan
    return visible.reshape(readings.shape)


def station_mean(readings):
    return _least_squares(readings, np.ones((len(readings), 1)))


def regression(readings):
    """Each series on an intercept and all the series that are complete."""
    complete = readings[:, ~np.isnan(readings).any(axis=0)]
    return _least_squares(readings, np.column_stack([np.ones(len(readings)), complete]))


def _least_squares(readings, design):
    mean, half_width = readings.copy(), np.zeros_like(readings)
    for series, missing in enumerate(np.isnan(readings).T):
        known, values, new = design[~missing], readings[~missing, series], design[missing]
        inverse, freedom = np.linalg.pinv(known), len(known) - known.shape[1]
        variance = np.square(values - known @ inverse @ values).sum() / freedom
        sd = np.sqrt(variance * (1 + np.square(new @ inverse).sum(axis=1)))
        mean[missing, series] = new @ inverse @ values
        half_width[missing, series] = stats.t.ppf(0.975, freedom) * sd
    return mean, half_width
