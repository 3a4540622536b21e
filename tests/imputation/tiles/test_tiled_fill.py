import re

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

import gmrf
from gmrf.imputation import plan
from gmrf.imputation.demand import Demand
from gmrf.imputation.settings import Settings
from tests.imputation.images import clouds, coast, coverage, hide, rmse, terrain

SHAPE = (70, 100)
TRUTH, GAPS = terrain(SHAPE), clouds(SHAPE)
IMAGE = hide(TRUTH, GAPS)
QUICK = {"order": 2, "tile": 50, "workers": 1}


@pytest.fixture(scope="module")
def tiled():
    return gmrf.fill(IMAGE, **QUICK)


def test_tiles_fill_nearly_as_one_piece_does(tiled):
    whole = gmrf.fill(IMAGE, order=2)
    assert_array_equal(tiled.mean[~GAPS], TRUTH[~GAPS])
    assert_array_equal(tiled.sd > 0, GAPS)
    assert rmse(tiled.mean, whole.mean, GAPS) < 0.15 * rmse(whole.mean, TRUTH, GAPS)
    assert_allclose(tiled.sd, whole.sd, rtol=0.15)
    assert tiled.gap_count == GAPS.sum()
    assert tiled.validation.rmse == pytest.approx(whole.validation.rmse, rel=0.1)
    assert "in 4 tiles" in tiled.summary()


def test_tiles_that_each_see_the_whole_image_fill_it_alike():
    image = IMAGE[:36, :40]
    whole, tiled = (gmrf.fill(image, order=1, tile=tile, workers=1) for tile in (None, 32))
    assert rmse(tiled.mean, whole.mean, GAPS[:36, :40]) < 0.05 * whole.validation.rmse


def test_the_workers_change_nothing_and_there_is_one_progress(tiled):
    shares = []
    again = gmrf.fill(IMAGE, **QUICK | {"workers": 3}, progress=shares.append)
    assert_array_equal([again.mean, again.sd], [tiled.mean, tiled.sd])
    assert shares == sorted(set(shares))
    assert shares[-1] == 1


def test_the_units_change_nothing(tiled):
    other = gmrf.fill(1e6 - 300 * IMAGE, **QUICK)
    assert_allclose([(1e6 - other.mean) / 300, other.sd / 300], [tiled.mean, tiled.sd], atol=1e-5)


def test_heaton_is_filled_as_well_as_in_one_piece(shared_data):
    case = np.load(shared_data / "heaton" / "satellite.npz")
    test = np.isnan(case["masked"]) & ~np.isnan(case["truth"])
    filled = gmrf.fill(case["masked"], tile=256, workers=1)
    # The untiled figures, which test_real_scenes holds.
    assert rmse(filled.mean, case["truth"], test) < 1.03 * 1.438
    assert coverage(filled, case["truth"], test) == pytest.approx(0.960, abs=0.02)


def test_a_sample_calibrates_its_tile_on_land_and_at_sea():
    truth = gmrf.datasets.landsat()[3, -170:, -240:-20]
    gaps = np.indices(truth.shape).sum(axis=0) % 24 < 5
    filled = gmrf.fill(hide(truth, gaps), order=2, tile=200, workers=1)
    at_sea = gaussian_filter(truth, 4) < 20
    assert filled.sd[gaps & at_sea].mean() < 0.4 * filled.sd[gaps & ~at_sea].mean()
    assert 0.92 < coverage(filled, truth, gaps & ~at_sea) < 0.975


def test_bands_inform_each_other_in_tiles():
    truth = coast()[1:3, :24, :80]
    gaps = np.array([clouds((24, 80), seed=seed) for seed in (1, 2)])
    joint, alone = (gmrf.fill(hide(truth, gaps), independent=each, **QUICK) for each in (0, 1))
    assert rmse(joint.mean, truth, gaps) < 0.75 * rmse(alone.mean, truth, gaps)
    assert [layer.gap_count for layer in joint.layers] == [480, 480]


def test_tiles_reach_around_the_globe():
    longitudes = np.arange(0, 360, 4.0)
    truth = gaussian_filter(np.random.default_rng(0).normal(size=(30, 90)), 3, mode="wrap")
    gaps = np.broadcast_to(longitudes < 12, truth.shape)
    globe = xr.DataArray(hide(truth, gaps), {"lat": np.arange(30), "lon": longitudes})
    wrapped, flat = (
        gmrf.fill(image, order=3, tile=50, workers=1).mean for image in (globe, globe.values)
    )
    assert rmse(wrapped.values, truth, gaps) < 0.3 * rmse(flat, truth, gaps)


def test_constant_tiles_and_outside_ones_need_no_model():
    outside = np.broadcast_to(np.arange(100) > 20, SHAPE)
    filled = gmrf.fill(hide(np.full(SHAPE, 7.0), GAPS), outside=outside, tile=32)
    assert_allclose(filled.mean, np.where(outside, np.nan, 7))
    assert np.nanmax(filled.sd) < 1e-12


def test_covariates_that_no_tile_can_use_are_warned_of():
    image, height = IMAGE[:12], terrain((12, 100), 5)
    useful = {"height": height, "in one tile": np.tri(12, 100, 3)}
    with pytest.warns(gmrf.GMRFWarning, match="so it was left out") as caught:
        filled = gmrf.fill(
            image, covariates=useful | {"flat": 0 * height + 0.1, "feet": 3.28 * height}, **QUICK
        )
    concerns = [str(each.message) for each in caught]
    assert [concern.split()[3] for concern in concerns] == ["flat", "feet"]
    assert set(concerns) <= set(filled.notes)
    assert_allclose(filled.mean, gmrf.fill(image, covariates=useful, **QUICK).mean, atol=1e-9)


def test_the_memory_that_a_refusal_names_is_enough():
    with pytest.raises(gmrf.InputError, match=r"does not fit in 0\.1GB") as refusal:
        gmrf.fill(IMAGE, order=1, memory="100 MB")
    needed = re.search(r"allow memory of ([\d.]+GB)", str(refusal.value))[1]
    assert not np.isnan(gmrf.fill(IMAGE, order=1, memory=needed).mean).any()


def test_a_smaller_budget_takes_fewer_workers_and_then_smaller_tiles(monkeypatch):
    monkeypatch.setattr(plan, "core_count", lambda: 2)
    scene = Demand((1, 7000, 7000), Settings(("band",)), pytest.fail, seeks_outside=True)

    def chosen(memory, workers=None):
        return plan.choose_plan(scene, plan.Resources(None, memory, workers))

    assert chosen("4GB") == plan.Plan(256, 2)
    assert chosen("2GiB") == plan.Plan(256, 1)
    assert chosen("2GiB", workers=2).tile < 256
    assert chosen("1g").tile < 128


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tile": 8}, "tile must be a whole number of at least 32"),
        ({"workers": 0}, "workers must be"),
        ({"memory": "4"}, "such as 4GB"),
        ({"memory": -1}, "such as 4GB"),
        ({"keep_empty": "border"}, "'collar' or 'never-seen'"),
        ({"max_distance": np.nan}, "0 or more"),
        ({"max_distance": -1}, "max_distance must be"),
        ({"tile": 50, "covariates": IMAGE}, "no finite value at 1,750 pixels"),
    ],
)
def test_bad_arguments_name_their_cause(options, message):
    with pytest.raises(gmrf.InputError, match=message):
        gmrf.fill(IMAGE, **options)


@pytest.mark.parametrize(
    ("observed", "resources", "tile"),
    [(300, {}, None), (5000, {}, 256), (300, {"memory": "3GB"}, 256), (300, {"tile": 100}, 100)],
)
def test_data_too_thin_for_any_tile_get_one_model_if_memory_allows(observed, resources, tile):
    image = np.full((1, 410, 410), np.nan)
    image.flat[np.random.default_rng(0).choice(image.size, observed, replace=False)] = 1
    missing = np.isnan(image).sum(axis=(1, 2))
    demand = Demand(
        image.shape, Settings(("band",)), lambda side: missing * min(side / 410, 1) ** 2
    )
    chosen = plan.choose_plan(demand, plan.Resources(**{"memory": "8GB", "workers": 1} | resources))
    assert chosen.tile == tile
