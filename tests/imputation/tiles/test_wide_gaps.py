"""A gap that is wider than a tile."""

import pickle

import numpy as np
import pytest

import gmrf
from tests.imputation.images import coverage, hide, rmse, terrain

SHAPE = (32, 220)
ROW, COLUMN = np.indices(SHAPE)
GAPS = abs(COLUMN - 110) < 70
TRUTH = terrain(SHAPE) + 0.2 * ROW - 0.1 * COLUMN


@pytest.fixture(scope="module")
def filled():
    return gmrf.fill(hide(TRUTH, GAPS), order=1, tile=56, workers=1)


def test_it_follows_the_large_scale(filled):
    assert rmse(filled.mean, TRUTH, GAPS) < 0.3 * TRUTH[GAPS].std()
    assert coverage(filled, TRUTH, GAPS) > 0.9
    assert "comes from an overview" in filled.summary()


def test_it_has_no_seams(filled):
    for field in (filled.mean, filled.sd):
        deep = field[:, 50:170]
        kinks = max(abs(np.diff(deep, 2, axis)).max() for axis in (0, 1))
        assert kinks < 0.03 * filled.sd.max()


def test_draws_have_the_sd(filled):
    draws = pickle.loads(pickle.dumps(filled)).sample(100, rng=0)
    assert (draws[:, ~GAPS] == TRUTH[~GAPS]).all()
    ratio = np.sqrt(np.mean((draws - filled.mean) ** 2, axis=0)[GAPS]) / filled.sd[GAPS]
    assert ratio.mean() == pytest.approx(1, abs=0.1)


def test_it_keeps_the_detail_of_a_covariate():
    texture = 20 * np.random.default_rng(9).normal(size=SHAPE)
    truth = terrain(SHAPE) + texture
    covariates = {"texture": 5 - texture / 7, "flat in most tiles": COLUMN > 214}
    filled = gmrf.fill(hide(truth, GAPS), covariates=covariates, order=1, tile=56, workers=1)
    assert rmse(filled.mean, truth, GAPS) < 1
    assert filled.sd.max() < 2
