"""Time and memory of a fit and its backcast, for some days and for ten times as many.

Usage: python benchmarks/backcast_scaling.py [DAYS]

The network has 30 stations in three steps. Time is CPU time, and memory is the peak that the job
itself allocates, measured in a second run because tracing slows it.
"""

import sys
import time
import tracemalloc

import numpy as np

import gmrf

PARAMS = {"sigma2": 4.0, "range": 0.5, "nugget": 0.5, "nu": 40.0, "coef_variance": 0.3}
CASES = {"staircase": (0, {}), "5 % gaps": (0.05, {}), "whitened": (0, {"whiten": True})}


def measure(days, gap_share, settings):
    rng = np.random.default_rng(0)
    model, starts = gmrf.Staircase(rng.random((30, 2))), np.repeat([0, days // 4, days // 2], 10)
    readings = model.sample(PARAMS, days, starts=starts, rng=rng)
    readings[np.arange(days)[:, None] < starts] = np.nan
    readings[rng.random(readings.shape) < gap_share] = np.nan

    start = time.process_time()
    model.fit(readings, **settings).predict()
    seconds = time.process_time() - start
    tracemalloc.start()
    model.fit(readings, **settings).predict()
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return np.array([seconds, megabytes])


if __name__ == "__main__":
    days = int(sys.argv[1]) if len(sys.argv) > 1 else 365
    measure(40, 0, {})  # imports
    print(f"| {days:,} and {10 * days:,} days | Seconds | Ratio | MB | Ratio |\n{'|---' * 5}|")
    for name, case in CASES.items():
        pairs = zip(measure(days, *case), measure(10 * days, *case), strict=True)
        cells = [f"{short:.2f}, {long:.2f} | {long / short:.1f}" for short, long in pairs]
        print(f"| {name} | {' | '.join(cells)} |")
