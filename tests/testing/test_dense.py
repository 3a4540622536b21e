"""The oracles against textbook results, and the exact fast paths against the oracles."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import gmrf
from gmrf.testing import Dense
from gmrf.testing import strategies as kit
from tests.testing.models import MODELS


def test_the_published_information():
    dense = Dense(gmrf.CAR(gmrf.Grid((5, 6))), {"theta": [0.3, 0.15], "sigma2": 2})
    expected = [85.09075, 47.83988, 6.012018, 77.83618, 3.871372, 30 / 8]
    assert_allclose(dense.information()[np.triu_indices(3)], expected, rtol=1e-6)


def test_a_stationary_line_is_an_autoregression():
    line = gmrf.CAR(gmrf.Grid((6,), boundary="stationary"))
    dense, y = Dense(line, {"theta": 0.4, "sigma2": 0.6}), np.arange(6.0)
    covariance = 0.5 ** abs(np.subtract.outer(y, y))
    assert_allclose(dense.covariance, covariance, atol=1e-12)
    assert dense.loglik(y, mean=2) == pytest.approx(
        multivariate_normal(cov=covariance).logpdf(y - 2)
    )
    mean, variance = dense.conditional([0, 1, np.nan, 4, 0, 0], mean=1)
    assert (mean[2], variance[2, 2]) == pytest.approx((1 + 0.4 * 3, 0.6))
    ends = [Dense(line, {"theta": 0.4 + h, "sigma2": 0.6}).loglik(y) for h in (-1e-6, 1e-6)]
    assert dense.score(y)[0] == pytest.approx((ends[1] - ends[0]) / 2e-6, rel=1e-6)


@settings(max_examples=70)
@given(st.data(), MODELS)
def test_likelihood_and_prediction_on_generated_problems(data, model):
    params = data.draw(kit.params(model, min_gap=1e-3))
    y = data.draw(kit.fields(model, params, max_gap_share=0.4))
    dense = Dense(model, params)
    assert model.loglik(y, params) == pytest.approx(dense.loglik(y), abs=1e-6)
    if np.isfinite(y).sum() > dense.levels.shape[1]:
        signal = model.fit(y, intercept=False, fixed=params).predict(target="signal")
        mean, covariance = dense.conditional(y)
        nodes, size = ~np.isnan(signal.mean), dense.covariance.max()
        assert_allclose(signal.mean[nodes], mean, atol=1e-8 * size**0.5)
        assert_allclose(signal.sd[nodes] ** 2, np.diag(covariance), atol=1e-8 * size)


@settings(max_examples=40)
@given(st.data(), MODELS)
def test_the_score_is_the_slope_and_the_information_its_variance(data, model):
    params = data.draw(kit.params(model, min_gap=0.2)) | {"sigma2": 1.0}
    params |= {"nugget": 0.5} if model.nugget else {}
    y, dense = data.draw(kit.fields(model, params, max_gap_share=0.3)), Dense(model, params)
    slopes = [
        np.diff([Dense(model, params | {key: value + h * unit}).loglik(y) for h in (-1e-6, 1e-6)])
        for key, value in params.items()
        for unit in np.eye(np.size(value)).reshape(-1, *np.shape(value))
    ]
    assert_allclose(dense.score(y), np.ravel(slopes) / 2e-6, rtol=1e-5, atol=1e-5)


def test_the_information_is_the_variance_of_the_score():
    model, params = (
        gmrf.ICAR(gmrf.Grid((3, 3)), nugget=True),
        {"theta": [0.3, 0.2], "sigma2": 1, "nugget": 1},
    )
    dense, observed = Dense(model, params), np.arange(9).reshape(3, 3) != 4
    scores = np.array(
        [dense.score(np.where(observed, y, np.nan)) for y in model.sample(params, 300, 0)]
    )
    products = scores[:, :, None] * scores[:, None]
    assert (
        abs(products.mean(0) - dense.information(observed)) < 4 * products.std(0) / 300**0.5
    ).all()


def test_bad_input_is_refused():
    model = gmrf.CAR(gmrf.Grid((3, 4)))
    with pytest.raises(gmrf.NotPositiveDefiniteError):
        Dense(model, {"theta": 0.45, "sigma2": 1}).loglik(np.zeros((3, 4)))
    with pytest.raises(gmrf.InputError, match=r"shape \(4, 3\)"):
        Dense(model, {"theta": 0.1, "sigma2": 1}).loglik(np.zeros((4, 3)))
    with pytest.raises(gmrf.InputError, match="lacks a value for 'theta'"):
        Dense(model, {"sigma2": 1})
    with pytest.raises(gmrf.InputError, match="no parameter 'nugget'"):
        Dense(model, {"theta": 0.1, "sigma2": 1, "nugget": 1})
