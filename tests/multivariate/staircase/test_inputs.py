import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import gmrf
from tests.multivariate.staircase.dense import F
from tests.multivariate.staircase.networks import PARAMS, labelled, network

COORDS, FRAME = labelled(*network()[::2])


def test_a_shuffled_table_comes_back_in_its_own_order():
    x = pd.DataFrame({"wind": np.cos(np.arange(60))}, FRAME.index)
    shuffled = FRAME.sample(frac=1, random_state=0).iloc[:, ::-1]
    before = shuffled.copy()
    fit = gmrf.Staircase(COORDS.iloc[[3, 1, 0, 2, 7, 6, 5, 4]]).fit(shuffled, x.loc[shuffled.index])
    expected = gmrf.Staircase(COORDS).fit(FRAME, x).predict().mean.reindex_like(shuffled)
    pd.testing.assert_frame_equal(fit.predict().mean, expected, atol=1e-4)
    pd.testing.assert_frame_equal(shuffled, before)
    assert fit.coef_names == ("intercept", "wind")
    assert list(fit.steps["start"]) == list(FRAME.index[[0, 15, 30]])
    assert fit.steps.loc[3, "stations"] == ["013", "010", "007"]
    assert list(fit.predict(COORDS.iloc[:2].set_axis(["a", "b"]) + 0.1).sd) == ["a", "b"]


def test_arrays_two_level_columns_and_xarray_agree():
    coords, _, readings = network(omega=F.omega)
    readings[:, 2, 0] = np.nan
    model, new = gmrf.Staircase(coords), pd.DataFrame([[0.5, 0.5]], ["park"])
    plain = model.fit(readings)
    cube = xr.DataArray(readings, {"day": FRAME.index, "id": COORDS.index, "gas": ["NO", "O3"]})
    columns = pd.MultiIndex.from_product([COORDS.index, ["NO", "O3"]])
    frame = pd.DataFrame(readings.reshape(60, -1), FRAME.index, columns).dropna(axis=1, how="all")
    from_cube, from_frame = model.fit(cube), model.fit(frame)
    xr.testing.assert_allclose(from_cube.predict().sd, cube.copy(data=plain.predict().sd))
    assert_allclose(from_frame.predict().mean["009", "O3"], plain.predict().mean[:, 2, 1])
    expected = plain.predict(new).mean[:, 0, 1]
    assert_allclose(from_frame.predict(new).mean["park", "O3"], expected)
    assert_allclose(from_cube.predict(new).mean.sel(id="park", gas="O3"), expected)
    assert from_cube.predict(new).sample(2).dims == ("sample", "day", "id", "gas")
    kinds = from_cube.predict().table()["kind"].value_counts()
    assert (kinds["ungauged"], kinds["past"], kinds["gap"]) == (60, 225, 0)


NUMBERED = FRAME.set_axis(range(7, 15), axis=1)
BACKWARDS = COORDS.reset_index(drop=True).iloc[::-1]


@pytest.mark.filterwarnings("error::gmrf.GMRFWarning")
@pytest.mark.parametrize(
    ("coords", "readings"),
    [
        (COORDS.assign(station=range(7, 15)).iloc[::-1], NUMBERED),
        (BACKWARDS.assign(Station_ID=range(14, 6, -1), name="park"), NUMBERED),
        (BACKWARDS.assign(id=range(14, 6, -1)).to_dict("list"), NUMBERED),
        (xr.DataArray(COORDS[::-1]), FRAME),
        (COORDS[::-1].to_xarray(), FRAME),
        (BACKWARDS, FRAME.to_numpy()[:, ::-1]),
        (BACKWARDS, xr.DataArray(FRAME.to_numpy()[:, ::-1])),
        (COORDS, FRAME.set_axis(pd.RangeIndex(1950, 2010, name="year")).iloc[::-1]),
    ],
)
def test_readings_meet_their_own_places_and_times(coords, readings):
    expected = gmrf.Staircase(COORDS).fit(FRAME).loglik
    assert gmrf.Staircase(coords).fit(readings).loglik == pytest.approx(expected)


@pytest.mark.parametrize("times", [FRAME.index, pd.RangeIndex(60, name="day")])
def test_absent_times_are_noted_and_count_as_steps_in_whitening(times):
    kept = (np.arange(60) % 3 == 0) | (np.arange(60) > 47)
    fit = gmrf.Staircase(COORDS).fit(FRAME.set_axis(times)[kept], whiten=True)
    padded = gmrf.Staircase(COORDS).fit(FRAME.mask(np.c_[[~kept] * 8].T), whiten=True)
    assert fit.params["rho"] == pytest.approx(padded.params["rho"])
    assert "32 times have no row" in fit.summary()
    assert "no row" not in padded.summary()


@pytest.mark.parametrize(
    ("coords", "readings", "message"),
    [
        (COORDS.set_axis(["Longitude", "lat"], axis=1), FRAME, "lonlat=True"),
        (COORDS, FRAME.rename(lambda day: f"{day:%d/%m/%Y}").sort_index(), "in time order"),
        (COORDS, FRAME.reset_index(drop=True)[::-1], "from 59 to 0"),
        (COORDS, FRAME.fillna(-999), r"-999 is taken as a reading \(120 in all"),
        (COORDS, FRAME.assign(**{"009": 5.0}), "station 009 always reads 5"),
    ],
)
def test_doubtful_inputs_get_a_warning(coords, readings, message):
    with pytest.warns(gmrf.GMRFWarning, match=message):
        gmrf.Staircase(coords).fit(readings)


def test_a_deformation_is_matched_by_label_and_has_no_units():
    fit, park = gmrf.Staircase(COORDS).fit(FRAME * 10), [0.5, 0.5]
    correlation = fit.site_covariance / fit.site_covariance.iloc[0, 0]
    prediction = fit.predict(park, deformation=gmrf.deform(COORDS[::-1], correlation))
    assert_allclose(prediction.sd, fit.predict(park).sd, rtol=1e-4)
    spread = np.std((prediction.sample(100, rng=0) - prediction.mean.values) / prediction.sd.values)
    assert spread == pytest.approx(1, abs=0.1)
    with pytest.raises(gmrf.InputError, match="no row and column for station 7"):
        gmrf.deform(COORDS.rename(int), correlation)


def test_a_fit_pickles_and_repeats():
    frame = FRAME.mask(FRAME > 23)
    fit = gmrf.Staircase(COORDS).fit(frame, whiten=True, draws=10)
    assert fit.gap_count
    assert pickle.loads(pickle.dumps(fit)).predict().sd.equals(fit.predict().sd)


def test_the_qq_data_are_those_of_each_series():
    expected, standardised = gmrf.Staircase(COORDS).fit(FRAME).qq()
    values = FRAME["007"].dropna()
    assert_allclose(standardised["007"].dropna(), stats.zscore(values, ddof=1))
    assert_allclose(expected["007"].dropna(), stats.norm.ppf((values.rank() - 0.5) / 30))


@pytest.mark.parametrize(("stations", "times"), [(2, 6), (3, 4), (12, 5)])
def test_tiny_networks_give_finite_answers(stations, times):
    coords, _, readings = network(stations, times)
    fit = gmrf.Staircase(coords).fit(readings, intercept=stations > 2)
    assert np.isfinite([*fit.predict().sd.flat, *fit.predict([2, 2]).sd.flat]).all()
    assert "log-likelihood" in fit.summary()


def changed(frame, rows, column, value):
    frame = frame.copy()
    frame.iloc[rows, column] = value
    return frame


EVERY = slice(None)


@pytest.mark.parametrize(
    ("readings", "options", "message"),
    [
        (changed(FRAME, EVERY, 2, np.nan), {}, "station 009 has no readings.*ungauged"),
        (FRAME.rename(columns={"008": "8"}), {}, "station 8 has no coordinates; 008 has"),
        (pd.concat({"no": FRAME, "pm": FRAME**2}, axis=1), {}, "variables before its stations"),
        (np.dstack([FRAME, FRAME * 0 + FRAME[["008"]].values]), {}, "of 1 are the same at all"),
        (np.dstack([FRAME, 1e-10 * FRAME**2 + FRAME[["008"]].values]), {}, "all but repeat"),
        (xr.DataArray(FRAME), {"X": FRAME["008"][::-1]}, "other dates"),
        (FRAME, {"trend": {"wind": xr.DataArray(FRAME["008"][::-1])}}, "other dates"),
        (FRAME.iloc[[0, 1, 2, 1]], {}, "date 2005-01-02 appears twice"),
        (FRAME.iloc[:, [0, 1, 1]], {}, "station 008 appears twice"),
        (FRAME[:34], {"method": "moments"}, "station 007 shares 4 dates.*needs 9"),
        (FRAME[:34], {"method": "em"}, "station 007 shares 4 dates.*spatial"),
        (FRAME[:34].mask(FRAME > 22), {"gaps": "fill"}, "station 0.. shares too few dates"),
        (FRAME.iloc[:32, :2], {}, "station 007 shares too few dates"),
        (changed(FRAME, 3, 1, 0), {"transform": "log"}, "station 008 on 2005-01-04 is 0"),
        (changed(FRAME, 3, 1, -1), {"transform": "sqrt"}, "station 008 on 2005-01-04 is -1"),
        (changed(FRAME, 3, 1, np.inf), {}, "station 008 on 2005-01-04 is infinite"),
        (changed(FRAME, EVERY, 4, FRAME["008"]), {"method": "em"}, "station 011 .* copy"),
        (FRAME * 0 + 3, {}, "do not vary"),
        (np.dstack([FRAME, FRAME**2, FRAME + FRAME**2]), {}, "variable 2 is a linear combination"),
        (FRAME.stack().to_frame(), {}, "one label for each time"),
        (FRAME, {"X": {"intercept": np.arange(60)}}, "named intercept"),
        (FRAME.T, {}, "transpose"),
        (FRAME.to_numpy().T, {}, "60 stations, but there are coordinates for 8"),
        (FRAME.reset_index(), {}, "not numbers: index"),
        (FRAME["008"], {}, r"\(time, station\)"),
        (FRAME[["008"]], {}, "only one"),
        (FRAME, {"X": FRAME["007"]}, "007 is missing on 2005-01-01"),
        (FRAME, {"X": np.ones(60)}, "x1 is constant"),
        (FRAME.to_numpy(), {"weekdays": True}, "need dates"),
        (FRAME, {"fixed": {"nu": 2}}, "nu must be finite and above 2"),
        (FRAME, {"fixed": {"nu": [5, 5]}}, r"nu must have shape \(3,\)"),
        (FRAME, {"fixed": {"coef_variance": -1}}, "covariance matrix"),
        (FRAME, {"fixed": {"range": 1}, "method": "em"}, "no parameter 'range'"),
        (FRAME, {"method": "kriging"}, "method must be"),
    ],
)
@pytest.mark.filterwarnings("ignore:station 007 always reads 3")
def test_bad_readings_are_named(readings, options, message):
    with pytest.raises(gmrf.InputError, match=message):
        gmrf.Staircase(COORDS).fit(readings, **options)


def test_bad_coordinates_are_named():
    with pytest.raises(gmrf.InputError, match="5 stations, but there are coordinates for 8"):
        gmrf.Staircase(COORDS.reset_index(drop=True)).fit(FRAME.to_numpy()[:, 3:])
    with pytest.raises(gmrf.InputError, match="008 and 010 coincide"):
        gmrf.Staircase(changed(COORDS, 3, EVERY, COORDS.iloc[1])).fit(FRAME)
    with pytest.raises(gmrf.InputError, match="coordinate at site 010"):
        gmrf.Staircase(changed(COORDS, 3, 0, np.nan))


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ({"sigma2": 1}, {}, "lacks a value for 'range', 'nugget', 'nu'"),
        (PARAMS | {"rho": 1}, {}, "rho must lie"),
        (PARAMS, {"starts": [0, 1]}, "starts must hold"),
        (PARAMS, {"mean": [1, 2]}, "mean must be"),
    ],
)
def test_bad_simulations_are_refused(params, options, message):
    with pytest.raises(gmrf.InputError, match=message):
        gmrf.Staircase(COORDS).sample(params, 10, **options)
