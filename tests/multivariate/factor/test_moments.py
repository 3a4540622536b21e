import numpy as np
from numpy.testing import assert_allclose

import gmrf
from tests.multivariate.factor import cases

HALF = 0.2 * np.log(2)  # the distance at which the correlation is ½


def test_log_links_have_the_known_moments_and_simulation_agrees():
    model = gmrf.FactorModel([0, HALF], cases.EXPONENTIAL, ["poisson", "gamma"])
    params = {"loadings": [0.8, 0.7], "specific": 0.2, "gamma_shape": 10, "range": 0.2}
    mean, covariance, variogram = model.moments(params, [0, HALF], mean=[1.5, 0.5])
    assert_allclose(mean, [6.821, 2.328], atol=5e-4)
    expected = [[68.066, 11.920, 6.466], [24.285, 5.131, 2.233]]
    assert_allclose(covariance[:, [0, 0, 1], [0, 1, 1]], expected, atol=5e-4)
    assert_allclose(variogram, covariance[0] - covariance)
    draws = model.sample(params, 2_000_000, rng=0, mean=[1.5, 0.5]).reshape(-1, 4)
    assert_allclose(np.cov(draws.T)[:2], np.hstack(covariance), rtol=0.01)


def test_the_moments_of_every_pair_of_families_match_simulation():
    model = gmrf.FactorModel([0, HALF], cases.EXPONENTIAL, cases.ALL_FAMILIES, factors=2)
    setting, count = {"mean": [0.5, 0, -0.5, 1, 3], "trials": 6}, 100_000
    moments = model.moments(cases.TWO_FACTORS, [0, HALF], **setting)
    centred = model.sample(cases.TWO_FACTORS, count, rng=0, **setting) - moments.mean
    change = centred[:, 0] - centred[:, 1]
    for values, expected in [
        (centred, 0),
        (centred[:, :1, :, None] * centred[:, :, None], moments.covariance),
        (change[:, :, None] * change[:, None] / 2, moments.variogram[1]),
    ]:
        assert (abs(values.mean(axis=0) - expected) < 4 * values.std(axis=0) / np.sqrt(count)).all()


def test_large_variances_match_the_closed_forms_and_only_direct_variograms_jump():
    model = gmrf.FactorModel([0], cases.EXPONENTIAL, ["negative_binomial", "poisson", "gaussian"])
    params = {"loadings": [3, -2, 500], "specific": 1, "size": 2, "nugget": 7, "range": 0.2}
    mean, covariance, variogram = model.moments(params, [HALF, 1e-14])
    sill = cases.sill_of(params | {"specific": [1, 1, 1]})
    logged = np.outer(mean[:2], mean[:2]) * np.expm1(sill[:2, :2] / 2)
    assert_allclose(covariance[0, :2, :2], logged, rtol=1e-9)
    assert_allclose(covariance[0, 2], sill[2] / 2 * [*mean[:2], 1], rtol=1e-9)
    noise = [mean[0] + mean[0] ** 2 * np.exp(10) / 2, mean[1], 7]
    assert_allclose(variogram[1], np.diag(noise), rtol=1e-7, atol=1e-6)


def test_a_fit_gives_its_moments_at_the_average_predictor():
    model, Y, params, extras = cases.awkward_case()
    fit = model.fit(
        Y, offset=0.25, trials=extras["trials"], fixed=params | {"coef": 0.5}, method="laplace"
    )
    expected = model.moments(params, [0.1, 0.2], mean=0.75, trials=5)
    assert_allclose(fit.moments([0.1, 0.2]).variogram, expected.variogram)
