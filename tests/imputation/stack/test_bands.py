import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gmrf
from tests.imputation.images import clouds, coverage, hide, rmse, terrain
from tests.imputation.stack.stacks import own_clouds

BANDS = gmrf.datasets.landsat()[:, 200:248, 60:108].astype(float)
SMALL = BANDS[:3, :20, :20]


def test_clear_bands_inform_a_cloudy_one_and_its_sd_shows_it():
    gaps = np.zeros(BANDS.shape, bool)
    gaps[2] = clouds(BANDS.shape[1:], 1 / 3)
    joint, alone = (gmrf.fill(hide(BANDS, gaps), independent=each) for each in (False, True))
    assert rmse(joint.mean, BANDS, gaps) < 0.3 * rmse(alone.mean, BANDS, gaps)
    assert joint.sd[gaps].mean() < 0.4 * alone.sd[gaps].mean()
    assert 0.91 < coverage(joint, BANDS, gaps) < 0.975
    assert_array_equal(joint.mean[~gaps], BANDS[~gaps])
    assert not joint.sd[~gaps].any()
    assert "other layers remove" in joint.layers[2].notes[0]


def test_bands_under_different_clouds():
    truth = BANDS[:3]
    gaps = own_clouds(truth.shape, 1 / 3)
    joint, alone = (gmrf.fill(hide(truth, gaps), independent=each) for each in (False, True))
    assert rmse(joint.mean, truth, gaps) < 0.75 * rmse(alone.mean, truth, gaps)
    assert 0.91 < coverage(joint, truth, gaps) < 0.975
    unseen = gaps.all(axis=0)
    assert joint.sd[1][unseen].mean() > 1.5 * joint.sd[1][gaps[1] & ~unseen].mean()


def test_one_mask_for_all_gives_each_bands_own_fill_but_joint_draws():
    gaps = np.broadcast_to(clouds((20, 20)), SMALL.shape)
    joint, alone = (gmrf.fill(hide(SMALL, gaps), independent=each) for each in (False, True))
    assert_array_equal(joint.mean, alone.mean)
    draws = pickle.loads(pickle.dumps(joint)).sample(60, rng=0) - joint.mean
    standard = draws[:, gaps].reshape(60, 3, -1) / joint.sd[gaps].reshape(3, -1)
    assert standard.std() == pytest.approx(1, abs=0.1)
    assert np.mean(standard[:, 0] * standard[:, 1]) > 0.7
    assert not draws[:, ~gaps].any()


def test_unrelated_layers_do_no_harm():
    truth = np.array([terrain((32, 32), seed) for seed in range(3)])
    gaps = own_clouds(truth.shape)
    joint, alone = (gmrf.fill(hide(truth, gaps), independent=each) for each in (False, True))
    assert rmse(joint.mean, truth, gaps) < 1.02 * rmse(alone.mean, truth, gaps)


def test_each_band_may_have_its_own_units():
    stack = hide(SMALL, own_clouds(SMALL.shape))
    scale, offset = np.array([[1e-6, 1e150, 3], [5, 0, -1e4]])[..., None, None]
    plain, scaled = (gmrf.fill(each, order=2) for each in (stack, scale * stack + offset))
    assert_allclose((scaled.mean - offset) / scale, plain.mean, rtol=1e-5)
    assert_allclose(scaled.sd / scale, plain.sd, rtol=1e-3)


def test_copies_and_constants():
    truth = np.array([SMALL[0], SMALL[0], np.full((20, 20), 7.0)])
    gaps = own_clouds(truth.shape)
    filled = gmrf.fill(hide(truth, gaps))
    assert rmse(filled.mean[0], truth[0], gaps[0] & ~gaps[1]) < 0.03 * truth[0].std()
    assert (filled.mean[2] == 7).all()
    assert not filled.sd[2].any()


def test_covariates_and_outside_hold_for_every_layer():
    truth, outside = SMALL[:2], np.tri(20, 20, -14, dtype=bool)
    gaps = own_clouds(truth.shape)
    gaps[:, 5:12, 8:16] = True
    plain = gmrf.fill(hide(truth, gaps), outside=outside)
    helped = gmrf.fill(hide(truth, gaps), outside=outside, covariates=SMALL[2])
    for image in (helped.mean, helped.sd, helped.sample(rng=0)[0]):
        assert (np.isnan(image) == outside).all()
    assert rmse(helped.mean, truth, gaps & ~outside) < 0.7 * rmse(
        plain.mean, truth, gaps & ~outside
    )
