import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gmrf.imputation.tiles.grid import Cuts
from gmrf.imputation.tiles.overview import enlarge, overall_sd, shrink
from gmrf.imputation.window import Window
from tests.imputation.images import clouds, hide, terrain


def window_of(image):
    return Window(image[None], np.zeros((1, *image.shape), bool), np.empty((0, *image.shape)))


@given(st.integers(1, 400), st.integers(32, 130), st.booleans())
def test_the_weights_of_the_tiles_add_up_to_one_in_every_core(side, tile, wraps):
    cuts = Cuts.of(side, tile, wraps)
    for index in range(len(cuts)):
        cells = np.arange(side)[cuts.core(index)]
        assert 0 < len(cells) < tile + 4
        total = np.zeros(len(cells))
        for other, start in cuts.neighbours(index):
            places = start + np.arange(len(cuts.taper(other)))
            inside = (places >= 0) & (places < len(cells))
            assert (np.arange(side)[cuts.cells(other)][inside] == cells[places[inside]]).all()
            total[places[inside]] += cuts.taper(other)[inside]
        assert_allclose(total, 1)


def test_an_overview_holds_the_mean_and_variance_of_each_block():
    image = hide(terrain((30, 41)), clouds((30, 41), 0.5))
    overview = shrink(window_of(image))
    for row, column in np.ndindex(8, 11):
        block = image[4 * row : 4 * row + 4, 4 * column : 4 * column + 4]
        known = block[~np.isnan(block)]
        found = overview.values[0, row, column], overview.detail[0, row, column]
        assert_allclose(found, (known.mean(), known.var()) if len(known) else np.nan, atol=1e-12)


def test_overviews_keep_the_variance_of_the_image():
    image = terrain((64, 48))
    assert_allclose(overall_sd(shrink(shrink(window_of(image)))), image.std())


def test_a_plane_survives_shrinking_and_enlarging():
    plane = np.add.outer(0.3 * np.arange(40), -0.7 * np.arange(48))
    inner = np.s_[8:30, 9:37]
    assert_allclose(
        enlarge(shrink(window_of(plane)).values[0], *inner, False), plane[inner], atol=1e-9
    )
