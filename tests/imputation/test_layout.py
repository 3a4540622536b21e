from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

import gmrf
from gmrf.imputation.layout import Layout
from tests.imputation.images import hide, rmse

xarray = pytest.importorskip("xarray")

DATES = np.array(["2020-01-01", "2020-01-03", "2020-02-01"], "datetime64[ns]")
CUBE = xarray.DataArray(
    np.arange(120.0).reshape(3, 2, 4, 5), {"time": DATES}, dims=("time", "band", "lat", "lon")
)


@pytest.mark.parametrize("dims", list(permutations(CUBE.dims)), ids="-".join)
def test_any_order_of_dimensions(dims):
    data = CUBE.transpose(*dims)
    layout = Layout.of(data)
    stack = layout.to_stack(data.values)
    assert stack.shape == layout.shape == (6, 4, 5)
    for layer, day, band in zip(stack, layout.times, layout.series, strict=True):
        assert_array_equal(layer, CUBE.sel(time=DATES[0] + np.timedelta64(int(day), "D"))[band])
    assert_array_equal(layout.from_stack(stack[None])[0], data)
    assert_array_equal(layout.to_stack_like(CUBE[0, 0].T, "outside"), stack[:1])
    assert_array_equal(layout.to_stack_like(CUBE, "outside"), stack)


def test_the_map_is_found_without_its_usual_names():
    assert Layout.of(xarray.DataArray(np.zeros((4, 5, 1)), dims=list("abc"))).shape == (1, 4, 5)
    assert Layout.of(xarray.DataArray(np.zeros((4, 5, 3)), dims=["a", "b", "band"])).shape[0] == 3
    assert Layout.of(np.zeros((4, 5, 3)), time=-1).shape == (3, 4, 5)


@pytest.mark.parametrize(
    "dates",
    [DATES, DATES.astype("datetime64[D]").tolist(), list(map(str, DATES)), [7, 9, 38], CUBE.time],
    ids=["datetime64", "date", "text", "numbers", "DataArray"],
)
def test_dates_in_any_form(dates):
    assert_array_equal(np.diff(Layout.of(np.zeros((3, 4, 5)), dates).times), [2, 29])


def test_dates_of_a_model_calendar():
    months = xarray.date_range("2001-01-01", periods=3, freq="MS", calendar="360_day")
    assert_array_equal(Layout.of(CUBE[:, 0].assign_coords(time=months)).times, [0, 30, 60])


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ("day", "time, band, lat, lon"),
        (4, "axis from 0 to 3"),
        (True, "not True"),
        ([1, 2, 3, 4], "4 dates"),
        ([1, np.nan, 3], "none is missing"),
        (["1/2/2020"] * 3, "like 2020-01-31"),
    ],
)
def test_bad_dates_are_refused(time, message):
    with pytest.raises(gmrf.InputError, match=message):
        Layout.of(CUBE, time)


@pytest.mark.parametrize(
    ("name", "values", "wraps"),
    [
        ("lon", np.arange(0, 360, 2), True),
        ("longitude", np.arange(179.95, -180, -0.1).astype("float32"), True),
        ("lon", np.arange(180, 540, 2) % 360, True),
        ("lon", np.arange(0, 358, 2), False),
        ("lon", np.arange(0, 361, 2), False),
        ("x", np.arange(360), False),
    ],
)
def test_only_a_whole_circle_of_longitudes_wraps(name, values, wraps):
    data = xarray.DataArray(np.zeros((len(values), 2)), {name: values}, dims=(name, "lat"))
    assert Layout.of(data).wraps == wraps


def test_a_gap_at_the_edge_of_a_globe_is_filled_from_the_far_side():
    truth = gaussian_filter(np.random.default_rng(0).normal(size=(20, 36)), 2, mode="wrap")
    gaps = np.zeros(truth.shape, bool)
    gaps[3:17, :4] = True
    globe = xarray.DataArray(hide(truth, gaps), {"lon": np.arange(0, 360, 10)}, ("lat", "lon"))
    filled = gmrf.fill(globe)
    assert rmse(filled.mean.values, truth, gaps) < 0.5 * rmse(
        gmrf.fill(globe.values).mean, truth, gaps
    )
    assert_allclose(gmrf.fill(globe.T).mean.T, filled.mean)
