"""Time the coregionalization fit beside plain dense EM, and measure the memory of a large one.

Usage: python benchmarks/coregionalization_speed.py jura JURA_PRED.csv
       python benchmarks/coregionalization_speed.py memory [SITES [SHARE_MISSING]]

The file is gstat's `jura.pred`. The model is a nugget and one exponential structure.
"""

import sys
import time

import numpy as np
from harness import in_own_process
from scipy import linalg
from scipy.spatial.distance import cdist

SAME_LIKELIHOOD = 1e-4


def plain_dense_em(coords, Y, goal):
    """Zhang's (2007) EM with a safeguarded Newton step in the log range. Returns its steps."""
    (size, count), distance = Y.shape, cdist(coords, coords)
    nugget = sill = np.cov(Y.T, bias=True) / 2
    mean, log_range, identity = Y.mean(axis=0), np.log(0.5), np.eye(size)

    def correlation_at(log_range):
        return np.exp(-distance / np.exp(log_range))

    def slope(matrix):
        return (weights.T @ matrix @ weights - np.einsum("isjt,st->ij", inverse, matrix)) / 2

    def cost_and_sill(trial):
        factor = linalg.cho_factor(correlation_at(trial))
        ratio = linalg.cho_solve(factor, correlation)
        expected = (np.trace(ratio) * sill + 2 * sill @ slope(correlation @ ratio) @ sill) / size
        logdet = 2 * np.log(factor[0].diagonal()).sum()
        return size * np.linalg.slogdet(expected)[1] + count * logdet, expected

    for steps in range(5000):
        correlation, residual = correlation_at(log_range), (Y - mean).T.ravel()
        root = linalg.cholesky(np.kron(nugget, identity) + np.kron(sill, correlation), lower=True)
        inverse = linalg.lapack.dpotri(root, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        weights = inverse @ residual
        deviance = (
            Y.size * np.log(2 * np.pi) + 2 * np.log(root.diagonal()).sum() + residual @ weights
        )
        if -deviance / 2 > goal:
            return steps
        weights, inverse = weights.reshape(count, size).T, inverse.reshape(count, size, count, size)

        below, here, above = (cost_and_sill(log_range + step) for step in (-1e-3, 0, 1e-3))
        step = 1e-3 * (below[0] - above[0]) / (2 * abs(below[0] - 2 * here[0] + above[0]))
        found = cost_and_sill(log_range + step)
        sill, log_range = (
            (found[1], log_range + step) if found[0] < here[0] else (here[1], log_range)
        )
        shift = nugget @ weights.sum(axis=0) / size
        nugget = nugget + 2 / size * nugget @ slope(identity) @ nugget - np.outer(shift, shift)
        mean = mean + shift
    raise RuntimeError("plain EM did not reach the likelihood")


def timed(job, *arguments):
    start = time.perf_counter()
    return job(*arguments), time.perf_counter() - start


def jura(path):
    import pandas as pd

    import gmrf

    table = pd.read_csv(path)
    coords, Y = table[["Xloc", "Yloc"]].to_numpy(), np.log(table[["Cd", "Ni", "Zn"]].to_numpy())
    fit, ours = timed(gmrf.Coregionalization(coords, gmrf.Exponential(), nugget=True).fit, Y)
    steps, theirs = timed(plain_dense_em, coords, Y, fit.loglik - SAME_LIKELIHOOD)
    print(f"gmrf            {ours:6.2f} s  log-likelihood {fit.loglik:.6f}, with standard errors")
    print(f"plain dense EM  {theirs:6.2f} s  {steps} steps to within {SAME_LIKELIHOOD} of that")
    print(f"gmrf is {theirs / ours:.0f} times faster")


def fit_five_variables(sites, share_missing):
    import gmrf

    rng = np.random.default_rng(0)
    model = gmrf.Coregionalization(rng.random((sites, 2)), gmrf.Exponential(), nugget=True)
    params = {"sigma2": 0.5 + 0.5 * np.eye(5), "nugget": 0.1 + 0.2 * np.eye(5), "range": 0.1}
    Y = model.sample(params, rng=rng)
    Y[rng.random(Y.shape) < share_missing] = np.nan
    fit, seconds = timed(model.fit, Y)
    return f"{seconds:.1f} s, range {fit.params['range'][0]:.3f} for 0.1, converged {fit.converged}"


def memory(sites=1000, share_missing=0):
    outcome, gigabytes = in_own_process(fit_five_variables, int(sites), float(share_missing))
    print(f"{sites} sites, {float(share_missing):.0%} missing: {gigabytes:.2f} GB, {outcome}")


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in ("jura", "memory"):
        sys.exit(__doc__)
    {"jura": jura, "memory": memory}[sys.argv[1]](*sys.argv[2:])
