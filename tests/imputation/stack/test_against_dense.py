"""The joint solver against the same Gaussian, written out as a covariance matrix."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import block_diag

from gmrf.imputation.model import ImageModel
from gmrf.imputation.stack import conjugate
from gmrf.imputation.stack.model import StackParameters
from gmrf.imputation.stack.posterior import FINE, StackPosterior
from gmrf.imputation.stack.problem import StackProblem
from gmrf.imputation.stack.spread import Spread, guess_variances, nested_variance
from gmrf.imputation.stack.time_kriging import TimeKriging
from gmrf.lattice.stencil import lags_of_order
from tests.imputation.stack.stacks import own_clouds


def random_posterior(gaps, rng):
    count, *shape = gaps.shape
    model = ImageModel(tuple(shape), lags_of_order(2, shape), step=4)
    mixing = np.eye(count) - np.tril(rng.uniform(-1, 1.5, (count, count)), -1)
    weights = rng.uniform(0.1, 1, (count, len(model.torus.lags) + 1))
    weights *= 3.0 ** np.arange(count)[:, None]
    parameters = StackParameters(sparse.csr_array(mixing), weights, 0.3, weights[:, 1])
    layers = np.where(gaps, np.nan, rng.normal(size=gaps.shape))
    return StackPosterior(StackProblem(model, layers), parameters)


def kriging(posterior):
    """The mean and covariance of the gaps."""
    model, parameters = posterior.problem.model, posterior.parameters
    torus, knots = model.torus, model.coarse
    inside = model.pad(np.ones(model.shape)).ravel() == 1
    impulses = np.eye(torus.size).reshape(-1, *torus.shape)
    basis = np.kron(*(each.toarray() for each in knots.bases))[inside]
    shifted = parameters.kappa * np.eye(knots.size) + knots.laplacian.toarray()
    level = (1e6 - 1) / parameters.kappa**2 / knots.size
    coarse = basis @ (np.linalg.inv(shifted @ shifted) + level) @ basis.T
    components = []
    for weights, tau in zip(parameters.weights, parameters.tau, strict=True):
        rows = [sum(w * torus.term(i, one) for i, w in enumerate(weights)) for one in impulses]
        fine = np.linalg.inv(np.reshape(rows, (torus.size, -1)))
        components.append(fine[inside][:, inside] + coarse / tau)
    loadings = np.kron(np.linalg.inv(parameters.mixing.toarray()), np.eye(inside.sum()))
    covariance = loadings @ block_diag(*components) @ loadings.T

    values = posterior.problem.layers.ravel()
    gaps = np.isnan(values)
    gain = np.linalg.solve(covariance[~gaps][:, ~gaps], covariance[~gaps][:, gaps]).T
    return gain @ values[~gaps], covariance[gaps][:, gaps] - gain @ covariance[~gaps][:, gaps]


@settings(max_examples=8)
@given(st.integers(2, 4), st.integers(1, 5), st.integers(4, 6), st.integers(0, 999))
def test_the_mean_is_that_of_cokriging(count, rows, columns, seed):
    rng = np.random.default_rng(seed)
    gaps = rng.random((count, rows, columns)) < 0.4
    gaps[:, 0, 0], gaps[:, -1, -1] = False, True
    posterior = random_posterior(gaps, rng)
    found = posterior.images(posterior.mean(1e-9))
    assert posterior.converged
    assert_allclose(found[gaps], kriging(posterior)[0], atol=1e-5)


@pytest.fixture(scope="module")
def cloudy():
    gaps = own_clouds((3, 12, 12), 0.45)
    posterior = random_posterior(gaps, np.random.default_rng(0))
    return gaps, posterior, kriging(posterior)[1]


def test_draws_have_the_joint_covariance(cloudy):
    gaps, posterior, covariance = cloudy
    count = 300
    batches = posterior.deviations(count, FINE, np.random.default_rng(1))
    draws = np.concatenate([posterior.problem.as_images(batch) for batch, _ in batches], axis=1)
    white = np.linalg.solve(np.linalg.cholesky(covariance), draws.swapaxes(0, 1)[:, gaps].T)
    assert np.mean(white**2) == pytest.approx(1, abs=4 * np.sqrt(2 / white.size))
    assert abs(white @ white.T / count - np.eye(len(white))).max() < 6 / np.sqrt(count)


def test_the_sd_is_close_to_the_exact_one(cloudy):
    gaps, posterior, covariance = cloudy
    guesses, exact = guess_variances(posterior), np.sqrt(np.diag(covariance))
    assert (np.concatenate([guess.exact for guess in guesses]) <= exact**2).all()
    spread = Spread.fit(posterior, guesses, np.ones((12, 12), bool), np.random.default_rng(1))
    assert np.sqrt(np.mean(np.log(spread.sd(guesses, gaps)[gaps] / exact) ** 2)) < 0.08


def test_a_solve_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr(conjugate, "_MOST_ITERATIONS", 2)
    posterior = random_posterior(own_clouds((2, 8, 8)), np.random.default_rng(0))
    posterior.mean(FINE)
    assert not posterior.converged


@given(st.permutations([0, 1, 3, 5]), st.integers(0, 999))
def test_the_formula_for_nested_gaps_is_exact_for_them(radii, seed):
    root = np.random.default_rng(seed).normal(size=(4, 6))
    between, place = root @ root.T, np.arange(-6, 7)
    spatial = np.exp(-abs(place[:, None] - place) / 4)
    seen = abs(place) >= np.array(radii)[:, None]

    def variance(covariance, known, at):
        cross = covariance[at, known]
        return covariance[at, at] - cross @ np.linalg.solve(covariance[known][:, known], cross)

    unknown = np.array([[variance(spatial, known, 6) for known in seen]])
    expected = variance(np.kron(between, spatial), seen.ravel(), -7)
    assert nested_variance(between, unknown) == pytest.approx([expected], abs=1e-9)


def test_kriging_in_time_recovers_an_autoregression():
    times = np.array([0.0, 1, 2, 4, 7, 8, 9, 12, 13, 15, 5])
    covariance = np.exp(-abs(times[:, None] - times) / 6)
    noise = np.random.default_rng(0).normal(size=(len(times), 4000))
    values = 50 + np.linalg.cholesky(covariance) @ noise
    found = TimeKriging.fit(values[:-1], times[:-1], times[-1:])
    weights = np.linalg.solve(covariance[:-1, :-1], covariance[-1, :-1])
    assert found.weights.sum() == pytest.approx(1)
    assert_allclose(found.weights[0], weights, atol=0.05)
    assert found.sd[0] == pytest.approx(np.sqrt(1 - weights @ covariance[-1, :-1]), rel=0.05)
