import numpy as np
import pandas as pd
import pytest

import gmrf
from tests.multivariate.factor import cases

COORDS, WAVE = cases.scattered(24), np.sin(np.arange(24.0))
FAMILY = {"moths": "poisson", "mass": "gamma", "ill": "binomial"}
MODEL = gmrf.FactorModel(COORDS, cases.EXPONENTIAL, FAMILY)
PARAMS = {"loadings": [0.8, 0.6, -0.5], "specific": 0.4, "gamma_shape": 5, "range": 0.2}
Y = pd.DataFrame(MODEL.sample(PARAMS, rng=0, mean=0.5, trials=6), columns=list(FAMILY))


def changed(name, value):
    return Y.assign(**{name: Y[name].mask(Y.index == 3, value)})


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (changed("moths", -1), {}, "moths is -1 at site 3, but a count cannot be negative"),
        (changed("moths", 1.5), {}, "moths is 1.5 at site 3, but a count must be whole"),
        (changed("mass", 0), {}, "mass is 0 at site 3, but a Gamma value must be positive"),
        (changed("ill", 7), {}, "ill is 7 at site 3, but that is more than its trials"),
        (changed("mass", np.inf), {}, "mass has infinite values"),
        (Y.assign(moths=0), {}, "moths is constant"),
        (Y.assign(ill=np.nan), {"fixed": PARAMS | {"coef": 0}}, "ill is never observed"),
        (Y.assign(moths=np.nan), {}, "moths is never observed"),
        (Y.assign(moths=2 * Y["ill"] + 1), {}, "ill is collinear with moths"),
        (Y.assign(ill=Y["ill"] + 1), {"trials": Y["ill"] + 1}, "coefficient of ill would be inf"),
        (Y, {"X": 1.0 * (Y["moths"] == 0)}, "coefficient of moths would be infinite"),
        (Y, {"X": np.log(Y["mass"])}, "mass is explained exactly"),
        (Y, {"X": {"a": WAVE, "b": 2 * WAVE}}, "for moths, b is a linear combination of a"),
        (Y, {"X": {"wet": np.where(WAVE > 0, 1, np.nan)}}, "wet is nan at site 0"),
        (Y, {"offset": {"moths": np.full(24, -np.inf)}}, "offset of moths has missing or infinite"),
        (Y, {"offset": {"moth": WAVE}}, "offset names moth, but the model has moths"),
        (Y, {"offset": np.zeros((24, 2))}, r"offset has shape \(24, 2\)"),
        (Y, {"offset": pd.Series(WAVE)[::-1]}, "offset has other labels"),
        (Y, {"offset": [WAVE, 0, 0]}, "offset must be an array of real numbers"),
        (Y, {"fixed": [0.2]}, "fixed must be a mapping"),
        (Y, {"trials": 6.5}, "trials of ill must be counts"),
        (Y[:5], {}, r"moths has shape \(5,\)"),
        (Y.rename(columns={"ill": "sick"}), {}, "family says nothing of sick"),
        (Y, {"fixed": {"size": 3}}, "no parameter 'size'; it has loadings"),
        (Y, {"fixed": {"range": 0}}, "range must be positive"),
        (Y, {"fixed": {"specific": -1}}, "cannot be negative"),
        (Y, {"fixed": {"loadings": [1, 2]}}, r"this model needs \(3, 1\)"),
        (Y, {"fixed": {"loadings": [0, np.nan, np.nan]}}, "leave the others unidentified"),
        (Y, {"method": "exact"}, "method must be 'mcem' or 'laplace'"),
    ],
)
def test_bad_data_are_refused_by_name(values, options, message):
    with pytest.raises(gmrf.InputError, match=message):
        MODEL.fit(values, **{"trials": 6, "method": "laplace"} | options)


@pytest.mark.parametrize(
    ("variables", "factors", "most"), [(1, 1, 0), (2, 1, 0), (4, 2, 1), (5, 3, 2), (3, 7, 1)]
)
def test_too_many_factors_are_refused(variables, factors, most):
    counts = np.random.default_rng(0).poisson(5, (24, variables))
    with pytest.raises(gmrf.InputError, match=f"not identifiable.*at most factors={most},"):
        gmrf.FactorModel(COORDS, cases.EXPONENTIAL, factors=factors).fit(counts)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "normal"}, "family must be 'poisson' or"),
        ({"factors": -1}, "factors must be a whole number"),
        ({"factors": "all"}, "must be 'full'"),
        ({"kernel": "exponential"}, "kernel must be one correlation function"),
    ],
)
def test_bad_models_are_refused(options, message):
    with pytest.raises(gmrf.InputError, match=message):
        gmrf.FactorModel(COORDS, **{"kernel": cases.EXPONENTIAL} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"new_X": None}, "must hold the fit's covariates: wet"),
        ({"new_X": {"dry": [1]}}, "must hold the fit's covariates: wet"),
        ({"offset": None}, "the fit had offset="),
        ({"trials": None}, "the fit had trials="),
    ],
)
def test_a_prediction_needs_what_the_fit_had(options, message):
    fixed = PARAMS | {"coef": 0}
    fit = MODEL.fit(Y, {"wet": WAVE}, offset=WAVE, trials=6, fixed=fixed, method="laplace")
    with pytest.raises(gmrf.InputError, match=message):
        fit.predict([[0.5, 0.5]], **{"new_X": [1], "offset": 0, "trials": 1} | options)


def test_simulation_names_what_it_lacks_and_refuses_to_overflow():
    with pytest.raises(gmrf.InputError, match="lacks a value for 'loadings', 'specific'"):
        MODEL.sample({"range": 1, "gamma_shape": 2})
    with pytest.raises(gmrf.InputError, match="belong on the log scale"):
        MODEL.sample(PARAMS, mean=1000)
    with pytest.raises(gmrf.InputError, match="params must be a mapping"):
        MODEL.sample([0.8, 0.4])


def test_an_unstructured_sill_has_no_specific_fields_to_predict():
    model = gmrf.FactorModel(COORDS, cases.EXPONENTIAL, factors="full")
    fit = model.fit(Y["moths"], fixed={"loadings": 1, "range": 0.2}, method="laplace")
    with pytest.raises(gmrf.InputError, match="no specific fields"):
        fit.predict(target="specific")


def test_a_field_that_runs_away_has_not_converged():
    model = gmrf.FactorModel(np.arange(16), gmrf.Gaussian(), "binomial", factors=0)
    is_east = np.arange(16) >= 8
    with pytest.warns(gmrf.GMRFWarning, match="may rise for ever"):
        assert not model.fit(50 * is_east, trials=50, method="laplace").converged
    held = model.fit(50 * is_east, trials=50, fixed={"specific": 200}, method="laplace")
    assert (held.converged, held.notes) == (True, ())


def test_too_many_cells_are_refused_before_they_fill_the_memory():
    model = gmrf.FactorModel(np.arange(10_001), cases.EXPONENTIAL, factors=0)
    with pytest.raises(gmrf.InputError, match="10,001 places"):
        model.fit(np.arange(10_001) % 5)


def notes_of(model, values, **options):
    return "\n".join(model.fit(values, method="laplace", **options).notes)


def test_a_singular_sill_is_reported():
    model = gmrf.FactorModel(COORDS, cases.EXPONENTIAL, factors="full")
    counts = np.round(np.exp(2 + np.outer(2 * COORDS[:, 0], [1, -1])))
    assert "the sill matrix is singular: a combination of y1, y2" in notes_of(model, counts)


def test_variances_at_their_floor_are_reported_with_what_they_leave_undetermined():
    model = gmrf.FactorModel(COORDS, cases.EXPONENTIAL, "negative_binomial", factors=0)
    notes = notes_of(model, 10 + np.arange(24) % 2)
    assert "y1: specific is at its floor" in notes
    assert "y1: size is at its limit" in notes
    assert "range" in notes


def test_variables_never_measured_near_each_other_are_reported():
    is_east = np.arange(24) >= 12
    model = gmrf.FactorModel(COORDS + 50 * is_east[:, None], cases.EXPONENTIAL, FAMILY)
    values = Y.assign(moths=Y["moths"].mask(is_east), mass=Y["mass"].where(is_east))
    notes = notes_of(model, values, trials=6, fixed={"range": 0.2})
    assert "moths and mass are never measured near each other" in notes
    assert "and ill are never" not in notes
