"""What newcomers try first gets a message that names the way out."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import gmrf

TABLE, GRAPH = gmrf.datasets.columbus()
HEIGHTS = gmrf.datasets.davis()
FIELD = gmrf.GaussianField(HEIGHTS[["x", "y"]], gmrf.Exponential())


@pytest.mark.parametrize(
    ("mistake", "way_out"),
    [
        (lambda: gmrf.Graph("counties.gal"), "read_graph"),
        (lambda: gmrf.CAR("counties.gal"), "read_graph"),
        (lambda: gmrf.Graph([[0, 1], [1, 2], [2, 3]]), "from_edges"),
        (lambda: gmrf.fill(Path("cloudy.tif")), "read the file"),
        (lambda: gmrf.CAR(GRAPH).fit("CRIME"), "take the column"),
        (lambda: gmrf.CAR(GRAPH).fit(TABLE[["CRIME"]]), "the column itself"),
        (lambda: FIELD.fit(HEIGHTS[["z"]]), "the column itself"),
    ],
)
def test_the_message_names_the_way_out(mistake, way_out):
    with pytest.raises(gmrf.InputError, match=way_out):
        mistake()


def test_colours_on_the_last_axis_get_a_warning():
    photograph = np.random.default_rng(0).random((8, 9, 3))
    with pytest.warns(gmrf.GMRFWarning, match="moveaxis"):
        gmrf.fill(photograph)
    with warnings.catch_warnings(action="error"):
        gmrf.fill(np.moveaxis(photograph, -1, 0))
        gmrf.fill(photograph, time=0)


def test_a_table_that_was_sorted_after_its_graph_gets_a_warning():
    model, ordered = gmrf.CAR(GRAPH), TABLE.sort_values("INC")
    with pytest.warns(gmrf.GMRFWarning, match="sort_index"):
        model.fit(ordered["CRIME"])
    with warnings.catch_warnings(action="error"):
        model.fit(ordered["CRIME"].sort_index())


def test_a_marker_in_an_image_gets_a_warning_but_a_depth_does_not():
    image = np.random.default_rng(0).random((8, 9))
    image[0, 0] = -999
    with pytest.warns(gmrf.GMRFWarning, match="has -999, which counts as data"):
        gmrf.fill(image)
    image[5, 5] = -950
    with warnings.catch_warnings(action="error"):
        gmrf.fill(image)


def test_ids_that_lost_their_zeros_are_recognised():
    with pytest.raises(gmrf.InputError, match="leading zeros"):
        gmrf.Graph([[0, 1], [1, 0]], ids=["01001", "12001"]).reordered([1001, 12001])


@pytest.mark.parametrize("phi", [0, 1e-12, 1])
def test_a_null_model_can_be_saved(tmp_path, phi):
    fit = gmrf.BYM2(GRAPH).fit(TABLE["CRIME"], fixed={"phi": phi})
    gmrf.save(fit, tmp_path / "fit.gmrf")
    assert gmrf.load(tmp_path / "fit.gmrf").params == fit.params


def test_a_table_with_a_repeated_name_serves_to_predict():
    powers = HEIGHTS[["x", "x"]] ** [1, 2]
    fit = FIELD.fit(HEIGHTS["z"], powers)
    assert fit.predict(HEIGHTS[["x", "y"]], powers).mean.to_numpy() == pytest.approx(HEIGHTS["z"])
