import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import gmrf
from tests.multivariate.coregionalization import dense

COORDS, X = np.hsplit(np.random.default_rng(0).random((60, 3)), [2])
FIELD = gmrf.GaussianField(COORDS, gmrf.Exponential(), nugget=True)
MODEL = gmrf.Separable(FIELD)
PARAMS = {"sigma2": np.array([[2.0, -3.0], [-3.0, 18.0]]), "range": 0.2, "nugget_ratio": 0.4}
Y = MODEL.sample(PARAMS, rng=1, mean=[3, -7])


def covariance_at(x):
    correlation = np.exp(-cdist(COORDS, COORDS) / x[3]) + x[4] * np.eye(60)
    return np.kron(correlation, x[[[0, 1], [1, 2]]])


def flat(params):
    return np.append(
        params["sigma2"][np.triu_indices(2)], [params["range"], params["nugget_ratio"]]
    )


@pytest.mark.parametrize("reml", [False, True])
@pytest.mark.parametrize("gaps", [0, 0.2])
def test_fits_are_maxima_of_the_kronecker_model_with_its_information(gaps, reml):
    values = np.where(np.random.default_rng(2).random(Y.shape) < gaps, np.nan, Y)
    fit, seen = MODEL.fit(values, X, reml=reml), ~np.isnan(values.ravel())
    top, errors, design = flat(fit.params), flat(fit.stderr), dense.design_of(X, 2)
    found = dense.regress(covariance_at(top), values, design, reml)
    assert (fit.converged, fit.parameter_count) == (True, 9)
    assert fit.loglik == pytest.approx(found.loglik, abs=1e-9)
    for move in np.vstack([np.diag(errors), -np.diag(errors)]) / 1000:
        assert dense.regress(covariance_at(top + move), values, design, reml).loglik < fit.loglik
    changes = np.array(
        [covariance_at(top + move) - covariance_at(top - move) for move in 1e-6 * np.eye(5)]
    )
    relative = (found.projected if reml else found.precision) @ changes[:, seen][:, :, seen] / 2e-6
    information = np.einsum("aij,bji->ab", relative, relative) / 2
    assert_allclose(errors, np.sqrt(np.linalg.inv(information).diagonal()), rtol=1e-5)


def test_with_complete_rows_cokriging_is_kriging_of_each_column():
    new, new_X = np.array([[0.2, 0.3], [0.7, 0.1]]), np.array([[0.5], [0.9]])
    prediction = MODEL.fit(Y, X, fixed=PARAMS).predict(new, new_X)
    for column, mean in zip(Y.T, prediction.mean.T, strict=True):
        alone = FIELD.fit(column, X, fixed={"sigma2": 1, "range": 0.2, "nugget": 0.4}).predict(
            new, new_X
        )
        assert_allclose(mean, alone.mean, atol=1e-9)
        assert_allclose(
            prediction.covariance, alone.sd[:, None, None] ** 2 * PARAMS["sigma2"], atol=1e-9
        )


@pytest.mark.parametrize("key", PARAMS)
def test_holding_one_parameter_at_its_estimate_changes_nothing(key):
    fit = MODEL.fit(Y)
    held = MODEL.fit(Y, fixed={key: fit.params[key]})
    assert_allclose(flat(held.params), flat(fit.params), rtol=1e-4)
    assert not np.any(held.stderr[key])


def test_without_a_nugget_the_sill_is_closed():
    fit = gmrf.Separable(gmrf.GaussianField(COORDS, gmrf.Exponential())).fit(Y)
    correlation, residual = np.exp(-cdist(COORDS, COORDS) / fit.params["range"]), Y - fit.coef.T
    assert_allclose(
        fit.params["sigma2"], residual.T @ np.linalg.solve(correlation, residual) / 60, rtol=1e-5
    )


def test_a_vanishing_nugget_is_reported():
    fit = MODEL.fit(np.sin(4 * COORDS) + np.cos(9 * COORDS[:, ::-1]))
    assert fit.converged
    assert "the nugget ended on a boundary" in fit.summary()
    assert np.isnan(fit.stderr["nugget_ratio"])
    assert (fit.stderr["sigma2"] > 0).all()
