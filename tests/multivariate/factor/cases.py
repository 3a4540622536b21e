"""Small data sets, and plain computations to check the fast ones against."""

from functools import cache

import numpy as np
from scipy import stats
from scipy.special import expit

import gmrf
from gmrf.multivariate.factor.problem import Problem
from gmrf.multivariate.factor.survey import Survey

EXPONENTIAL = gmrf.Exponential()
ALL_FAMILIES = ["poisson", "gamma", "binomial", "negative_binomial", "gaussian"]
TWO_FACTORS = {
    "loadings": np.array([[0.8, 0], [0.2, 0.7], [0.5, -0.5], [-0.4, 0.6], [0.6, 0.3]]),
    "specific": np.array([0.3, 0.2, 0.4, 0.25, 0.3]),
    "gamma_shape": 6.0,
    "size": 4.0,
    "nugget": 0.2,
    "range": 0.3,
}
ONE_SITE = {"loadings": [0.8, 0.5], "specific": [0.2, 0.1], "gamma_shape": 4, "range": 1}


def scattered(count, seed=0):
    return np.random.default_rng(seed).random((count, 2))


def sill_of(params):
    loadings = np.reshape(params["loadings"], (len(params["specific"]), -1))
    return loadings @ loadings.T + np.diag(params["specific"])


def scipy_law(family, eta, dispersion=1.0, trials=1):
    mean = np.exp(eta)
    return {
        "poisson": lambda: stats.poisson(mean),
        "gamma": lambda: stats.gamma(1 / dispersion, scale=mean * dispersion),
        "binomial": lambda: stats.binom(trials, expit(eta)),
        "negative_binomial": lambda: stats.nbinom(1 / dispersion, 1 / (1 + mean * dispersion)),
        "gaussian": lambda: stats.norm(eta, np.sqrt(dispersion)),
    }[family]()


def log_density(law, y):
    return law.logpmf(y) if hasattr(law, "logpmf") else law.logpdf(y)


def normal_grid(covariance, nodes=60):
    """Gauss-Hermite points and weights for N(0, covariance)."""
    points, weights = standard_grid(len(covariance), nodes)
    return points @ np.linalg.cholesky(covariance).T, weights.copy()


@cache
def standard_grid(dimension, nodes):
    axis, weight = np.polynomial.hermite_e.hermegauss(nodes)
    index = np.indices((nodes,) * dimension).reshape(dimension, -1).T
    return axis[index], (weight / weight.sum())[index].prod(axis=1)


def differences(function, point, step=1e-5):
    steps = step * np.eye(len(point))
    return np.array([function(point + each) - function(point - each) for each in steps]) / (
        2 * step
    )


def surface_at(model, Y, params, X=None, trials=None, offset=None):
    """The likelihood with everything free, identifiable or not, and its point at `params`."""
    survey = Survey.read(model._sites, model.family, Y, X, offset, trials, True)
    layout = model._layout(survey.names)
    coef = survey.regressors.held
    held = layout.read({}, "fixed")._replace(coef=coef.ravel())
    surface = Problem(survey, layout, held).surface()
    start = layout.read_whole(params)._replace(coef=np.full(coef.size, 0.3))
    return surface, surface.space.point(start)


def awkward_case(kernel=EXPONENTIAL, seed=0):
    """All families and two factors, with gaps, repeated sites, a covariate and an offset."""
    rng, coords = np.random.default_rng(seed), scattered(9, seed)[[*range(9), 2, 2, 5]]
    model = gmrf.FactorModel(coords, kernel, ALL_FAMILIES, factors=2)
    params = TWO_FACTORS | ({"shape": 1.2} if kernel._estimates_shape else {})
    Y = model.sample(params, rng=rng, mean=0.5, trials=5)
    Y[rng.random(Y.shape) < 0.15] = np.nan
    extras = {"X": rng.normal(size=12), "trials": 5, "offset": rng.normal(0, 0.3, (12, 5))}
    return model, Y, params, extras


def one_site_fit():
    model = gmrf.FactorModel([[0, 0]], EXPONENTIAL, ["poisson", "gamma"])
    return model.fit([[3, 1.5]], fixed=ONE_SITE | {"coef": [1, 0]}, method="laplace")


def one_site_posterior():
    """Quadrature points of Z, their posterior weights, and the log-likelihood."""
    latent, weights = normal_grid(sill_of(ONE_SITE), 100)
    weights *= scipy_law("poisson", 1 + latent[:, 0]).pmf(3)
    weights *= scipy_law("gamma", latent[:, 1], 1 / 4).pdf(1.5)
    return latent, weights / weights.sum(), np.log(weights.sum())


def mode_of(fit):
    surface = fit._problem.surface()
    return surface.mode(surface.space.point(fit._parameters))
