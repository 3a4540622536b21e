import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal
from scipy.spatial import ConvexHull

import gmrf
from gmrf.imputation.outside import _hull, beyond, collar
from gmrf.imputation.quality import flagged

ROW, COLUMN = np.indices((200, 220))
DOWN, ACROSS = ROW - 100 + (COLUMN - 110) / 5, COLUMN - 110 - (ROW - 100) / 5
TILTED = (abs(DOWN) > 75) | (abs(ACROSS) > 80)
STRIPES = (DOWN + 3) % 20 < 6  # none runs along an edge, where nothing could tell it from collar
MASKS = arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=9))


def test_a_collar_is_found_exactly():
    hole = np.hypot(DOWN, ACROSS) < 30
    assert_array_equal(collar(TILTED | hole), TILTED)


def test_stripes_and_clouds_that_touch_the_collar_stay_gaps():
    gaps = (STRIPES | (np.hypot(DOWN, ACROSS - 80) < 30)) & ~TILTED
    found = collar(TILTED | gaps)
    assert found[TILTED].all()
    assert found[gaps].mean() < 0.01


def test_stripes_alone_make_no_collar():
    assert not collar(STRIPES).any()


def test_a_thin_frame_is_a_collar():
    frame = np.pad(np.zeros((600, 600), bool), 1, constant_values=True)
    assert_array_equal(collar(frame), frame)


def test_an_irregular_outline_is_followed_into_its_bays():
    sea = np.hypot(DOWN, ACROSS) > 65 + 25 * np.cos(5 * np.arctan2(DOWN, ACROSS))
    assert_array_equal(collar(sea), sea)
    found = collar(sea | STRIPES)
    assert found[sea].mean() > 0.95
    assert found[STRIPES & ~sea].mean() < 0.15


@given(MASKS)
def test_a_collar_holds_no_data(empty):
    assert not collar(empty)[~empty].any()


@given(MASKS, st.sampled_from([0, 1, 1.5, 2, 3, 5, np.inf]), st.booleans())
def test_beyond_is_the_straight_distance_to_data(empty, distance, wraps):
    steps = abs(np.indices(empty.shape).reshape(2, -1, 1) - np.argwhere(~empty).T[:, None])
    if wraps:
        steps[1] = np.minimum(steps[1], empty.shape[1] - steps[1])
    is_near = (np.hypot(*steps) <= distance).any(axis=1)
    assert_array_equal(beyond(empty, distance, wraps).ravel(), ~is_near)


@pytest.mark.parametrize("dtype", ["uint16", "int16", "float32"])
def test_values_and_bits_flag_pixels(dtype):
    quality = np.array([0, 3, 8, 9, 2**15]).astype(dtype)
    assert flagged(quality).tolist() == [0, 1, 1, 1, 1]
    assert flagged(quality, values=[0, 8]).tolist() == [1, 0, 1, 0, 0]
    assert flagged(quality, bits=[3, 15]).tolist() == [0, 0, 1, 1, 1]


def test_flags_that_cannot_be_meant_are_refused():
    with pytest.raises(gmrf.InputError, match="no bit 8"):
        flagged(np.zeros(2, np.uint8), bits=[8])
    with pytest.raises(gmrf.InputError, match="fractions"):
        flagged(np.array([0.5]), bits=[0])


@pytest.mark.parametrize("seed", range(12))
def test_the_hull_is_that_of_qhull(seed):
    observed = np.random.default_rng(seed).random((1 + 3 * seed, 30)) < 0.15
    corners = _hull(observed)
    diamonds = np.argwhere(observed)[:, None] + 1e-4 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    (rows, columns), (next_rows, next_columns) = corners.T, np.roll(corners, -1, axis=0).T
    area = (rows @ next_columns - columns @ next_rows) / 2
    assert area == pytest.approx(ConvexHull(diamonds.reshape(-1, 2)).volume, abs=1e-9)
