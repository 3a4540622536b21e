import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import gmrf
from gmrf.plot.coregionalization import cross_variogram, factor_maps
from tests.multivariate.coregionalization import dense

MODEL, PARAMS, Y, _ = dense.simulated()
FIT = MODEL.fit(Y, fixed=PARAMS)


def test_a_panel_shows_the_bins_and_the_model_of_its_pair():
    ax = cross_variogram(FIT, Figure().subplots(2, 2), bins=4)[1, 0]
    distances, curve = ax.lines[0].get_data()
    assert ax.get_title() == "y1 × y2"
    assert_allclose(ax.collections[0].get_offsets()[:, 1], FIT.variogram(bins=4).gamma[:, 0, 1])
    rise = PARAMS["sigma2"][0, 0, 1] * (1 - np.exp(-distances / PARAMS["range"]))
    assert_allclose(curve, PARAMS["nugget"][0, 1] + rise)
    with pytest.raises(gmrf.InputError, match="needs 2 by 2 axes"):
        cross_variogram(FIT.variogram(), Figure().subplots())


@pytest.mark.parametrize("places", [None, np.indices((6, 5)).reshape(2, -1).T[:, ::-1] / 5])
def test_maps_show_each_factor(places):
    axes = factor_maps(FIT, places, Figure().subplots(1, 2))
    shown = [np.ravel([*ax.collections, *ax.images][0].get_array()) for ax in axes]
    assert_allclose(shown, FIT.predict_factors(places).mean.T)
