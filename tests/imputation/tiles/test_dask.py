"""Clusters are started here, on the loopback address."""

import os
import threading
import time

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import gmrf
from tests.cli.conftest import load, save, succeed
from tests.imputation.images import clouds, hide, terrain

SHAPE = (24, 150)
GAPS = clouds(SHAPE) | (abs(np.arange(150) - 70) < 28)
IMAGE = hide(terrain(SHAPE), GAPS)
QUICK = {"order": 1, "tile": 50}
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


@pytest.fixture(scope="module")
def eager():
    return gmrf.fill(IMAGE, **QUICK, workers=1)


def refuse(*_, **__):
    pytest.fail("something was computed")


def test_a_chunked_data_array_gives_a_lazy_result_with_the_same_values(eager):
    image = xr.DataArray(IMAGE[None], {"band": [3], "y": np.arange(24), "x": np.arange(150)})
    with dask.config.set(scheduler=refuse):
        lazy = gmrf.fill(image.chunk(x=37, y=11), **QUICK)
        results = [lazy.mean, lazy.sd, *lazy.interval(), lazy.sample(2, rng=0)]
        assert "Lazy" in repr(lazy)
    assert all(isinstance(result.data, da.Array) for result in results)
    assert lazy.mean.coords.equals(image.coords)

    filled = lazy.compute()
    assert_array_equal([filled.mean[0], filled.sd[0]], [eager.mean, eager.sd])
    assert filled.summary() == eager.summary()
    assert_allclose(results[-1][:, 0], eager.sample(2, rng=0), rtol=0, atol=1e-14)


@pytest.mark.parametrize("tile", [None, 32])
def test_a_lazy_stack_takes_every_argument(tile):
    stack = np.array(
        [hide(terrain((20, 36), seed), clouds((20, 36), seed=seed)) for seed in (3, 4)]
    )
    options = {
        "covariates": terrain((20, 36), 5),
        "outside": np.tri(20, 36, -12, dtype=bool),
        "keep_empty": "never-seen",
        "max_distance": 2,
        "independent": True,
        "order": 1,
        "tile": tile,
    }
    lazy, expected = gmrf.fill(da.from_array(stack, 17), **options), gmrf.fill(stack, **options)
    assert_array_equal(lazy.mean, expected.mean)
    assert lazy.gap_count == expected.gap_count


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": {"a": terrain(SHAPE), "b": IMAGE}}, "b has no finite value"),
        ({"outside": da.from_array(255 * GAPS, 30)}, "only True"),
    ],
)
def test_bad_pixels_are_refused_once_they_are_computed(options, message):
    lazy = gmrf.fill(da.from_array(IMAGE, 25), **options, order=1)
    with pytest.raises(gmrf.InputError, match=message):
        lazy.compute()


def test_infinities_are_gaps_with_a_warning():
    image = np.where(np.eye(20), np.inf, terrain((20, 20)))
    with pytest.warns(gmrf.GMRFWarning, match="20 infinite pixels"):
        assert gmrf.fill(da.from_array(image, 8), order=1).gap_count == 20


def test_a_marker_gets_a_warning():
    with pytest.warns(gmrf.GMRFWarning, match="has -9999"):
        gmrf.fill(da.from_array(np.where(np.eye(20), -9999, terrain((20, 20))), 8)).compute()


def test_a_cluster_that_loses_a_worker_gives_the_same_files(eager, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("in.tif", IMAGE)
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:
        killed = []

        def kill_a_busy_worker():
            while not killed and cluster.status.name == "running":
                time.sleep(0.005)
                for worker in list(cluster.scheduler.workers.values()):
                    if worker.processing and not killed:
                        killed.append(worker.address)
                        os.kill(cluster.workers[worker.name].pid, 9)

        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        address = cluster.scheduler_address
        succeed(f"fill in.tif out.tif --sd sd.tif --order 1 --tile 50 --scheduler {address}")
        assert killed
        assert killed[0] not in cluster.scheduler.workers
        with Client(cluster):
            lazy = gmrf.fill(da.from_array(IMAGE, 64), **QUICK).compute()
    assert_array_equal([load("out.tif"), load("sd.tif")], [eager.mean, eager.sd])
    assert_array_equal([lazy.mean, lazy.sd], [eager.mean, eager.sd])
