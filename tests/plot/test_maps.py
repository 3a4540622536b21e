import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gmrf
from gmrf.inference.labels import Labels
from gmrf.plot import mean_map, sd_map
from tests.multivariate.staircase.networks import labelled, network


def predicted(values):
    mean = np.asarray(values, dtype=float)
    return gmrf.Prediction(mean, mean / 10, None, Labels.of(values))


@pytest.mark.parametrize("layer", [1, -1, "2024-06-01", pd.Timestamp("2024-06-01")])
def test_a_layer_is_drawn_north_up_with_its_own_names(ax, layer):
    values = np.arange(24.0).reshape(4, 2, 3)
    dates = pd.to_datetime(["2024-05-01", "2024-06-01"])
    coords = {"x": ("x", [0, 10, 20, 30], {"units": "m"}), "time": dates, "y": [9, 7, 5]}
    cube = xr.DataArray(values, coords, name="cost", attrs={"units": r"$\no$"})
    assert sd_map(predicted(cube), ax=ax, layer=layer) is ax
    (image,) = ax.images
    assert_allclose(image.get_array(), values[:, 1, ::-1].T / 10)
    assert (image.origin, list(image.get_extent()), ax.get_ylim()) == (
        "lower",
        [-5, 35, 4, 10],
        (4, 10),
    )
    assert (ax.get_xlabel(), image.colorbar.ax.get_ylabel()) == ("x (m)", r"sd of cost ($\no$)")
    assert ax.get_title() == "Standard deviation, time 2024-06-01"
    ax.figure.draw_without_rendering()  # which fails if that unit is read as a formula


def test_a_long_image_is_thinned_and_has_its_first_row_on_top(ax):
    values = np.arange(15_000.0).reshape(3, 5000)
    mean_map(predicted(values), ax=ax)
    assert_array_equal(ax.images[0].get_array(), values[:, ::3])
    assert (ax.get_ylim(), ax.get_aspect()) == ((2.5, -0.5), "auto")


@pytest.mark.parametrize(("value", "limits"), [(20, (19, 21)), (0, (-1, 1)), (np.nan, (-1, 1))])
def test_a_constant_or_empty_map_has_a_scale(ax, value, limits):
    assert mean_map(predicted(np.full((3, 3), value)), ax=ax).images[0].get_clim() == limits


def test_an_outlier_does_not_take_the_colours(ax):
    values = np.append(np.linspace(0, 1, 1599), 1e6).reshape(40, 40)
    (image,) = mean_map(predicted(values), ax=ax).images
    assert_allclose(image.get_clim(), [0.01, 0.99], atol=1e-3)
    assert image.colorbar.extend == "both"


def test_sites_are_matched_by_label_and_space_is_seen_from_above(ax):
    coords = pd.DataFrame({"e": [1, 2, 3], "n": [4, 6, 5], "up": [0, 9, 5]}, list("cab"))
    (dots,) = mean_map(predicted(pd.Series([10, 20, 30], list("abc"))), coords, ax).collections
    assert dots.get_offsets().tolist() == [[1, 4], [3, 5], [2, 6]]
    assert dots.get_array().tolist() == [30, 20, 10]


@pytest.mark.parametrize("shuffled", ["values", "coords"])
def test_row_numbers_are_labels_too(ax, shuffled):
    table = pd.DataFrame({"e": [1, 2, 3], "n": [4, 6, 5], "z": [10, 20, 30]})
    parts = {"values": table["z"], "coords": table[["e", "n"]]}
    parts[shuffled] = parts[shuffled].iloc[[2, 0, 1]]
    (dots,) = mean_map(predicted(parts["values"]), parts["coords"], ax).collections
    assert_array_equal(dots.get_array(), 10 * dots.get_offsets()[:, 0])


def test_a_line_gets_a_curve_and_a_band(ax):
    mean_map(predicted([30, 10, 20]), [2, 0, 1], ax)
    assert ax.lines[0].get_xydata().tolist() == [[0, 10], [1, 20], [2, 30]]
    band = np.unique(ax.collections[0].get_paths()[0].vertices[:, 1])
    assert_allclose(band, np.outer([10, 20, 30], [0.804004, 1.195996]).ravel(), 1e-6)


@pytest.mark.parametrize("is_labelled", [True, False])
def test_a_network_is_drawn_at_one_time(ax, is_labelled):
    coords, frame = labelled(*network()[::2])
    readings = frame[::-1] if is_labelled else frame.to_numpy()
    past = gmrf.Staircase(coords).fit(readings).predict()
    (dots,) = mean_map(past, coords, ax, layer=-1).collections
    assert_allclose(dots.get_array(), frame.iloc[-1])
    assert_allclose(dots.get_offsets(), coords.loc[frame.columns])


def test_a_variable_is_chosen_by_name(ax):
    table, graph = gmrf.datasets.columbus()
    prediction = gmrf.Separable(gmrf.CAR(graph)).fit(table[["CRIME", "INC"]]).predict()
    (dots,) = mean_map(prediction, table[["x", "y"]], ax, variable="INC").collections
    assert_allclose(dots.get_array(), table["INC"])
    with pytest.raises(gmrf.InputError, match="one of 'CRIME', 'INC'"):
        mean_map(prediction, table[["x", "y"]], ax, variable="income")


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (np.ones((3, 3)), {}, "give what fit.predict"),
        (predicted([1, 2]), {}, "needs coords"),
        (predicted([1, 2]), {"coords": np.ones((3, 2))}, "3 rows, but there are 2 sites"),
        (predicted(pd.Series([1, 2])), {"coords": pd.DataFrame(np.eye(3))}, "3 rows, but"),
        (predicted(np.ones((3, 3))), {"layer": 1}, "no layers"),
        (predicted(np.ones((3, 3))), {"variable": 1}, "one variable"),
        (predicted(np.ones((3, 3))), {"ax": "left"}, "ax must be one"),
        (predicted(np.ones((2, 3, 3))), {"layer": 2}, "from 0 to 1"),
        (predicted(np.ones((2, 2, 3, 3))), {"layer": 1}, "must be a tuple"),
    ],
)
def test_refusals(source, options, message):
    with pytest.raises(gmrf.InputError, match=message):
        mean_map(source, **options)


@pytest.mark.parametrize(("lowest", "limit"), [(9, 0.9), (1, 0), (0, 0)])
def test_the_sd_scale_starts_at_zero_unless_all_are_far_above_it(ax, lowest, limit):
    sd_map(predicted([[lowest, 9.5], [9.7, 10]]), ax=ax)
    assert ax.images[0].get_clim() == pytest.approx((limit, 1))
