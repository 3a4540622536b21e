"""Time one-species Laplace fits with standard errors beside R's glmmTMB, and four species at once.

Usage: python benchmarks/factor_speed.py COUNTS_FOLDER [SPECIES ...]

The folder holds vegan's mite data as `mite_counts.csv` and `mite_xy.csv`. Needs R with glmmTMB
(Debian: r-cran-glmmtmb). Each time is the best of three fits, on data already loaded.
"""

import subprocess
import sys
import timeit
from pathlib import Path

import pandas as pd

import gmrf

FOUR_SPECIES = ["LCIL", "ONOV", "SUCT", "LRUG"]


def best_seconds(model, counts, method):
    return min(timeit.repeat(lambda: model.fit(counts, method=method), number=1, repeat=3))


def beside_glmmtmb(files, species):
    script = Path(__file__).with_name("glmmtmb_fit.R")
    printed = subprocess.check_output(["Rscript", script, *files, species], text=True)
    peer_seconds, peer_loglik = map(float, printed.split())
    counts, coords = map(pd.read_csv, files)
    model = gmrf.FactorModel(coords, gmrf.Exponential(), factors=0)
    loglik = model.fit(counts[species], method="laplace").loglik
    seconds = best_seconds(model, counts[species], "laplace")
    print(
        f"{species:8} gmrf {seconds:6.3f} s  glmmTMB {peer_seconds:6.2f} s  ratio "
        f"{peer_seconds / seconds:5.1f}  log-likelihood ours - theirs {loglik - peer_loglik:+.0e}",
        flush=True,
    )


def four_species(files):
    counts, coords = map(pd.read_csv, files)
    model = gmrf.FactorModel(coords, gmrf.Exponential(), factors=1)
    for method in ("laplace", "mcem"):
        seconds = best_seconds(model, counts[FOUR_SPECIES], method)
        print(f"four species, one factor, {method}: {seconds:.2f} s")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    files = [Path(sys.argv[1], name) for name in ("mite_counts.csv", "mite_xy.csv")]
    for species in sys.argv[2:] or FOUR_SPECIES:
        beside_glmmtmb(files, species)
    if not sys.argv[2:]:
        four_species(files)
