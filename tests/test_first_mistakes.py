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
