"""Twenty complete stations of the Midwest ozone data, with 450 early readings hidden."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gmrf
from benchmarks.backcast_baselines import regression, station_mean
from gmrf.multivariate.staircase.em import estimate_by_em
from tests.multivariate.staircase.networks import covered

GAUGED = np.array([1, 7, 12, 29, 47, 2, 8, 19, 34, 57, 3, 6, 9, 10, 27, 28, 35, 39, 62, 63]) - 1
UNGAUGED = np.array([65, 66, 67, 68, 69, 74]) - 1
FIXED = {"sigma2": 285, "nugget": 15, "range": 300, "nu": 20, "coef_variance": 1}


@pytest.fixture(scope="module")
def ozone(shared_data):
    table = pd.read_csv(shared_data / "monitoring/ozone2.csv", index_col=0).to_numpy()
    degrees = pd.read_csv(shared_data / "monitoring/ozone2_stations.csv", index_col=0).to_numpy()
    coords = 111.2 * degrees * [np.cos(np.radians(41.1641)), 1]
    truth, hidden = table[:, GAUGED], np.arange(89)[:, None] < np.repeat([60, 30, 0], [5, 5, 10])
    return SimpleNamespace(
        model=gmrf.Staircase(coords[GAUGED]),
        coords=coords[GAUGED],
        readings=np.where(hidden, np.nan, truth),
        truth=truth,
        hidden=hidden,
        new_coords=coords[UNGAUGED],
        new_truth=table[:, UNGAUGED],
    )


def scores(prediction, truth, cells):
    lower, upper = prediction.interval()
    rmse = np.sqrt(np.mean((prediction.mean - truth)[cells] ** 2))
    return rmse, covered(prediction, truth)[cells].sum(), (upper - lower)[cells].mean()


def assert_scores(fit, ozone, loglik, rmse, count, width):
    found = scores(fit.predict(), ozone.truth, ozone.hidden)
    assert_allclose([fit.loglik, *found[:2]], [loglik, rmse, count], rtol=0, atol=6e-4)
    assert found[2] == pytest.approx(width, abs=6e-3)


def ungauged_scores(fit, ozone, **options):
    return scores(fit.predict(ozone.new_coords, **options), ozone.new_truth, np.s_[:])[:2]


def after_em(ozone, count):
    """EM from the fixed parameters, where the public method starts from the fitted ones."""
    fit = ozone.model.fit(ozone.readings, fixed=FIXED)
    solution = fit._solution
    arguments = solution.steps, solution.climbed.scatter, np.full(3, np.nan), count
    estimated = estimate_by_em(solution.estimated.hyper, *arguments)
    solution = replace(solution, estimated=estimated)
    return replace(fit, _solution=solution, loglik=solution.loglik)


@pytest.mark.parametrize(
    ("baseline", "expected"),
    [(station_mean, [19.797, 396, 63.21]), (regression, [11.839, 398, 36.71])],
)
def test_the_baselines(ozone, baseline, expected):
    mean, half_width = (each[ozone.hidden] for each in baseline(ozone.readings))
    errors = mean - ozone.truth[ozone.hidden]
    found = np.mean(errors**2) ** 0.5, np.sum(abs(errors) <= half_width), 2 * half_width.mean()
    assert_allclose(found, expected, rtol=2e-4)
    daily = np.nanmean(ozone.readings, axis=1, keepdims=True)
    assert np.mean((daily - ozone.new_truth) ** 2) ** 0.5 == pytest.approx(19.238, abs=6e-4)


def test_fixed_parameters(ozone):
    fit = ozone.model.fit(ozone.readings, fixed=FIXED)
    assert_scores(fit, ozone, -4760.3262, 8.684, 407, 29.30)
    first = fit.coef[0], fit.predict().mean[0, 0], fit.predict().sd[0, 0]
    assert_allclose(first, [43.996913, 39.632883, 8.567098], rtol=0, atol=1e-6)
    assert_allclose(ungauged_scores(fit, ozone), [15.335, 491], rtol=0, atol=6e-4)


def test_the_default(ozone):
    fit = ozone.model.fit(ozone.readings)
    assert_scores(fit, ozone, -4749.9067, 8.713, 403, 27.18)
    sill, params = fit.params["sigma2"] + fit.params["nugget"], fit.params
    found = (
        sill,
        params["range"],
        params["nugget"] / sill,
        *params["nu"],
        *params["coef_variance"][0],
    )
    assert_allclose(found, [245.2, 478.5, 0.0743, 25.76, 23.44, 13.69, 1.477], rtol=6e-4)
    assert_allclose(ungauged_scores(fit, ozone), [15.166, 486], rtol=0, atol=6e-4)


def test_a_free_covariance_overfits(ozone):
    assert_scores(after_em(ozone, 1), ozone, -4665.0450, 8.909, 386, 25.72)
    assert_scores(after_em(ozone, 100), ozone, -4527.5089, 10.572, 303, 19.79)
    fit = ozone.model.fit(ozone.readings, method="moments")
    assert_scores(fit, ozone, -4525.4803, 11.711, 282, 19.16)
    assert_allclose(fit.params["nu"], 1000)


def test_centring_each_station_on_its_own_record_does_harm(ozone):
    means = np.nanmean(ozone.readings, axis=0)
    fit = ozone.model.fit(ozone.readings - means, method="moments", intercept=False)
    rmse = scores(fit.predict(), ozone.truth - means, ozone.hidden)[0]
    assert rmse == pytest.approx(17.319, abs=1e-3)


def test_ungauged_sites_through_a_deformation(ozone):
    fit = after_em(ozone, 100)
    smooth = gmrf.deform(ozone.coords, fit.site_covariance, cover=ozone.new_coords)
    with pytest.warns(gmrf.GMRFWarning, match="folds"):
        rough = gmrf.deform(ozone.coords, fit.site_covariance, smoothing=0)
    assert smooth.smoothing == 1
    assert ungauged_scores(fit, ozone, deformation=smooth)[0] == pytest.approx(15.2, abs=0.3)
    assert ungauged_scores(fit, ozone, deformation=rough)[0] == pytest.approx(16.2, abs=0.6)


def test_calibration_nearly_reaches_the_nominal_coverage(ozone):
    prediction = ozone.model.fit(ozone.readings, calibrate=True).predict()
    assert covered(prediction, ozone.truth)[ozone.hidden].mean() > 0.94
