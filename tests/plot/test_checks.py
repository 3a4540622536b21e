import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import gmrf
from gmrf.inference.labels import Labels
from gmrf.plot import calibration, residuals
from tests.multivariate.staircase.networks import labelled, network

DAVIS = gmrf.datasets.davis()
COORDS, HEIGHT = DAVIS[["x", "y"]].to_numpy(), DAVIS["z"].to_numpy(float)
KNOWN = {"sigma2": 4000, "range": 6, "nugget": 100, "coef": 800}


@pytest.mark.parametrize("kind", ["qq", "predicted", "map"])
def test_errors_are_those_of_dense_kriging_without_each_site(ax, kind):
    distances = np.linalg.norm(COORDS[:, None] - COORDS, axis=-1)
    precision = np.linalg.inv(4000 * np.exp(-distances / 6) + 100 * np.eye(52))
    errors = precision @ (HEIGHT - 800) / precision.diagonal()
    z = errors * precision.diagonal() ** 0.5
    fit = gmrf.GaussianField(COORDS, gmrf.Exponential(), True).fit(HEIGHT, fixed=KNOWN)
    residuals(fit, ax=ax, kind=kind)
    if kind == "map":
        assert_allclose(ax.collections[0].get_array(), z)
    else:
        quantiles = norm.ppf((np.arange(52) + 0.5) / 52)
        expected = (quantiles, np.sort(z)) if kind == "qq" else (HEIGHT - errors, z)
        assert_allclose(ax.lines[0].get_data(), expected)


def test_intervals_of_half_the_width_cover_as_the_normal_law_says(ax):
    truth = np.append(2 * norm.ppf((np.arange(8000) + 0.5) / 8000), [np.nan, 0])
    sd = np.append(np.ones(8001), 0)  # the last two values are unknown, and given
    prediction = gmrf.Prediction(0 * sd, sd, None, Labels.of(sd))
    levels, shares = calibration(prediction, truth, ax).lines[-1].get_data()
    assert_allclose(shares, 200 * norm.cdf(norm.ppf(0.5 + levels / 200) / 2) - 100, atol=0.03)
    assert ax.lines[-1].get_label() == "against the truth (n = 8,000)"
    quantiles, z = residuals(prediction, truth, ax.figure.add_subplot()).lines[0].get_data()
    assert_allclose(z, 2 * quantiles)
    assert (len(z) <= 5000, z[-1]) == (True, truth[-3])


def test_a_fill_shows_what_it_held_out(ax):
    stack = gmrf.datasets.landsat()[2:4, :30, :30]
    stack[0, 5:15, 5:15] = stack[1, 20:24] = np.nan
    filled = gmrf.fill(stack, order=1, independent=True)
    for layer, report in ((None, filled), (0, filled.layers[0]), (1, filled.layers[1])):
        curve = dict(calibration(filled, ax=ax, layer=layer).lines[-1].get_xydata().round(9))
        assert curve[95] == pytest.approx(100 * report.validation.coverage)


def test_a_network_is_judged_by_its_own_intervals(ax):
    coords, frame = labelled(*network()[::2])
    fit = gmrf.Staircase(coords).fit(frame[::-1])
    validation = fit.cross_validate("past", folds=2)
    curve = dict(calibration(validation, ax=ax).lines[-1].get_xydata().round(9))
    assert curve[80] == pytest.approx(100 * validation.scores([0.8]).loc["all", "coverage_80"])
    with pytest.raises(gmrf.InputError, match="cross_validate"):
        calibration(fit)


def test_refusals():
    wheat = gmrf.datasets.wheat()
    fit = gmrf.CAR(gmrf.Grid(wheat.shape)).fit(wheat)
    for arguments, message in (
        ((fit, wheat), "truth goes with a prediction"),
        ((fit.predict(),), "no errors of its own"),
        ((fit.predict(), wheat.T), "truth has the shape"),
        ((fit.predict(), wheat), "nothing to check"),
    ):
        with pytest.raises(gmrf.InputError, match=message):
            calibration(*arguments)
