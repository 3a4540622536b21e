"""The sparse posterior against universal kriging with a dense covariance matrix."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from gmrf.imputation.coarse import CoarseField
from gmrf.imputation.derivatives import average_information, score
from gmrf.imputation.model import ImageModel, Parameters
from gmrf.imputation.posterior import Posterior, Problem
from gmrf.lattice.stencil import lags_of_order
from tests.lattice.test_torus import dense_torus_precision


@pytest.fixture(autouse=True, scope="module")
def _each_solver(solver):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GMRF_SOLVER", solver)
        yield


@st.composite
def posteriors(draw):
    shape = draw(st.sampled_from([(1, 13), (14, 1), (2, 7), (5, 5), (9, 12), (13, 6)]))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    image = rng.normal(size=shape)
    gap_count = draw(st.integers(1, image.size - 6))
    image.flat[rng.choice(image.size, gap_count, replace=False)] = np.nan
    design = np.array([np.ones(shape), *rng.normal(size=(draw(st.integers(0, 2)), *shape))])
    lags = lags_of_order(draw(st.sampled_from([1, 2, 5, 8])), shape)
    model = ImageModel(shape, lags, step=draw(st.sampled_from([2, 3, 8])))
    weights = rng.uniform(-0.3, 1, len(lags) + 1)
    weights[0] += 0.1 - model.torus.eigenvalues(weights).min()
    parameters = Parameters(weights, rng.uniform(0.05, 2), rng.uniform(0.2, 5))
    return Posterior(Problem(model, image, design), parameters)


def spline_basis(side, step):
    if side == 1:
        return np.ones((1, 1))
    count = int(np.ceil((side - 1) / step)) + 3
    centres = (side - 1) / 2 + step * (np.arange(count) - (count - 1) / 2)
    x = abs(np.arange(side)[:, None] - centres) / step
    return (np.maximum(2 - x, 0) ** 3 - 4 * np.maximum(1 - x, 0) ** 3) / 6


def dense_covariance(model, parameters):
    torus = model.torus
    inside = model.pad(np.ones(model.shape)).ravel() == 1
    fine = np.linalg.inv(dense_torus_precision(torus.shape, torus.lags, parameters.weights))
    bases = [spline_basis(side, model.step) for side in model.shape]
    knots = np.argwhere(np.ones([basis.shape[1] for basis in bases]))
    adjacent = abs(knots[:, None] - knots).sum(axis=2) == 1
    root = np.diag(parameters.kappa + adjacent.sum(axis=1)) - adjacent
    basis = np.kron(*bases)
    return fine[np.ix_(inside, inside)] + basis @ np.linalg.solve(
        parameters.tau * root @ root, basis.T
    )


class Kriging:
    def __init__(self, problem, parameters):
        y, design = problem.image.ravel(), problem.design.reshape(len(problem.design), -1).T
        seen = ~np.isnan(y)
        covariance = dense_covariance(problem.model, parameters)
        precision = np.linalg.inv(covariance[np.ix_(seen, seen)])
        gram = design[seen].T @ precision @ design[seen]
        self.coef_covariance = np.linalg.inv(gram)
        self.coef = self.coef_covariance @ design[seen].T @ precision @ y[seen]
        residual = y[seen] - design[seen] @ self.coef
        gain = covariance[:, seen] @ precision
        leverage = design - gain @ design[seen]
        self.mean = design @ self.coef + gain @ residual
        self.covariance = (
            covariance - gain @ covariance[seen] + leverage @ self.coef_covariance @ leverage.T
        )
        self.projection = (
            precision - precision @ design[seen] @ self.coef_covariance @ design[seen].T @ precision
        )
        self.loglik = 0.5 * (
            np.linalg.slogdet(precision)[1]
            - np.linalg.slogdet(gram)[1]
            + np.linalg.slogdet(design[seen].T @ design[seen])[1]
            - residual @ precision @ residual
            - (seen.sum() - len(gram)) * np.log(2 * np.pi)
        )


def nudged(parameters, index, amount):
    vector = np.array([*parameters.weights, np.log(parameters.kappa), np.log(parameters.tau)])
    vector[index] += amount
    return Parameters(vector[:-2], *np.exp(vector[-2:]))


@settings(max_examples=40)
@given(posteriors())
def test_moments_and_likelihood_match_dense_kriging(posterior):
    dense = Kriging(posterior.problem, posterior.parameters)
    assert_allclose(posterior.mean().ravel(), dense.mean, atol=1e-9)
    gaps = np.isnan(posterior.problem.image)
    for targets in (gaps, gaps & (np.indices(gaps.shape).sum(axis=0) % 5 == 0)):
        variances = np.diag(dense.covariance)[targets.ravel()]
        assert_allclose(posterior.sd(targets) ** 2, variances, atol=1e-9)
    assert_allclose(posterior.coef, dense.coef, atol=1e-9)
    assert_allclose(posterior.coef_covariance, dense.coef_covariance, rtol=1e-8, atol=1e-10)
    assert posterior.loglik == pytest.approx(dense.loglik, abs=1e-8)


@settings(max_examples=12)
@given(posteriors())
def test_derivatives_match_those_of_the_dense_model(posterior):
    problem, parameters = posterior.problem, posterior.parameters
    seen = ~np.isnan(problem.image.ravel())
    projection = Kriging(problem, parameters).projection
    weighted = projection @ problem.image.ravel()[seen]
    slopes = []
    for index in range(len(parameters.weights) + 2):
        ahead, behind = (
            dense_covariance(problem.model, nudged(parameters, index, h)) for h in (1e-6, -1e-6)
        )
        slopes.append((ahead - behind)[np.ix_(seen, seen)] / 2e-6)

    expected = [(weighted @ slope @ weighted - np.vdot(projection, slope)) / 2 for slope in slopes]
    assert_allclose(score(posterior), expected, rtol=1e-5, atol=1e-5)
    moved = np.array([slope @ weighted for slope in slopes[:-2]])
    assert_allclose(
        average_information(posterior), moved @ projection @ moved.T / 2, rtol=1e-5, atol=1e-5
    )


class UnitVectors:
    """Stands in for a generator: its output, over all calls, is one at `index` and else zero."""

    def __init__(self, index):
        self.index = index

    def standard_normal(self, size):
        self.index -= size
        return (np.arange(size) == self.index + size).astype(float)


@settings(max_examples=8)
@given(posteriors())
def test_draws_have_the_kriging_covariance(posterior):
    problem = posterior.problem
    count = problem.assembly.pattern.size + len(problem.design)
    root = np.array([posterior.draw_deviation(UnitVectors(i)).ravel() for i in range(count)])
    assert_allclose(root.T @ root, Kriging(problem, posterior.parameters).covariance, atol=1e-9)


@pytest.mark.parametrize(("side", "step"), [(2, 8), (17, 8), (20, 3), (33, 2)])
def test_the_coarse_basis_is_scipys_cubic_spline(side, step):
    basis = CoarseField((side, 1), (side + 2, 1), step).bases[0].toarray()
    intervals = basis.shape[1] - 3
    positions = np.arange(side) + (intervals * step - side + 1) / 2
    expected = BSpline.design_matrix(positions, step * np.arange(-3.0, intervals + 4), 3).toarray()
    assert abs(basis - np.pad(expected, [(0, 2), (0, 0)])).max() < 1e-14
