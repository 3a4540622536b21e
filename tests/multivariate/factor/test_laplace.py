import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

import gmrf
from gmrf.multivariate.factor.estimable import sill_jacobian
from gmrf.multivariate.factor.families import FAMILIES
from gmrf.multivariate.factor.laplace import find_mode
from gmrf.multivariate.factor.parameters import Parameters
from tests.multivariate.factor import cases


def test_one_site_has_the_known_mode_and_likelihood():
    fit = cases.one_site_fit()
    assert fit.loglik == pytest.approx(-3.312198, abs=1e-6)
    assert_allclose(cases.mode_of(fit).latent, [0.165121, 0.213595], atol=1e-6)
    assert fit.model.loglik([[3, 1.5]], cases.ONE_SITE, mean=[1, 0]) == pytest.approx(fit.loglik)


@settings(max_examples=4)
@given(seed=st.integers(0, 1000))
def test_the_likelihood_matches_a_dense_laplace_approximation(seed):
    model, Y, params, extras = cases.awkward_case(seed=seed)
    places, place = np.unique(model._sites.points, axis=0, return_inverse=True)
    root = np.linalg.cholesky(np.kron(cases.sill_of(params), np.exp(-cdist(places, places) / 0.3)))
    rows, variables = np.nonzero(~np.isnan(Y))
    reach, dispersions = root[variables * len(places) + place[rows]], [1, 1 / 6, 1, 1 / 4, 0.2]
    families = [
        FAMILIES[name](*each) for name, *each in zip(FAMILIES, dispersions, [5] * 5, strict=True)
    ]

    def each_value(function, white):
        eta, y = extras["offset"][rows, variables] + reach @ white, Y[rows, variables]
        result = np.zeros(len(y))
        for number, family in enumerate(families):
            own = variables == number
            result[own] = getattr(family, function)(y[own], eta[own])
        return result

    def curvature(white):
        return np.eye(len(root)) + reach.T * each_value("weight", white) @ reach

    top = minimize(
        lambda white: white @ white / 2 - each_value("log_density", white).sum(),
        np.zeros(len(root)),
        jac=lambda white: white - each_value("slope", white) @ reach,
        hess=curvature,
        method="trust-exact",
        tol=1e-8,
    )
    expected = -top.fun - np.linalg.slogdet(curvature(top.x))[1] / 2
    assert model.loglik(Y, params, extras["offset"], trials=5) == pytest.approx(expected, abs=1e-6)


def test_the_likelihood_is_exact_for_gaussian_responses():
    coords = cases.scattered(8)
    params = {"loadings": [0.8, -0.5, 0.3], "specific": [0.2, 0, 0.1], "range": 0.4}
    model = gmrf.FactorModel(coords, cases.EXPONENTIAL, "gaussian")
    Y = np.random.default_rng(1).normal(size=(8, 3))
    Y[2, 1] = Y[5] = np.nan
    covariance = np.kron(cases.sill_of(params), np.exp(-cdist(coords, coords) / 0.4))
    covariance += np.diag(np.repeat([0.3, 1e-8, 0.1], 8))
    seen = ~np.isnan(Y.T.ravel())
    exact = stats.multivariate_normal(cov=covariance[seen][:, seen]).logpdf(Y.T.ravel()[seen])
    assert model.loglik(Y, params | {"nugget": [0.3, 1e-8, 0.1]}) == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("kernel", [gmrf.Exponential(), gmrf.Matern(None), gmrf.Spherical()])
def test_the_gradient_matches_differences_with_fresh_modes(kernel):
    model, Y, params, extras = cases.awkward_case(kernel)
    surface, point = cases.surface_at(model, Y, params, **extras)
    expected = cases.differences(
        lambda at: find_mode(surface.data, kernel, surface.space.parameters(at)).loglik, point
    )
    assert_allclose(surface.gradient(point), expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("mean", [-40, 40])
def test_the_mode_is_found_from_a_mean_far_from_the_data(mean):
    model = gmrf.FactorModel([0.0], cases.EXPONENTIAL, factors=0)
    eta = np.linspace(-45, 45, 90001)
    joint = 5 * eta - np.exp(eta) - np.log(120) + stats.norm(mean, 2).logpdf(eta)
    exact = np.logaddexp.reduce(joint) + np.log(1e-3)
    assert model.loglik([5], {"specific": 4, "range": 1}, mean) == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(
    ("variables", "factors", "rank", "count"),
    [(2, 1, 3, 4), (3, 1, 6, 6), (4, 1, 8, 8), (4, 2, 10, 11), (5, 2, 14, 14)],
)
def test_the_rank_of_the_sills_jacobian(variables, factors, rank, count):
    loadings, none = np.where(np.tri(variables, factors), np.nan, 0), np.zeros(0)
    jacobian = sill_jacobian(Parameters(none, loadings, np.full(variables, np.nan), none, none))
    assert (np.linalg.matrix_rank(jacobian), jacobian.shape[1]) == (rank, count)
