"""Whatever has labels is matched by them, or refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gmrf
from tests.multivariate.factor import cases

INDEX = pd.Index([f"plot {number}" for number in range(12)], name="plot")
COORDS = pd.DataFrame(cases.scattered(12), INDEX, ["east", "north"])
FAMILY = {"moths": "poisson", "ill": "binomial", "pH": "gaussian"}
NAMES = list(FAMILY)
MODEL = gmrf.FactorModel(COORDS, cases.EXPONENTIAL, FAMILY)
PARAMS = {"loadings": [0.8, 0.6, -0.5], "specific": [0.2, 0.4, 0.6], "nugget": 0.1, "range": 0.2}
Y = pd.DataFrame(MODEL.sample(PARAMS, rng=0, mean=1, trials=6), INDEX, NAMES)
X = pd.DataFrame(cases.scattered(12, seed=1), INDEX, ["wet", "shade"])
OFFSET = pd.DataFrame(np.random.default_rng(2).random((12, 3)), INDEX, NAMES)
COEF = pd.DataFrame(np.arange(9).reshape(3, 3) / 10, NAMES, ["intercept", "wet", "shade"])
KNOWN = PARAMS | {"coef": COEF.to_numpy()}


def fitted(model=MODEL, values=Y, **options):
    usual = {"X": X, "offset": OFFSET, "trials": 6, "fixed": KNOWN, "method": "laplace"}
    return model.fit(values, **usual | options)


def predicted(*arguments, **options):
    return fitted().predict(*arguments, method="laplace", **options)


def test_rows_in_another_order_than_the_coordinates_are_refused():
    with pytest.raises(gmrf.InputError, match="Y has other labels"):
        MODEL.fit(Y[::-1], trials=6)
    with pytest.raises(gmrf.InputError, match="Y has other labels"):
        MODEL.loglik(Y[::-1], PARAMS, trials=6)
    with pytest.raises(gmrf.InputError, match="wet has other labels"):
        MODEL.fit({name: Y[name].to_numpy() for name in Y}, X[::-1], trials=6)


def test_parameters_are_matched_by_name():
    backwards = {key: pd.Series(PARAMS[key], NAMES)[::-1] for key in ("loadings", "specific")}
    expected = fitted().loglik
    for coef in (COEF.iloc[::-1, ::-1], COEF.T, xr.DataArray(COEF[::-1])):
        assert fitted(fixed=PARAMS | backwards | {"coef": coef}).loglik == expected
    assert_array_equal(MODEL.sample(PARAMS | backwards, rng=0), MODEL.sample(PARAMS, rng=0))
    partly = fitted(fixed=PARAMS | {"coef": COEF.loc[["pH"], ["wet"]]})
    assert np.argwhere(partly.coef_stderr == 0).tolist() == [[2, 1]]
    with pytest.raises(gmrf.InputError, match="specific names moth, but the model has moths"):
        fitted(fixed={"specific": pd.Series(1, ["moth", "ill", "pH"])})


def test_means_offsets_and_thresholds_are_matched_by_name():
    each = pd.Series([1.0, 2, 3], NAMES)
    assert_array_equal(
        MODEL.sample(PARAMS, rng=0, mean=each[::-1]), MODEL.sample(PARAMS, rng=0, mean=[1, 2, 3])
    )
    assert fitted(offset=each[::-1]).loglik == fitted(offset=[[1, 2, 3]]).loglik
    assert fitted(offset=xr.DataArray(OFFSET[NAMES[::-1]])).loglik == fitted().loglik
    found = predicted()
    assert_array_equal(found.exceedance(each[::-1]), found.exceedance([1, 2, 3]))


def test_a_vector_keeps_its_meaning_at_as_many_sites_as_variables():
    with pytest.raises(gmrf.InputError, match=r"offset has shape \(3,\)"):
        predicted(COORDS[:2], X[:2], offset=[1, 1, 0], trials=6)
    found = predicted(COORDS[:3], X[:3], offset=0, trials=6)
    by_site = found.exceedance(pd.Series([-99, 1e9, -99], INDEX[:3]))
    assert_array_equal(by_site, [[1] * 3, [0] * 3, [1] * 3])


def test_an_offset_for_some_variables_does_not_drop_those_of_the_others():
    with pytest.raises(gmrf.InputError, match="the fit had offset= for ill"):
        predicted(COORDS[:2], X[:2], offset={"moths": 0}, trials=6)
    with pytest.raises(gmrf.InputError, match="the fit had trials= for ill"):
        predicted(COORDS[:2], X[:2], offset=0, trials={"moths": 6})
    change = predicted(offset={"moths": 0}, target="link").mean - predicted(target="link").mean
    assert_allclose(change, OFFSET * [-1, 0, 0], atol=1e-12)


@pytest.mark.parametrize("row", [X.iloc[0][::-1], X.iloc[0].tolist()])
def test_one_site_takes_one_row_of_covariates(row):
    found = predicted(COORDS.iloc[0], row, offset=OFFSET.iloc[0], trials=6)
    assert_allclose(found.mean, predicted().mean[:1])


def test_the_model_of_a_fit_simulates_in_the_order_of_its_params():
    backwards = gmrf.FactorModel(COORDS, cases.EXPONENTIAL, dict(reversed(FAMILY.items())))
    fit = fitted(backwards)
    assert_array_equal(fit.model.sample(fit.params, rng=0), MODEL.sample(PARAMS, rng=0))
    assert "simulate from them with fit.model" in fit.notes[-1]
    assert fitted().notes == ()


def test_covariates_may_be_by_variable_and_come_with_the_new_coordinates():
    own = fitted(X={"moths": X[["wet"]], "pH": X}, fixed=PARAMS)
    held = [[np.nan, np.nan, 0], [np.nan, 0, 0], [np.nan] * 3]
    assert_allclose(own.coef, fitted(fixed=PARAMS | {"coef": held}).coef)
    found = own.predict(COORDS.join(X), offset=OFFSET, trials=6, method="laplace")
    assert_allclose(found.mean, own.predict(method="laplace").mean)
