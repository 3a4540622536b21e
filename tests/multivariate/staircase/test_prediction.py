import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gmrf
from gmrf.multivariate.staircase.whitening import Autoregression, Bridge
from tests.multivariate.staircase.dense import F
from tests.multivariate.staircase.networks import PARAMS, covered, labelled, network

NEW = np.array([[0.5, 0.5], [0.55, 0.5], [1.2, -0.1]])


@pytest.mark.parametrize("nu", ["min", "mean", "interpolate", 7])
def test_a_site_is_predicted_alike_alone_and_in_a_batch(nu):
    coords, _, readings = network(omega=F.omega)
    fit = gmrf.Staircase(coords).fit(readings)
    alone, batch = fit.predict(NEW[1], nu=nu), fit.predict(NEW, nu=nu)
    for ours, theirs in zip(
        (alone.sd, *alone.interval()), (batch.sd, *batch.interval()), strict=True
    ):
        assert_allclose(ours[:, 0], theirs[:, 1], rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "where"),
    [
        ({}, {"new_coords": NEW, "nu": "interpolate"}),
        ({}, {"new_coords": NEW, "target": "signal"}),
        ({"reorder": True, "draws": 300}, {}),
        ({"gaps": "fill"}, {}),
    ],
)
def test_draws_have_the_predicted_moments(options, where):
    coords, _, readings = network(5, 60)
    readings[[40, 45], 1] = np.nan if options else 20
    fit = gmrf.Staircase(coords).fit(
        readings, fixed={"nu": 9 if options else [8, 30, 60]}, **options
    )
    prediction, count = fit.predict(**where), 600
    draws, unknown = prediction.sample(count, rng=0), prediction.sd > 0
    z = (draws - prediction.mean)[:, unknown] / prediction.sd[unknown]
    assert abs(z.mean(axis=0)).max() < 4.5 / np.sqrt(count)
    assert (abs(z.var(axis=0) - 1) < 5.5 * stats.sem(z**2)).all()
    assert np.mean(z**2) == pytest.approx(1, abs=4 * stats.sem(np.mean(z**2, axis=1)))
    assert (draws[:, ~unknown] == prediction.mean[~unknown]).all()


def test_ungauged_sites_and_their_totals_are_calibrated():
    """The sites are the youngest step of the prior that made the data."""
    rng, results = np.random.default_rng(0), []
    coords, starts = np.vstack([rng.random((5, 2)), NEW[:2]]), [0, 0, 0, 10, 10, 19, 19]
    params, model = PARAMS | {"nu": 10}, gmrf.Staircase(coords[:5])
    for _ in range(100):
        truth = gmrf.Staircase(coords).sample(params, 20, starts=starts, rng=rng)
        readings = np.where(np.arange(20)[:, None] < starts, np.nan, truth)[:, :5]
        prediction = model.fit(readings, fixed=params | {"coef": 0}).predict(NEW[:2])
        totals = prediction.sample(9, rng).sum(axis=(1, 2))
        is_inside = totals.min() < truth[:, 5:].sum() < totals.max()
        results.append([covered(prediction, truth[:, 5:]).mean(), is_inside])
    assert (abs(np.mean(results, axis=0) - [0.95, 0.8]) < 3 * stats.sem(results)).all()


def test_without_a_nugget_a_site_at_a_station_repeats_its_readings():
    coords, _, readings = network()
    prediction = gmrf.Staircase(coords).fit(readings, fixed={"nugget": 0}).predict(coords[[1, 1]])
    assert_allclose(prediction.sample(2, rng=0), np.tile(readings[:, [1]], (2, 1, 2)), atol=1e-5)
    assert prediction.sd.max() < 1e-5


def test_whitening_and_bridging_match_a_dense_autoregression():
    ticks, known = np.array([0, 1, 2, 4, 5, 6, 9, 10]), np.isin(range(8), [2, 3, 6])
    process = Autoregression(np.full(8, -0.7), ticks)
    covariance = (-0.7) ** abs(ticks - ticks[:, None]) / (1 - 0.49)
    root = process.colour(np.eye(8))
    assert_allclose(root @ root.T, covariance, atol=1e-12)
    assert_allclose(process.whiten(root), np.eye(8), atol=1e-12)
    gain = covariance[:, known] @ np.linalg.inv(covariance[np.ix_(known, known)])
    observed = np.where(known, np.arange(8.0), np.nan)
    bridge = Bridge(process, np.tile(observed[:, None], 8))
    mean = bridge.colour(np.zeros((8, 8)))
    spread = bridge.colour(np.eye(8)) - mean
    assert_allclose(mean[:, 0], gain @ observed[known], atol=1e-12)
    assert_allclose(spread @ spread.T, covariance - gain @ covariance[known], atol=1e-12)


def test_whitening_finds_rho_and_makes_totals_over_time_honest():
    rho, coverage, totals = [], [], {True: [], False: []}
    for seed in range(8):
        coords, truth, readings = network(9, 120, seed, rho=0.7)
        hidden, model = np.isnan(readings), gmrf.Staircase(coords)
        late = hidden.any(axis=0)
        for whiten, found in totals.items():
            fit = model.fit(readings, whiten=whiten, draws=60)
            draws = (prediction := fit.predict()).sample(40, rng=0).sum(axis=1)[:, late]
            found.append(np.mean((truth.sum(axis=0)[late] - draws.mean(0)) ** 2 / draws.var(0)))
            assert ("autocorrelation" in fit.summary()) != whiten
            if whiten:
                rho.append(fit.params["rho"][0])
                coverage.append(covered(prediction, truth)[hidden].mean())
    # Centring a record of n readings biases ρ by about −(1 + 3ρ)/n.
    assert np.mean(rho) == pytest.approx(0.7 - 3.1 / 90, abs=3 * stats.sem(rho))
    assert np.mean(coverage) == pytest.approx(0.95, abs=3 * stats.sem(coverage))
    assert np.mean(totals[True]) == pytest.approx(1, abs=3 * stats.sem(totals[True]))
    assert np.mean(totals[False]) > 2.5


def test_whitening_keeps_a_station_that_reads_every_third_day():
    coords, truth, readings = network(8, 120, rho=0.7)
    readings[np.arange(120) % 3 > 0, 1] = readings[50:53, 4] = np.nan
    fit = gmrf.Staircase(coords).fit(readings, whiten=True, draws=100)
    prediction, between = fit.predict(), np.isnan(readings[:, 1])
    assert "1 series with no readings on consecutive dates" in fit.summary()
    assert covered(prediction, truth)[between, 1].mean() > 0.85
    others = gmrf.Staircase(np.delete(coords, 1, 0))
    ungauged = others.fit(np.delete(readings, 1, 1), whiten=True, draws=100).predict(coords[1])
    assert prediction.sd[between, 1].mean() < 0.7 * ungauged.sd.mean()


@pytest.mark.parametrize(("transform", "inverse"), [("log", np.exp), ("sqrt", np.square)])
def test_a_transform_is_undone(transform, inverse):
    coords, _, readings = network()
    model, values = gmrf.Staircase(coords), inverse(readings / 5)
    plain = model.fit(readings / 5).predict()
    undone, seen = model.fit(values, transform=transform).predict(), ~np.isnan(values)
    assert_allclose(undone.median, inverse(plain.mean), rtol=1e-5)
    assert_allclose(undone.interval(0.9), inverse(plain.interval(0.9)), rtol=1e-5)
    assert_allclose(undone.sample(2, rng=0), inverse(plain.sample(2, rng=0)), rtol=1e-5)
    assert (undone.mean[seen] == values[seen]).all()
    assert_allclose(undone.mean, undone.median + (transform == "sqrt") * plain.sd**2, rtol=1e-5)
    assert np.mean(undone.sd) == pytest.approx(undone.sample(300, 0).std(axis=0).mean(), rel=0.1)


def test_a_trend_is_removed_and_put_back():
    coords, frame = labelled(*network(times=400)[::2])
    days = np.arange(400)
    wave = (
        9 * np.sin(2 * np.pi * days / 365.2425 + 1) + 4 * (frame.index.day_of_week == 6) + days / 50
    )
    model, options = gmrf.Staircase(coords), {"harmonics": 1, "weekdays": True, "trend": days}
    plain, trended = model.fit(frame, **options), model.fit(frame.add(wave, axis=0), **options)
    assert (trended.coef - plain.coef)[trended.coef_names.index("Sunday")] == pytest.approx(4)
    for where in (None, NEW):
        shift = trended.predict(where).mean - plain.predict(where).mean
        assert_allclose(shift.sub(wave, axis=0), 0, atol=1e-4)


def test_cross_validation_repeats_a_fit_by_hand():
    coords, frame = labelled(*network()[::2])
    fit = gmrf.Staircase(coords).fit(frame, transform="log")
    others = gmrf.Staircase(coords).fit(frame.drop(columns="009"), transform="log")
    prediction, truth = others.predict(coords.loc[["009"]]), frame[["009"]]
    validation = fit.cross_validate(stations="009")
    errors = (prediction.mean - truth)["009"]
    pd.testing.assert_series_equal(validation.errors["009"], errors)
    lower, upper = prediction.interval(0.8)
    expected = [45, np.sqrt((errors**2).mean()), errors.mean()]
    expected += [covered(prediction, truth, 0.8).sum() / 45, (upper - lower)[15:].mean().item()]
    assert_allclose(validation.scores([0.8]).loc[["009", "all"]], [expected] * 2)

    shorter = frame.copy()
    shorter.iloc[:37, 2] = np.nan
    by_hand = gmrf.Staircase(coords).fit(shorter, transform="log").predict().mean - frame
    errors = fit.cross_validate("past", stations=["009"]).errors["009"].dropna()
    pd.testing.assert_series_equal(errors, by_hand["009"][15:37], check_freq=False)


@pytest.mark.parametrize("hide", ["stations", "past"])
def test_cross_validation_covers_simulated_data(hide):
    coverage = []
    for seed in range(5):
        coords, _, readings = network(12, 60, seed, omega=F.omega)
        validation = gmrf.Staircase(coords).fit(readings).cross_validate(hide, folds=3)
        coverage.append(validation.scores().loc[("all", "all"), "coverage_95"])
    assert np.mean(coverage) == pytest.approx(0.95, abs=3 * stats.sem(coverage))
    assert "all all" in validation.summary()


def test_calibration_repairs_a_past_that_was_more_variable():
    coords, truth, readings = network(15, 120)
    noise = np.random.default_rng(0).normal(size=truth.shape) * (np.arange(120) < 60)[:, None]
    readings[:60, ::3], readings[:, 2::3] = np.nan, truth[:, 2::3]
    truth, readings, hidden = truth + 1.5 * noise, readings + 1.5 * noise, np.isnan(readings)
    plain, fit = (gmrf.Staircase(coords).fit(readings, calibrate=each) for each in (False, True))
    before, after = plain.predict(), fit.predict()
    assert covered(before, truth)[hidden].mean() < 0.88 < covered(after, truth)[hidden].mean()
    assert_allclose(after.sd, fit.calibration["past"] * before.sd)
    assert_allclose(fit.predict(NEW).sd, fit.calibration["stations"] * plain.predict(NEW).sd)
    spreads = [each.sample(1, rng=0) - each.mean for each in (before, after)]
    assert_allclose(spreads[1], fit.calibration["past"] * spreads[0], atol=1e-12)
