import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import gmrf
from gmrf.plot.deformed import deformed_grid, dispersions
from gmrf.plot.network import backcast, staircase
from tests.multivariate.staircase.networks import labelled, network

COORDS, FRAME = labelled(*network()[::2])


def test_the_staircase_and_a_series():
    fit = gmrf.Staircase(COORDS).fit(FRAME)
    top, bottom = Figure().subplots(2)
    assert staircase(fit, top) is top
    assert list(top.collections[0].get_array().sum(axis=1)) == [60] * 3 + [45] * 2 + [30] * 3
    assert top.get_yticklabels()[0].get_text() == "008"
    prediction = fit.predict()
    backcast(prediction, "007", ax=bottom)
    assert_allclose(bottom.lines[0].get_ydata(), prediction.mean["007"])
    assert_allclose(bottom.lines[1].get_ydata(), FRAME["007"])
    with pytest.raises(gmrf.InputError, match="no station 7"):
        backcast(prediction, 7)


def test_the_deformed_grid_and_the_dispersions():
    deformation = gmrf.deform(COORDS, FRAME.dropna().cov())
    left, right = Figure().subplots(2)
    assert_allclose(
        deformed_grid(deformation, left).lines[-1].get_xydata(), deformation.transform()
    )
    correlations = FRAME.dropna().corr().to_numpy()[np.triu_indices(8, 1)]
    assert_allclose(dispersions(deformation, right).lines[0].get_ydata(), 2 - 2 * correlations)
