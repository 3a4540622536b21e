"""Time the whole Heaton satellite job beside GPBoost's Vecchia fit and prediction.

Usage: python benchmarks/fill_speed.py SATELLITE.npz

The file holds `masked`, `truth`, `lon` and `lat`. Each job runs in a process of its own, one after
the other, so that its peak memory is its own. Needs the `bench` extra.
"""

import os
import sys
import tempfile
import time

import numpy as np
from harness import in_own_process


def fill_with_gmrf(case, test):
    import gmrf

    filled = gmrf.fill(case["masked"])
    return filled.mean[test], filled.sd[test]


def fill_with_gpboost(case, test):
    """Exponential covariance, a linear trend, 20 neighbours, and every core."""
    import gpboost

    coords = np.stack(np.meshgrid(case["lon"], case["lat"]), axis=-1)
    trend = np.dstack([np.ones(test.shape), coords - coords.mean(axis=(0, 1))])
    known = ~np.isnan(case["masked"])
    model = gpboost.GPModel(
        gp_coords=coords[known], cov_function="exponential", gp_approx="vecchia", num_neighbors=20
    )
    model.fit(y=case["masked"][known], X=trend[known])
    predicted = model.predict(gp_coords_pred=coords[test], X_pred=trend[test], predict_var=True)
    return predicted["mu"], np.sqrt(predicted["var"])


def measure(job, path):
    """Seconds with imports, and the errors and sds at the test pixels."""
    case = dict(np.load(path))
    test = np.isnan(case["masked"]) & ~np.isnan(case["truth"])
    start = time.perf_counter()
    mean, sd = job(case, test)
    seconds = time.perf_counter() - start
    return seconds, case["truth"][test] - mean, sd


def report(name, job, path):
    (seconds, errors, sd), gigabytes = in_own_process(measure, job, path)

    from gmrf.inference.scores import Scores

    scores = Scores.of(errors, sd)
    print(
        f"{name:16} {seconds:6.1f} s  {gigabytes:.2f} GB  MAE {scores.mae:.3f}  "
        f"RMSE {scores.rmse:.3f}  CRPS {scores.crps:.3f}  "
        f"interval score {scores.interval_score:.2f}  coverage {scores.coverage:.3f}",
        flush=True,
    )
    return seconds


def main(path):
    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["NUMBA_CACHE_DIR"] = empty_cache
        first = report("gmrf, first run", fill_with_gmrf, path)
        ours = report("gmrf", fill_with_gmrf, path)
    theirs = report("GPBoost", fill_with_gpboost, path)
    print(f"compilation takes {first - ours:.1f} s; gmrf is {theirs / ours:.1f} times faster")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
