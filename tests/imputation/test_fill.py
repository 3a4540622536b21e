import pickle
from dataclasses import replace

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.fill import fillnodata
from scipy.ndimage import gaussian_filter

import gmrf
from gmrf.imputation import estimation, fitting, layer, plan
from gmrf.imputation.calibration import Calibration
from gmrf.inference.scores import Scores
from gmrf.lattice.stencil import lags_of_order
from gmrf.lattice.torus import Torus
from tests.imputation.images import clouds, coast, coverage, hide, rmse, terrain

TRUTH, GAPS = terrain(), clouds()
IMAGE = hide(TRUTH, GAPS)


@pytest.fixture(scope="module")
def filled():
    return gmrf.fill(IMAGE)


def test_observed_pixels_come_back_unchanged_and_certain(filled):
    assert_array_equal(filled.mean[~GAPS], TRUTH[~GAPS])
    assert_array_equal(filled.sd > 0, GAPS)
    assert_array_equal(np.isnan(IMAGE), GAPS)


def test_the_same_input_gives_the_same_output_on_each_solver(filled, solver, monkeypatch):
    monkeypatch.setenv("GMRF_SOLVER", solver)
    again = gmrf.fill(IMAGE)
    assert_allclose(again.mean, filled.mean, atol=1e-8)
    assert_allclose(again.sd, filled.sd, atol=1e-6)


def test_a_transposed_image_gives_the_transposed_mean(filled):
    assert_allclose(gmrf.fill(IMAGE.T).mean, filled.mean.T, atol=1e-7)


def test_intervals(filled):
    lower, upper = filled.interval(0.9)
    assert_allclose(upper - filled.mean, 1.6448536 * filled.sd, atol=1e-6)
    assert_allclose(lower + upper, 2 * filled.mean)
    with pytest.raises(gmrf.InputError, match="between 0 and 1"):
        filled.interval(95)


def test_draws_have_the_calibrated_moments():
    truth = coast()[3, 30:90, 30:90]
    gaps = clouds(truth.shape)
    filled = gmrf.fill(hide(truth, gaps))
    draws = filled.sample(400, rng=0)
    z = (draws - filled.mean)[:, gaps] / filled.sd[gaps]
    assert (draws[:, ~gaps] == truth[~gaps]).all()
    assert abs(z.mean(axis=0)).max() < 5 / np.sqrt(400)
    assert abs(z.std(axis=0) - 1).max() < 5 / np.sqrt(2 * 400)
    assert_array_equal(filled.sample(2, rng=0), draws[:2])
    assert not np.array_equal(filled.sample(), filled.sample())


def test_the_parameters_of_a_simulated_field_are_recovered():
    rng = np.random.default_rng(0)
    torus = Torus((200, 200), lags_of_order(2, (200, 200)))
    theta, sigma2 = np.array([0.35, 0.2, -0.1, 0.03]), 4
    eigenvalues = torus.eigenvalues(np.array([1 - 2 * theta.sum(), *theta]) / sigma2)
    truth = 50 + torus.multiply(eigenvalues**-0.5, rng.normal(size=torus.shape))[:150, :150]
    gaps = rng.random(truth.shape) < 0.4
    filled = gmrf.fill(hide(truth, gaps), order=2, step=16)

    fit = filled.fit
    assert fit.converged
    assert (fit.lags.tolist(), fit.step) == ([[1, 0], [0, 1], [1, 1], [1, -1]], 16)
    assert_allclose(fit.params["theta"], theta, atol=0.02)
    assert fit.params["sigma2"] == pytest.approx(sigma2, rel=0.05)
    assert abs(fit.coef[0] - 50) < 3 * fit.coef_stderr[0]
    assert coverage(filled, truth, gaps) == pytest.approx(0.95, abs=0.01)


def test_calibration_tells_land_from_sea(monkeypatch):
    truth = coast()[3]
    gaps = clouds(truth.shape)
    calibrated = gmrf.fill(hide(truth, gaps))
    monkeypatch.setattr(layer, "cross_validate", lambda *_: None)
    plain = gmrf.fill(hide(truth, gaps))

    ours, before = (Scores.of((f.mean - truth)[gaps], f.sd[gaps]) for f in (calibrated, plain))
    assert ours.interval_score < 0.85 * before.interval_score
    assert 0.92 < ours.coverage < 0.975
    assert calibrated.validation.rmse == pytest.approx(ours.rmse, rel=0.3)
    assert ours.rmse < rmse(fillnodata(np.where(gaps, 0, truth), ~gaps), truth, gaps)


def test_the_summary_has_the_model_and_the_expected_error(filled):
    summary = filled.summary()
    assert f"Filled {GAPS.sum()} of 48 x 56" in summary
    assert "44 neighbours" in summary
    assert f"RMSE {filled.validation.rmse:.4g}" in summary
    assert f"{filled.fit.loglik:.1f}" in filled.fit.summary()


def test_a_fit_that_did_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(estimation, "MAX_ITERATIONS", 1)
    with pytest.warns(gmrf.GMRFWarning, match="did not converge"):
        filled = gmrf.fill(IMAGE)
    assert not filled.fit.converged
    assert "NOT converged" in filled.summary()


def test_a_covariate_is_estimated_in_its_own_units(filled):
    height = 1e6 + 300 * terrain(seed=5)
    result = gmrf.fill(IMAGE + 0.02 * height, covariates={"height": height})
    assert result.fit.coef_names == ("intercept", "height")
    assert abs(result.fit.coef[1] - 0.02) < 3 * result.fit.coef_stderr[1] < 1e-3
    assert rmse(result.mean, TRUTH + 0.02 * height, GAPS) < 1.05 * rmse(filled.mean, TRUTH, GAPS)


def test_other_bands_help():
    bands = coast()
    truth, gaps = bands[2], clouds(bands[2].shape)
    alone = gmrf.fill(hide(truth, gaps))
    helped = gmrf.fill(hide(truth, gaps), covariates=np.delete(bands, 2, axis=0))
    assert rmse(helped.mean, truth, gaps) < 0.4 * rmse(alone.mean, truth, gaps)
    assert 0.92 < coverage(helped, truth, gaps) < 0.975


def test_outside_pixels_are_neither_used_nor_filled():
    row, column = np.indices(IMAGE.shape)
    outside = (row < 5) | (row + column > 80)
    covariate = hide(terrain(seed=5), outside)
    result = gmrf.fill(
        np.where(outside, 1e9, IMAGE), outside=outside, covariates=covariate, order=2
    )
    for values in (result.mean, result.sd, result.sample(1, rng=0)[0]):
        assert_array_equal(np.isnan(values), outside)
    assert result.gap_count == np.sum(GAPS & ~outside)
    as_gaps = gmrf.fill(hide(IMAGE, outside)[5:], covariates=np.nan_to_num(covariate)[5:], order=2)
    assert_allclose(result.mean[5:], hide(as_gaps.mean, outside[5:]), atol=1e-9)


def test_a_fit_is_reused(filled):
    same = gmrf.fill(IMAGE + 100, fit=filled.fit)
    assert_allclose(same.mean, filled.mean + 100)
    assert_allclose(same.sd, filled.sd, atol=1e-6)

    truth, gaps = terrain((70, 64), seed=3), clouds((70, 64))
    other = gmrf.fill(hide(truth, gaps), fit=filled.fit)
    assert other.fit.params["sigma2"] == pytest.approx(filled.fit.params["sigma2"])
    assert rmse(other.mean, truth, gaps) < 1.05 * rmse(
        gmrf.fill(hide(truth, gaps)).mean, truth, gaps
    )


@pytest.mark.parametrize("unit", [1e-3, 1e3])
@pytest.mark.parametrize("tile", [None, 64])
def test_a_fit_is_reused_in_other_units(filled, unit, tile):
    image = hide(terrain((70, 64), seed=3), clouds((70, 64))) if tile else IMAGE
    same, other = (gmrf.fill(k * image, fit=filled.fit, tile=tile) for k in (1, unit))
    assert_allclose(other.mean / unit, same.mean, atol=1e-6)
    assert np.linalg.norm(other.sd / unit) == pytest.approx(np.linalg.norm(same.sd), rel=0.1)
    assert "the fit was scaled" in other.summary()


def test_a_reused_stencil_that_is_invalid_at_the_new_size_is_reported(filled):
    weights = filled.fit._parameters.weights.copy()
    weights[0] = -1e-3
    fit = replace(filled.fit, _parameters=replace(filled.fit._parameters, weights=weights))
    result = gmrf.fill(IMAGE, fit=fit)
    assert "centre was raised" in result.summary()
    assert rmse(result.mean, TRUTH, GAPS) < 1.1 * rmse(filled.mean, TRUTH, GAPS)


def test_a_data_array_keeps_its_labels(filled):
    coords = {"band": [1], "y": -np.arange(48), "x": np.arange(56)}
    image = xr.DataArray(IMAGE[None], coords, name="height", attrs={"units": "m"})
    result = gmrf.fill(image, outside=image[0].T > 1e9)
    xr.testing.assert_identical(result.mean, image.copy(data=filled.mean[None]))
    assert result.sd.dims == result.interval()[0].dims == image.dims
    assert result.sample(2).dims == ("sample", "band", "y", "x")
    with pytest.raises(gmrf.InputError, match="other 'y' coordinates"):
        gmrf.fill(image, covariates=result.mean[0, ::-1])


def test_a_data_frame_keeps_its_labels(filled):
    frame = pd.DataFrame(IMAGE, index=np.arange(48) * 10)
    pd.testing.assert_frame_equal(gmrf.fill(frame).sd, pd.DataFrame(filled.sd, index=frame.index))


def test_a_result_can_be_pickled(filled):
    assert_array_equal(pickle.loads(pickle.dumps(filled)).sample(rng=0), filled.sample(rng=0))


def test_progress_is_reported_only_on_request(capsys):
    shares = []
    gmrf.fill(IMAGE, order=1, progress=shares.append)
    assert shares == sorted(shares)
    assert 0 < shares[0] < shares[-1] == 1
    assert capsys.readouterr() == ("", "")
    gmrf.fill(IMAGE[:12], order=1, progress=True)
    assert "Filling" in capsys.readouterr().err


def test_an_image_too_large_for_the_machine_is_refused(monkeypatch):
    monkeypatch.setattr(plan, "memory_limit", lambda: 1e6)
    with pytest.raises(gmrf.InputError, match="allow memory of"):
        gmrf.fill(IMAGE)


HUGE = np.broadcast_to(np.float32(1), (100_000, 100_000))


@pytest.mark.parametrize(
    "job",
    [
        lambda _: gmrf.fill(HUGE),
        lambda _: gmrf.fill(xr.DataArray(HUGE), memory="900GB"),
        lambda _: gmrf.fill(IMAGE, covariates=HUGE),
        lambda filled: filled.sample(10**8),
        lambda _: gmrf.fill(da.from_array(IMAGE)).sample(10**8),
    ],
)
def test_arrays_beyond_the_memory_are_refused_before_any_copy(filled, job, monkeypatch):
    monkeypatch.setattr("gmrf.memory.memory_limit", lambda: 1e10)
    with pytest.raises(gmrf.InputError, match="GB of memory"):
        job(filled)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": TRUTH.T}, r"covariate 1 has shape \(56, 48\)"),
        ({"covariates": {"slope": IMAGE}}, "slope has no finite value at 672 pixels"),
        ({"covariates": GAPS}, "covariate 1 is constant"),
        ({"covariates": {"a": TRUTH, "b": 3 - 2 * TRUTH}}, "b is a linear combination of .* a"),
        ({"outside": GAPS[1:]}, "outside has shape"),
        ({"outside": TRUTH}, "only True"),
        ({"outside": ~GAPS}, "no observed pixels"),
        ({"order": 0}, "order must be a whole number from 1"),
        ({"step": 2.5}, "step must be a whole number"),
        ({"independent": "no"}, "True or False"),
        ({"fit": "model"}, "earlier result"),
    ],
)
def test_bad_arguments_name_their_cause(options, message):
    with pytest.raises(gmrf.InputError, match=message):
        gmrf.fill(IMAGE, **options)


def test_a_fit_excludes_other_settings(filled):
    with pytest.raises(gmrf.InputError, match="its own order"):
        gmrf.fill(IMAGE, fit=filled.fit, step=4)
    with pytest.raises(gmrf.InputError, match="single pixel"):
        gmrf.fill(IMAGE[20:21], fit=filled.fit)


def test_a_reused_fit_that_does_not_suit_the_image_is_warned_of():
    smooth = gmrf.fill(hide(gaussian_filter(TRUTH, 3), GAPS)).fit
    with pytest.warns(gmrf.GMRFWarning, match="worse than the image's mean"):
        gmrf.fill(hide(np.random.default_rng(0).normal(size=GAPS.shape), GAPS), fit=smooth)


def test_kappa_on_its_boundary_is_noted(monkeypatch):
    for module in (estimation, fitting):
        monkeypatch.setattr(module, "KAPPA_RANGE", (0.0999, 0.1001))
    assert "kappa ended on the boundary" in gmrf.fill(IMAGE, order=1).summary()


def test_a_fit_that_cannot_find_a_step_has_not_converged(monkeypatch):
    monkeypatch.setattr(
        estimation, "_move_weights", lambda posterior, _: 50 * posterior.parameters.weights
    )
    monkeypatch.setattr(estimation, "_DAMPING_RANGE", (1e-4, 1))
    with pytest.warns(gmrf.GMRFWarning, match="did not converge"):
        gmrf.fill(IMAGE)


def test_the_calibration_is_recovered_and_not_extrapolated():
    rng = np.random.default_rng(0)
    features, ones = rng.uniform(-1, 1, (20_000, 3)), np.ones(20_000)
    errors = rng.normal(size=20_000) * np.exp(0.2 + features @ [0.5, 0, -0.3])
    calibration = Calibration.fit(features, errors, ones, ones)
    assert_allclose(calibration.coef, [0.2, 0.5, 0, -0.3], atol=0.03)
    assert_allclose(calibration.factors(np.array([[9, 0, 0]])), np.exp(0.7), rtol=0.05)


def test_results_cannot_be_changed(filled):
    with pytest.raises(ValueError, match="read-only"):
        filled.mean[0, 0] = 1


def test_a_data_frame_covariate_with_other_labels_is_refused():
    with pytest.raises(gmrf.InputError, match="other labels"):
        gmrf.fill(pd.DataFrame(IMAGE), covariates=pd.DataFrame(TRUTH)[::-1])


@pytest.mark.parametrize("count", [1, 2])
def test_work_in_the_background_changes_nothing(filled, monkeypatch, count):
    monkeypatch.setattr("gmrf.linalg.threads.thread_count", lambda: count)
    again = gmrf.fill(IMAGE)
    assert_allclose([again.mean, again.sd], [filled.mean, filled.sd], rtol=1e-9)
