import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gmrf.lattice.stencil import lag_differences, lags_of_order
from gmrf.lattice.torus import Torus


def dense_torus_precision(shape, lags, weights):
    cells = np.arange(np.prod(shape)).reshape(shape)
    identity = np.eye(cells.size)
    precision = weights[0] * identity
    for lag, weight in zip(lags, weights[1:], strict=True):
        difference = identity - identity[np.roll(cells, lag, range(len(shape))).ravel()]
        precision += weight * difference.T @ difference
    return precision


@given(st.lists(st.integers(2, 6), min_size=1, max_size=3), st.integers(1, 4), st.integers(0, 99))
def test_the_spectrum_matches_the_dense_precision(shape, order, seed):
    rng = np.random.default_rng(seed)
    torus = Torus(tuple(shape), lags_of_order(order, shape))
    weights, field = rng.uniform(0.1, 1, len(torus.lags) + 1), rng.normal(size=shape)
    eigenvalues = torus.eigenvalues(weights)
    dense = dense_torus_precision(shape, torus.lags, weights)
    product = (dense @ field.ravel()).reshape(shape)

    assert torus.logdet(eigenvalues) == pytest.approx(np.linalg.slogdet(dense)[1])
    assert_allclose(torus.multiply(eigenvalues, field), product, atol=1e-12)
    assert_allclose(
        sum(w * torus.term(a, field) for a, w in enumerate(weights)), product, atol=1e-12
    )
    assert weights @ torus.moments(torus.periodogram(field)) == pytest.approx(
        np.vdot(field, product)
    )


@pytest.mark.parametrize("gap", [1, 1e-4, 1e-8])
def test_matching_moments_recovers_a_stencil_near_the_edge(gap):
    torus = Torus((40, 45), lags_of_order(3, (40, 45)))
    truth = np.array([gap, 8, 8, -2, -2, -1, -1])  # the squared Laplacian, plus the gap
    found = torus.match_moments(torus.moments(1 / torus.eigenvalues(truth)), np.ones(7), 1e-12)
    assert_allclose(found, truth, rtol=1e-5)


def test_an_isotropic_fit_ties_lags_of_equal_length():
    torus = Torus((12, 15), lags_of_order(2, (12, 15)), isotropic=True)
    moments = torus.moments(1 / torus.eigenvalues(np.array([1, 3, 1, 0.5, 0.1])))
    found = torus.match_moments(moments, np.ones(5), 1e-12)
    ties = np.array([[1, 0, 0, 0, 0], [0, 1, 1, 0, 0], [0, 0, 0, 1, 1]])
    assert_allclose(found[[1, 3]], found[[2, 4]])
    assert_allclose(ties @ torus.moments(1 / torus.eigenvalues(found)), ties @ moments)


@pytest.mark.parametrize(
    ("order", "shape", "neighbours"),
    [
        (1, (9, 9), 4),
        (3, (9, 9), 12),
        (8, (9, 9), 44),
        (8, (2, 9), 20),
        (3, (1, 9), 6),
        (2, (4, 4, 4), 18),
    ],
)
def test_orders_have_the_usual_neighbours(order, shape, neighbours):
    lags = lags_of_order(order, shape)
    assert len(np.unique([*lags, *-lags], axis=0)) == 2 * len(lags) == neighbours


def test_lag_differences_skip_missing_cells():
    field = np.array([[1, 2, 4], [8, np.nan, 32]])
    assert lag_differences(field, (1, -1)).tolist() == [6]
    assert lag_differences(field, (0, 2)).tolist() == [3, 24]
