"""Time exact fits with standard errors beside R's spatialreg and spreg, and at a million cells.

Usage: python benchmarks/lattice_speed.py AREAL_FOLDER

The folder holds `lucas_house.csv` and `lucas_house_edges.csv`. Needs the `bench` extra, and R with
spatialreg (Debian: r-cran-spatialreg). Each time is the best of three fits, on data already loaded.
"""

import contextlib
import io
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import in_own_process

import gmrf
from gmrf.io.formulas import evaluate_formula
from gmrf.io.tables import read_table

HOUSE_PRICES = (
    "log(price) ~ age + I(age^2) + I(age^3) + log(lotsize) + rooms + log(TLA) + beds"
    " + factor(syear)"
)


def best_of_three(job):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def spatialreg(*arguments):
    script = Path(__file__).with_name("spatialreg_fit.R")
    printed = subprocess.check_output(["Rscript", script, *arguments], text=True)
    seconds, loglik, _ = map(float, printed.split())
    return seconds, loglik


def report(case, ours, peer, peer_seconds, peer_loglik):
    seconds, fit = best_of_three(ours)
    print(
        f"{case:28} gmrf {seconds:6.3f} s  {peer} {peer_seconds:6.2f} s  "
        f"ratio {peer_seconds / seconds:5.1f}  log-likelihood ours - "
        f"theirs {fit.loglik - peer_loglik:+.0e}",
        flush=True,
    )


def car_on_a_grid():
    grid = gmrf.Grid((200, 200))
    y = gmrf.CAR(grid).sample({"theta": 0.24, "sigma2": 1}, rng=0)
    with tempfile.TemporaryDirectory() as folder:
        table, edges = Path(folder, "y.csv"), Path(folder, "edges.csv")
        pd.DataFrame({"y": y.ravel()}).to_csv(table, index=False)
        pd.DataFrame(np.transpose(grid.adjacency().nonzero()), columns=["i", "j"]).to_csv(edges)
        peer = spatialreg("car", table, edges, "y ~ 1")
    report("CAR, 200 x 200", lambda: gmrf.CAR(grid, isotropic=True).fit(y), "spatialreg", *peer)


def sar_on_house_prices(folder, kind):
    table, edges = folder / "lucas_house.csv", folder / "lucas_house_edges.csv"
    y, covariates, _ = evaluate_formula(read_table(table), HOUSE_PRICES)
    graph = gmrf.read_graph(edges).row_standardized()
    peer = spatialreg(kind, table, edges, HOUSE_PRICES)
    report(
        f"SAR {kind}, lucas_house",
        lambda: gmrf.SAR(graph, kind=kind).fit(y, covariates),
        "spatialreg",
        *peer,
    )


def sar_beside_spreg():
    import libpysal
    import spreg

    weights = libpysal.weights.lat2W(70, 70)
    weights.transform = "r"
    graph, x = gmrf.Graph(weights), np.random.default_rng(1).normal(size=(4900, 2))
    y = gmrf.SAR(graph).sample({"rho": 0.6, "sigma2": 1}, rng=0, mean=1 + x @ [2, -1])
    with contextlib.redirect_stdout(io.StringIO()):
        seconds, peer = best_of_three(lambda: spreg.ML_Error(y[:, None], x, weights, method="LU"))
    report(
        "SAR error, 70 x 70 graph", lambda: gmrf.SAR(graph).fit(y, x), "spreg", seconds, peer.logll
    )


def fit_and_predict_with_gaps(side):
    model = gmrf.CAR(gmrf.Grid((side, side)))
    y = model.sample({"theta": [0.3, 0.19], "sigma2": 1}, rng=0)
    y[np.random.default_rng(1).random(y.shape) < 0.2] = np.nan
    return best_of_three(lambda: model.fit(y).predict())[0]


def growth():
    (small, _), (large, gigabytes) = (
        in_own_process(fit_and_predict_with_gaps, side) for side in (316, 1000)
    )
    print(
        f"CAR with 20 % missing, fit and prediction: 316 x 316 {small:.2f} s, 1000 x 1000 "
        f"{large:.2f} s ({large / small:.1f} times) in {gigabytes:.2f} GB"
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    growth()  # first, because a new process starts with the peak memory of this one
    car_on_a_grid()
    for kind in ("error", "lag"):
        sar_on_house_prices(Path(sys.argv[1]), kind)
    sar_beside_spreg()
