import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gmrf
from gmrf.imputation.stack.likeness import MOST_PARENTS, Likeness
from tests.imputation.images import coverage, hide, rmse
from tests.imputation.stack.stacks import interpolate_in_time, own_clouds, seasons

TIMES = np.array([0.0, 1, 2, 5, 6, 7, 12, 13, 14, 16, 20, 21])
TRUTH = seasons(TIMES)


def without(*dates, truth=TRUTH):
    stack = truth.copy()
    stack[list(dates)] = np.nan
    return stack


@pytest.fixture(scope="module")
def cloudy():
    gaps = own_clouds(TRUTH.shape, 0.4)
    gaps[[4, 7]] = True
    gaps[7, 3, 2:8] = False
    return gaps, gmrf.fill(hide(TRUTH, gaps), time=TIMES)


def test_dates_beat_interpolation_in_time(cloudy):
    gaps, filled = cloudy
    linear = interpolate_in_time(hide(TRUTH, gaps), TIMES)
    assert rmse(filled.mean, TRUTH, gaps) < 0.9 * rmse(linear, TRUTH, gaps)
    assert 0.91 < coverage(filled, TRUTH, gaps) < 0.985


def test_an_empty_date_comes_from_its_filled_neighbours(cloudy):
    gaps, filled = cloudy
    error = rmse(filled.mean[4], TRUTH[4], gaps[4])
    assert error < rmse(interpolate_in_time(hide(TRUTH, gaps), TIMES)[4], TRUTH[4], gaps[4])
    assert 0.5 < filled.sd[4].mean() / error < 2


def test_a_date_with_six_pixels_takes_its_pattern_from_the_others(cloudy):
    gaps, filled = cloudy
    error = rmse(filled.mean[7], TRUTH[7], gaps[7])
    assert error < 0.5 * rmse(gmrf.fill(hide(TRUTH, gaps)[7]).mean, TRUTH[7], gaps[7])
    assert 0.5 < filled.sd[7].mean() / error < 2


def test_draws_match_the_sd_on_every_date(cloudy):
    gaps, filled = cloudy
    draws = filled.sample(40, rng=0) - filled.mean
    assert not draws[:, ~gaps].any()
    for date, own in enumerate(gaps):
        assert np.std(draws[:, date, own] / filled.sd[date, own]) == pytest.approx(1, abs=0.15)


def test_an_empty_date_leans_on_the_nearer_neighbour():
    filled = gmrf.fill(without(5), time=TIMES)  # one day after its left, five before its right
    left, right = (np.std(filled.mean[5] - TRUTH[date]) for date in (4, 6))
    assert left < 0.4 * right


def test_the_sd_grows_with_the_time_to_the_data_and_draws_follow_each_other():
    filled = gmrf.fill(without(9, 10, 11), time=TIMES)
    assert (np.diff(filled.sd[8:].mean(axis=(1, 2))) > 0).all()
    draws = filled.sample(30, rng=0) - filled.mean
    assert np.corrcoef(draws[:, 10].ravel(), draws[:, 11].ravel())[0, 1] > 0.7


def test_neither_units_nor_the_order_of_dates_matter():
    order = np.random.default_rng(0).permutation(len(TIMES))
    dates = np.datetime64("2020-02-20") + 16 * TIMES.astype(int)
    plain = gmrf.fill(without(2, 3), time=TIMES)
    other = gmrf.fill(1e200 * without(2, 3)[order], time=dates[order])
    assert_allclose(other.mean / 1e200, plain.mean[order], atol=1e-8)
    assert_allclose(other.sd / 1e200, plain.sd[order], atol=1e-8)


def test_each_band_of_an_empty_date_follows_its_own_series():
    bands = np.stack([without(3), 100 - 5 * without(3)])
    filled = gmrf.fill(bands, time=1)
    assert_allclose(filled.mean[1], 100 - 5 * filled.mean[0])


def test_constant_dates_give_a_certain_one():
    filled = gmrf.fill(without(1, truth=np.full((3, 6, 6), 4.0)), time=0)
    assert_allclose(filled.mean, 4)
    assert not filled.sd.any()


def test_an_empty_layer_needs_dates():
    with pytest.raises(gmrf.InputError, match=r"layer 3.*time="):
        gmrf.fill(without(3))


def test_a_date_is_regressed_on_few_others_however_many_there_are():
    times = np.arange(60.0)
    likeness = Likeness.of(seasons(times), times, np.zeros(60, int))
    parents = likeness.parents(59)
    assert len(set(parents)) == MOST_PARENTS
    assert parents.max() == 58
    assert_array_equal(likeness.parents(3), [0, 1, 2])


def test_real_vegetation(shared_data):
    file = np.load(shared_data / "rasters" / "modis_ndvi_alaska.npz")
    truth = file["ndvi"].reshape(16, 21, 21).astype(float)
    days = np.add.outer(365 * file["year"].astype(int), file["doy"]).ravel()
    hidden = own_clouds(truth.shape, 0.15) & ~np.isnan(truth)
    stack = hide(truth, hidden)
    error = rmse(gmrf.fill(stack, time=days).mean, truth, hidden)
    assert error < 0.8 * rmse(gmrf.fill(stack, independent=True).mean, truth, hidden)
    assert error < 0.8 * rmse(interpolate_in_time(stack, days), truth, hidden)
