"""Time fits and kriging at points beside GPBoost, R's nlme and PyKrige.

Needs the `bench` extra, and R with nlme. Our times are the best of three (one run for Vecchia),
with the kernels already compiled. A peer's fit runs once, and PyKrige three times.
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import in_own_process

import gmrf

TRUTH = {"sigma2": 1.0, "range": 0.1, "nugget": 0.1}


def timed(job, runs=1):
    """The best wall time, the processor time of that run, and the result."""
    times = []
    for _ in range(runs):
        wall, processor = time.perf_counter(), time.process_time()
        result = job()
        times.append((time.perf_counter() - wall, time.process_time() - processor))
    return *min(times), result


def report(case, ours, peer, peer_seconds, comparison):
    print(
        f"{case:30} gmrf {ours[0]:6.2f} s (CPU {ours[1]:.2f})  {peer} {peer_seconds:6.2f} s  "
        f"ratio {peer_seconds / ours[0]:5.1f}  {comparison}",
        flush=True,
    )


def simulated(count):
    coords = np.random.default_rng(0).random((count, 2))
    model = gmrf.GaussianField(coords, gmrf.Exponential(), nugget=True)
    return coords, model.sample(TRUTH, rng=1, mean=coords[:, 0] - 1)


def exact_fit(coords, y, **options):
    model = gmrf.GaussianField(coords, gmrf.Exponential(), nugget=True)
    return model.fit(y, coords[:, 0], **options)


def gpboost_fit(coords, y, covariates, **options):
    import gpboost

    model = gpboost.GPModel(gp_coords=coords, cov_function="exponential", **options)
    return model.fit(y=y, X=np.column_stack([np.ones(len(y)), covariates]))


def beside_gpboost(options):
    coords, y = simulated(int(2000 * options.size))
    *ours, fit = timed(lambda: exact_fit(coords, y), runs=3)
    seconds = gap = np.nan
    if options.peers:
        seconds, _, peer = timed(lambda: gpboost_fit(coords, y, coords[:, 0]))
        gap = fit.loglik + peer.get_current_neg_log_likelihood()
    comparison = f"log-likelihood ours - theirs {gap:+.0e}"
    report(f"exact ML, {len(y):,} points", ours, "GPBoost", seconds, comparison)


def beside_nlme(options):
    coords, y = simulated(int(1000 * options.size))
    *ours, fit = timed(lambda: exact_fit(coords, y), runs=3)
    seconds = loglik = np.nan
    if options.peers:
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder, "points.csv")
            pd.DataFrame({"x": coords[:, 0], "y": coords[:, 1], "z": y}).to_csv(table, index=False)
            command = ["Rscript", Path(__file__).with_name("nlme_fit.R"), table]
            seconds, loglik = map(float, subprocess.check_output(command, text=True).split())
    comparison = f"log-likelihood ours - theirs {fit.loglik - loglik:+.0e}"
    report(f"exact ML, {len(y):,} points", ours, "nlme", seconds, comparison)


def beside_pykrige(options):
    coords, y = simulated(int(2000 * options.size))
    targets = np.random.default_rng(2).random((int(10_000 * options.size), 2))

    def ours():
        model = gmrf.GaussianField(coords, gmrf.Exponential(), nugget=True)
        return model.fit(y, fixed=TRUTH).predict(targets)

    def theirs():
        from pykrige import OrdinaryKriging

        known = {"psill": TRUTH["sigma2"], "range": 3 * TRUTH["range"], "nugget": TRUTH["nugget"]}
        return OrdinaryKriging(*coords.T, y, "exponential", known).execute("points", *targets.T)

    *times, prediction = timed(ours, runs=3)
    seconds = gap = np.nan
    if options.peers:
        seconds, _, peer = timed(theirs, runs=3)
        gap = abs(np.array(peer) - [prediction.mean, prediction.sd**2]).max()
    case = f"kriging {len(y):,} to {len(targets):,}"
    report(case, times, "PyKrige", seconds, f"largest difference {gap:.0e}")


def heaton_points(options):
    """Training coordinates and values, and those of the test."""
    scene = np.load(options.heaton)
    coords = np.stack(np.meshgrid(scene["lon"], scene["lat"]), axis=-1)
    kept = np.random.default_rng(0).random(coords.shape[:2]) < options.size
    train = ~np.isnan(scene["masked"]) & kept
    test = np.isnan(scene["masked"]) & ~np.isnan(scene["truth"]) & kept
    return coords[train], scene["masked"][train].astype(float), coords[test], scene["truth"][test]


def our_vecchia(options):
    coords, y, targets, truth = heaton_points(options)

    def job(count=None):
        model = gmrf.GaussianField(coords[:count], gmrf.Exponential(), nugget=True, trend=1)
        return model.fit(y[:count], method="vecchia", neighbors=20).predict(targets[:count])

    job(500)
    *times, prediction = timed(job)
    errors = prediction.mean - truth
    return times, np.sqrt(np.mean(errors**2)), np.mean(abs(errors) < 1.96 * prediction.sd), len(y)


def their_vecchia(options):
    coords, y, targets, truth = heaton_points(options)

    def job():
        peer = gpboost_fit(coords, y, coords, gp_approx="vecchia", num_neighbors=20)
        trend = np.column_stack([np.ones(len(targets)), targets])
        return peer.predict(gp_coords_pred=targets, X_pred=trend, predict_var=True)["mu"]

    seconds, _, mean = timed(job)
    return seconds, np.sqrt(np.mean((mean - truth) ** 2))


def vecchia_beside_gpboost(options):
    (times, rmse, coverage, count), gigabytes = in_own_process(our_vecchia, options)
    seconds, peer_rmse = (
        in_own_process(their_vecchia, options)[0] if options.peers else [np.nan] * 2
    )
    scores = (
        f"RMSE {rmse:.3f} (theirs {peer_rmse:.3f}), coverage {coverage:.3f}, {gigabytes:.2f} GB"
    )
    report(f"Vecchia, {count:,} points", times, "GPBoost", seconds, scores)


# Vecchia comes first, because a new process starts with the peak memory of this one.
CASES = {
    "vecchia": vecchia_beside_gpboost,
    "gpboost": beside_gpboost,
    "nlme": beside_nlme,
    "pykrige": beside_pykrige,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("heaton", help="satellite.npz of Heaton et al. (2019)")
    parser.add_argument("--case", choices=CASES, help="run just this one")
    parser.add_argument("--size", type=float, default=1.0, help="the share of the points to use")
    parser.add_argument("--no-peers", dest="peers", action="store_false")
    arguments = parser.parse_args()
    for name in [arguments.case] if arguments.case else CASES:
        CASES[name](arguments)
