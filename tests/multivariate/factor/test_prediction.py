import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import gmrf
from gmrf.covariance.sites import Sites
from gmrf.multivariate.factor import prediction as prediction_module
from gmrf.multivariate.factor.posterior import Kriging, Posterior
from tests.multivariate.factor import cases

LOADINGS, SPECIFIC = cases.TWO_FACTORS["loadings"], np.diag(cases.TWO_FACTORS["specific"])
SILL = cases.sill_of(cases.TWO_FACTORS)
# The covariance of each target with Z, and with itself.
TARGETS = {
    "link": (SILL, SILL),
    "factors": (LOADINGS.T, np.eye(2)),
    "specific": (SPECIFIC, SPECIFIC),
}


def conditioned(target, coords, new, values, nugget=0.0):
    """The mean and covariance of a target at new sites, by dense conditioning on values of Z."""
    (cross, own), seen = TARGETS[target], ~np.isnan(values)
    covariance = np.kron(SILL, np.exp(-cdist(coords, coords) / 0.3)) + nugget * np.eye(len(values))
    between = np.kron(cross, np.exp(-cdist(new, coords) / 0.3))[:, seen]
    weights = np.linalg.solve(covariance[seen][:, seen], between.T).T
    return weights @ values[seen], np.kron(
        own, np.exp(-cdist(new, new) / 0.3)
    ) - weights @ between.T


@pytest.mark.parametrize("target", TARGETS)
def test_the_laws_given_the_field_match_dense_conditioning(target):
    model, Y, params, extras = cases.awkward_case()
    surface, point = cases.surface_at(model, Y, params, **extras)
    field, places = surface.mode(point).field, surface.data.places
    latent = np.random.default_rng(0).normal(size=(1, 5, len(places)))
    new = np.vstack([cases.scattered(3, seed=7), places.points[:1]])
    kriging = Kriging.of(Posterior(field, places, latent, latent[:0]), target)
    mean, variance = kriging.mixture(Sites.of(new))
    expected, covariance = conditioned(target, places.points, new, latent.ravel())
    assert_allclose(mean.ravel(), expected, atol=1e-12, rtol=0)
    assert_allclose(variance.ravel(), covariance.diagonal(), atol=1e-12, rtol=0)


@pytest.mark.parametrize("target", TARGETS)
def test_gaussian_responses_with_gaps_are_kriged_exactly_and_drawn_jointly(target):
    coords, rng = cases.scattered(10), np.random.default_rng(0)
    new, Y = np.array([[0.5, 0.5], [0.55, 0.5], coords[0]]), rng.normal(size=(10, 5))
    Y[rng.random(Y.shape) < 0.3] = np.nan
    known = {key: cases.TWO_FACTORS[key] for key in ("loadings", "specific", "range", "nugget")}
    model = gmrf.FactorModel(coords, cases.EXPONENTIAL, "gaussian", factors=2)
    found = model.fit(Y, fixed=known | {"coef": 0}, method="laplace").predict(new, target=target)
    mean, covariance = conditioned(target, coords, new, Y.T.ravel(), nugget=0.2)
    sd = np.sqrt(covariance.diagonal())
    assert_allclose(found.mean.T.ravel(), mean, atol=1e-10)
    assert_allclose(found.interval(0.95)[1].T.ravel(), mean + 1.959964 * sd, atol=1e-6)
    draws = found.sample(20_000, rng=0).swapaxes(1, 2).reshape(20_000, -1)
    assert abs((draws.mean(axis=0) - mean) / sd).max() < 4 / np.sqrt(20_000)
    assert abs((np.cov(draws.T) - covariance) / np.outer(sd, sd)).max() < 4 * np.sqrt(2 / 20_000)


def test_responses_near_one_site_match_quadrature():
    latent, weights, _ = cases.one_site_posterior()
    latent, weights = latent[weights > 1e-9], weights[weights > 1e-9]
    found = cases.one_site_fit().predict([[0.5, 0]], draws=20_000)
    kept, variances = np.exp(-0.5), cases.sill_of(cases.ONE_SITE).diagonal()
    lower, upper = found.interval(0.8)
    for number, (name, intercept) in enumerate([("poisson", 1), ("gamma", 0)]):
        fresh, fresh_weights = cases.normal_grid([[(1 - kept**2) * variances[number]]], 30)
        law = cases.scipy_law(name, intercept + kept * latent[:, number] + fresh, 1 / 4)

        def average(values, fresh_weights=fresh_weights):
            return fresh_weights @ values @ weights

        mean, error = average(law.mean()), 4 / np.sqrt(20_000)
        sd = np.sqrt(average(law.var() + law.mean() ** 2) - mean**2)
        assert found.mean[0, number] == pytest.approx(mean, abs=error * sd / 2)
        assert found.sd[0, number] == pytest.approx(sd, rel=error / 2)
        assert found.exceedance(2)[0, number] == pytest.approx(average(law.sf(2)), abs=error / 2)
        for end, share in [(lower, 0.1), (upper, 0.9)]:
            below, up_to = (average(law.cdf(end[0, number] - gap)) for gap in (1e-9, 0))
            assert below - 0.3 * error < share < up_to + 0.3 * error


def test_intervals_and_variances_are_calibrated_for_every_family():
    # Clusters far apart are independent, so one data set holds many trials.
    centres = 100.0 * np.arange(10)[:, None] + [0, 0.1, 0.2, 0.3]
    every = gmrf.FactorModel(centres.ravel(), cases.EXPONENTIAL, cases.ALL_FAMILIES, factors=2)
    chances, scores, rng = [], [], np.random.default_rng(0)
    for Y in every.sample(cases.TWO_FACTORS, 8, rng=rng, mean=1.0, trials=10):
        given = Y.copy()
        given[1::4] = np.nan
        fixed = cases.TWO_FACTORS | {"coef": 1.0}
        fit = every.fit(given, trials=10, fixed=fixed, method="laplace")
        found, truth = fit.predict(centres[:, 1], trials=10, draws=400), Y[1::4]
        above, from_here = found.exceedance(truth), found.exceedance(truth - 1e-9)
        chances.append(rng.uniform(above, from_here))
        scores.append((truth - found.mean) / found.sd)
    chances, scores = np.vstack(chances), np.vstack(scores)
    assert abs(chances.mean(axis=0) - 0.5).max() < 3.5 * np.sqrt(1 / 12 / 80)
    assert np.mean(abs(chances - 0.5) < 0.4) == pytest.approx(0.8, abs=3.5 * np.sqrt(0.16 / 400))
    assert np.mean(scores**2) == pytest.approx(
        1, abs=3.5 * (scores**2).mean(axis=1).std() / np.sqrt(80)
    )


@pytest.mark.parametrize("method", ["mcmc", "laplace"])
@pytest.mark.parametrize("target", ["observation", "signal"])
def test_joint_draws_have_the_predicted_moments(method, target, monkeypatch):
    monkeypatch.setattr(prediction_module, "_BLOCK", 1)  # a block for each site
    model, Y, params, _ = cases.awkward_case()
    fit = model.fit(Y, trials=5, fixed=params | {"coef": 0.5}, method="laplace")
    new = {"offset": [0, 0.5], "trials": [3, 20], "draws": 400}
    found = fit.predict([[0.5, 0.5], [0.9, 0.2]], target=target, method=method, **new)
    scores = (found.sample(20_000, rng=0) - found.mean) / found.sd
    assert abs(scores.mean(axis=0)).max() < 4 / np.sqrt(20_000)
    assert (abs((scores**2).mean(axis=0) - 1) < 4 * (scores**2).std(axis=0) / np.sqrt(20_000)).all()


def test_the_quick_variant_overstates_a_low_count_and_factors_stay_uncertain():
    fit = cases.one_site_fit()
    quick, sampled = (fit.predict(target="link", method=each) for each in ("laplace", "mcmc"))
    assert quick.mean[0, 0] == pytest.approx(1.165121, abs=1e-6)
    assert sampled.mean[0, 0] == pytest.approx(1.116262, abs=4 * np.sqrt(0.2 / 4000))
    assert fit.predict(target="factors").sd.item() > 0.5
