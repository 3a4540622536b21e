import pickle
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gmrf
from gmrf.multivariate.factor.louis import Information
from gmrf.multivariate.factor.rotation import procrustes, varimax
from tests.multivariate.factor import cases

INDEX = pd.Index([f"plot {number}" for number in range(30)])
COORDS = pd.DataFrame(cases.scattered(30), INDEX, ["east", "north"])
FAMILY = {"moths": "poisson", "mass": "gamma", "pH": "gaussian"}
KNOWN = {"gamma_shape": 10, "nugget": 0.05}
MODEL = gmrf.FactorModel(COORDS, cases.EXPONENTIAL, FAMILY)
X = pd.DataFrame(np.random.default_rng(1).normal(size=(30, 2)), INDEX, ["wet", "shade"])
PARAMS = KNOWN | {"loadings": [0.8, 0.6, -0.5], "specific": 0.4, "range": 0.2}
Y = pd.DataFrame(MODEL.sample(PARAMS, rng=3, mean=1 + X["wet"] / 2), INDEX, list(FAMILY))
Y.iloc[::7, 1] = np.nan


@pytest.fixture(scope="module")
def mcem():
    return MODEL.fit(Y, X, fixed=KNOWN, draws=1000)


@pytest.fixture(scope="module")
def fit(mcem):
    return mcem.laplace


def test_two_factors_are_recovered_from_all_families_with_gaps():
    rng, coords = np.random.default_rng(0), cases.scattered(90)
    model = gmrf.FactorModel(coords, cases.EXPONENTIAL, cases.ALL_FAMILIES, factors=2)
    known = {"gamma_shape": 20, "size": 30, "nugget": 0.05}
    truth = cases.TWO_FACTORS | known | {"range": 0.1}
    values = model.sample(truth, rng=rng, mean=1.5, trials=40)
    values[rng.random(values.shape) < 0.1] = np.nan
    fit = model.fit(values, trials=40, fixed=known, method="laplace")
    assert fit.converged
    assert (abs(fit.sill - cases.sill_of(truth)) < 3 * fit.sill_stderr).all()
    assert fit.sill_stderr.max() < 0.3
    assert (abs(fit.coef - 1.5) < 3 * fit.coef_stderr).all()
    assert abs(fit.params["range"] - 0.1) < 3 * fit.stderr["range"] < 0.1
    assert (
        np.sqrt(np.mean((fit.rotated_loadings(truth["loadings"]) - truth["loadings"]) ** 2)) < 0.2
    )
    loadings = fit.params["loadings"]
    assert loadings[0, 1] == fit.stderr["loadings"][0, 1] == 0
    assert_array_equal(loadings.max(axis=0), abs(loadings).max(axis=0))


def test_standard_errors_match_second_differences_in_the_users_terms():
    model = gmrf.FactorModel(COORDS, cases.EXPONENTIAL, "negative_binomial", factors=0)
    wet = 50 + 10 * X["wet"]
    y = model.sample({"specific": 3, "size": 2, "range": 1}, rng=0, mean=wet / 20)
    fit = model.fit(y, wet, method="laplace")
    keys = ["specific", "size", "range"]
    top = np.hstack([fit.coef[0], *(fit.params[key] for key in keys)])
    errors = np.hstack([fit.coef_stderr[0], *(fit.stderr[key] for key in keys)])

    def loglik(steps):
        intercept, slope, *rest = top + errors * steps
        return model.loglik(y, dict(zip(keys, rest, strict=True)), intercept + slope * wet)

    assert_allclose(cases.differences(loglik, np.zeros(5)), 0, atol=1e-4)
    hessian = cases.differences(lambda at: cases.differences(loglik, at, 1e-3), np.zeros(5), 1e-3)
    assert_allclose(np.linalg.inv(-hessian).diagonal(), 1, rtol=1e-3)


def test_units_offsets_and_the_order_of_rows_change_nothing(fit):
    scaled = (Y * [1, 1e-9, 1e5] + [0, 0, 1e10])[::-1]
    model = gmrf.FactorModel((1e4 * COORDS + 5e6)[::-1], cases.EXPONENTIAL, FAMILY)
    known = KNOWN | {"nugget": 0.05e10}
    other = model.fit(scaled, (1e-3 * X + 20)[::-1], fixed=known, method="laplace")
    units = np.array([1, 1, 1e5])
    assert other.converged
    assert_allclose(other.sill, fit.sill * np.outer(units, units), rtol=1e-4)
    assert_allclose(other.params["range"], 1e4 * fit.params["range"], rtol=1e-4)
    assert_allclose(other.coef_stderr[:, 1], 1e3 * units * fit.coef_stderr[:, 1], rtol=1e-3)


def test_one_factor_and_an_unstructured_sill_agree_for_three_variables(fit):
    assert fit.notes == ()  # on a boundary, the unstructured sill could go farther
    full = gmrf.FactorModel(COORDS, cases.EXPONENTIAL, FAMILY, "full")
    other = full.fit(Y, X, fixed=KNOWN, method="laplace")
    assert other.aic == pytest.approx(fit.aic, abs=1e-6)
    assert_allclose(other.sill, fit.sill, atol=1e-4)
    assert_allclose(other.sill_stderr, fit.sill_stderr, rtol=1e-2)


def test_known_values_are_held_and_match_the_profile_and_the_ratio_test(fit):
    coef, loadings = np.full((3, 3), np.nan), [-0.7, np.nan, np.nan]
    coef[1, 2] = 0.25
    held = MODEL.fit(Y, X, fixed=KNOWN | {"coef": coef}, method="laplace")
    assert (held.coef[1, 2], held.coef_stderr[1, 2]) == (0.25, 0)
    statistic = gmrf.likelihood_ratio(held, fit).statistic
    assert statistic == pytest.approx(((fit.coef - coef) / fit.coef_stderr)[1, 2] ** 2, rel=0.3)
    held = MODEL.fit(Y, X, fixed=KNOWN | {"loadings": loadings}, method="laplace")
    assert (held.params["loadings"][0, 0], held.stderr["loadings"][0, 0]) == (-0.7, 0)
    assert fit.profile("loadings", 0.7) == pytest.approx(held.loglik, abs=1e-5)
    assert fit.profile("range", -1) == -np.inf


def test_labels_come_back_and_covariates_are_matched_by_name(fit):
    assert fit.coef_names[:3] == ("moths: intercept", "moths: wet", "moths: shade")
    everywhere = fit.predict(method="laplace")
    assert everywhere.sd.index.equals(INDEX)
    assert list(everywhere.interval()[0]) == list(FAMILY)
    some = fit.predict(COORDS[["north", "east"]][:4], X[["shade", "wet"]][:4], method="laplace")
    pd.testing.assert_frame_equal(some.mean, everywhere.mean[:4])
    assert some.exceedance({"moths": 3}).isna().all().tolist() == [False, True, True]
    assert list(fit.predict(target="factors", method="laplace").mean) == ["factor 1"]


def test_xarray_labels_come_back(fit):
    values, fixed = xr.DataArray(Y, dims=("plot", "variable")), {**fit.params, "coef": 0}
    offset = xr.DataArray(X.to_numpy() @ fit.coef[:, 1:].T + fit.coef[:, 0], values.coords)
    other = MODEL.fit(values, offset=offset.T, fixed=fixed, method="laplace")
    assert other.loglik == pytest.approx(fit.loglik)
    assert other.predict(method="laplace").mean.dims == ("plot", "variable")
    assert other.predict(target="factors", method="laplace").sd.dims == ("plot", "factor")


def test_an_mcem_fit_repeats_pickles_and_reports(mcem):
    before, shares = Y.copy(), []
    again = MODEL.fit(Y, X, fixed=KNOWN, draws=1000, progress=shares.append)
    pd.testing.assert_frame_equal(Y, before)
    assert again.summary() == mcem.summary() == pickle.loads(pickle.dumps(mcem)).summary()
    assert shares == sorted(shares)
    assert shares[-1] == 1
    for words in ("Monte Carlo error", "accepted", "effective size", "R-hat", "Louis", "converged"):
        assert words in mcem.summary()
    assert not hasattr(mcem, "aic")


def test_mcem_says_when_it_stops_early_or_falls_back_on_laplace_errors(monkeypatch):
    monkeypatch.setattr(Information, "is_precise", lambda *_: False)
    with pytest.warns(gmrf.GMRFWarning, match="max_iterations=1"):
        fit = MODEL.fit(Y, X, fixed=KNOWN, draws=1000, max_iterations=1)
    assert "NOT converged" in fit.summary()
    assert "from the curvature at the Laplace fit" in fit.notes[1]
    assert_allclose(fit.coef_stderr, fit.laplace.coef_stderr)


def test_mcem_works_where_the_correlation_matrix_is_singular():
    model = gmrf.FactorModel(np.linspace(0, 1, 40), gmrf.Gaussian(), factors=0)
    y = model.sample({"specific": 1, "range": 0.3}, rng=0, mean=2)
    fit = model.fit(y, draws=1000)
    assert fit.converged
    assert abs(fit.params["range"] - fit.laplace.params["range"]) < 0.1 * fit.stderr["range"]
    at_data, beside = (
        fit.predict(target="link"),
        fit.predict(model._sites.points + 1e-6, target="link"),
    )
    assert_allclose(beside.sd, at_data.sd, rtol=1e-3)
    assert_allclose(at_data.sd, fit.predict(target="link", method="laplace").sd, rtol=0.1)


def test_rotations():
    simple = np.array([[0.9, 0], [0.8, 0], [0.7, 0], [0, 0.6], [0, 0.5]])
    turned = simple @ np.array([[0.6, 0.8], [0.8, -0.6]])
    assert_allclose(varimax(turned), simple, atol=1e-10)
    assert_allclose(procrustes(turned, simple), simple, atol=1e-10)


@pytest.mark.parametrize(("factors", "side"), [("1", "5"), ("2", "4")])
@pytest.mark.filterwarnings("ignore::gmrf.GMRFWarning")
def test_the_simulation_example_runs(factors, side, tmp_path, monkeypatch, capsys):
    picture, script = (
        tmp_path / "study.png",
        Path(__file__).parents[3] / "examples/factor_simulation.py",
    )
    options = ["--factors", factors, "--data-sets", "1", "--side", side]
    monkeypatch.setattr(sys, "argv", ["", str(picture), *options])
    runpy.run_path(str(script), run_name="__main__")
    assert "of 1 fits converged" in capsys.readouterr().out
    assert picture.read_bytes().startswith(b"\x89PNG")
