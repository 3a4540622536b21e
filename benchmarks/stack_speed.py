"""Show that the joint fill's time and memory follow the number of dates.

Usage: python benchmarks/stack_speed.py [SIDE [DATES ...]]

The stack is a fixed pattern plus an AR(1) in time. Clouds hide 40 % of it, and every tenth date.
"""

import sys
import time

import numpy as np
from harness import in_own_process
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter


def measure(side, dates):
    import gmrf

    rng = np.random.default_rng(0)

    def fields(count, width):
        noise = rng.normal(size=(count, side + 30, side + 30))  # the filter's edges vary more
        return width * gaussian_filter(noise, width, axes=(1, 2))[:, 15:-15, 15:-15]

    weather = lfilter([0.6], [1, -0.8], fields(dates, 3), axis=0)
    truth = 2 * fields(1, 1) + weather + 0.05 * rng.normal(size=weather.shape)
    cover = fields(dates, 4)
    hidden = cover > np.quantile(cover, 0.6)
    hidden[5::10] = True
    gmrf.fill(np.diag([1.0, np.nan, 3.0, 2.0]))  # loads the compiled kernels
    start = time.process_time()
    filled = gmrf.fill(np.where(hidden, np.nan, truth), time=0)
    seconds = time.process_time() - start
    errors = (filled.mean - truth)[hidden]
    return seconds, np.sqrt(np.mean(errors**2)), np.mean(abs(errors) <= 1.96 * filled.sd[hidden])


if __name__ == "__main__":
    side, *counts = map(int, sys.argv[1:] or [32])
    for dates in counts or (25, 100, 400):
        (seconds, rmse, coverage), gigabytes = in_own_process(measure, side, dates)
        print(
            f"{dates:4} dates of {side} x {side}: CPU {seconds:.1f} s, {seconds / dates:.3f} s a"
            f" date, {gigabytes:.2f} GB; RMSE {rmse:.4f}, coverage {coverage:.3f}",
            flush=True,
        )
