"""Coregionalization beside plain dense EM, and a Laplace fit of counts beside R's glmmTMB."""

import numpy as np
import pandas as pd
from harness import Absent, Case, as_likely, best_of, in_r, no_peer
from scipy import linalg
from scipy.spatial.distance import cdist

import gmrf

SAME_LIKELIHOOD = 1e-4


def plain_dense_em(coords, Y, goal):
    """Zhang's (2007) EM with a safeguarded Newton step in the log range."""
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

    for _ in range(5000):
        correlation, residual = correlation_at(log_range), (Y - mean).T.ravel()
        root = linalg.cholesky(np.kron(nugget, identity) + np.kron(sill, correlation), lower=True)
        inverse = linalg.lapack.dpotri(root, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        weights = inverse @ residual
        deviance = (
            Y.size * np.log(2 * np.pi) + 2 * np.log(root.diagonal()).sum() + residual @ weights
        )
        if -deviance / 2 > goal:
            return -deviance / 2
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
    raise Absent("plain EM did not reach the likelihood in 5,000 steps")


def coregionalization(coords):
    return gmrf.Coregionalization(coords, gmrf.Exponential(), nugget=True)


def jura_data(setup):
    table = pd.read_csv(setup.file("points/jura_pred.csv"))[: setup.count(259, least=60)]
    return table[["Xloc", "Yloc"]].to_numpy(), np.log(table[["Cd", "Ni", "Zn"]].to_numpy())


def jura(setup):
    coords, Y = jura_data(setup)
    return best_of(3, lambda: coregionalization(coords).fit(Y).loglik)


def jura_by_plain_em(setup):
    data, goal = jura_data(setup), jura(setup).answer - SAME_LIKELIHOOD
    return best_of(1, lambda: plain_dense_em(*data, goal))


def five_variables(setup):
    rng = np.random.default_rng(0)
    model = coregionalization(rng.random((setup.count(1000), 2)))
    params = {"sigma2": 0.5 + 0.5 * np.eye(5), "nugget": 0.1 + 0.2 * np.eye(5), "range": 0.1}
    Y = model.sample(params, rng=rng)
    return best_of(1, lambda: model.fit(Y).loglik)


def mite_files(setup):
    return [setup.file(f"counts/mite_{part}.csv") for part in ("counts", "xy")]


def mite(setup):
    counts, coords = map(pd.read_csv, mite_files(setup))
    model = gmrf.FactorModel(coords, gmrf.Exponential(), factors=0)
    return best_of(3, lambda: model.fit(counts["LRUG"], method="laplace").loglik)


def glmmtmb(setup):
    return in_r("glmmTMB", "glmmtmb_fit.R", *mite_files(setup), "LRUG")


CASES = {
    "multi-jura": Case(
        "Coregionalization, Jura", jura, "plain EM", jura_by_plain_em, as_likely, False
    ),
    "multi-five": Case("5 variables, 1,000 sites", five_variables, "", no_peer, None),
    "multi-mite": Case("Laplace fit, one mite", mite, "glmmTMB", glmmtmb, as_likely, False),
}
