"""Tiles, several files, quality masks and what stays empty."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gmrf
from gmrf.io.raster_reader import opened
from gmrf.plot.maps import FillMaps, fill_figure
from tests.cli.conftest import load, save, succeed
from tests.cli.test_process import COMMAND
from tests.imputation.images import clouds, hide, terrain

SHAPE = (70, 80)
TRUTH, GAPS = terrain(SHAPE), clouds(SHAPE)
IMAGE = hide(TRUTH, GAPS)
ROW, COLUMN = np.indices(SHAPE)
COLLAR = abs(ROW - 35) + abs(COLUMN - 40) > 45
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and limits")


def dates(count=3, shape=(24, 28)):
    layers = [terrain(shape) + 0.2 * terrain(shape, seed) for seed in range(1, count + 1)]
    return np.array([hide(layer, clouds(shape, seed=n)) for n, layer in enumerate(layers)])


def test_worker_processes_write_what_python_gives():
    save("in.tif", IMAGE)
    save("collar.tif", COLLAR)
    flags = "--order 1 --tile 40 --workers 2 --outside collar.tif --samples 1 --plot out.png --json"
    report = json.loads(succeed(f"fill in.tif out.tif --sd sd.tif {flags}").stdout)
    expected = gmrf.fill(IMAGE, outside=COLLAR, order=1, tile=40, workers=1)
    assert_array_equal(load("out.tif").filled(np.nan), expected.mean)
    assert_array_equal(load("sd.tif").filled(np.nan), expected.sd)
    assert_array_equal((load("out_sample1.tif") != expected.mean).filled(0), GAPS & ~COLLAR)
    assert report["bands"][0]["gap_count"] == np.sum(GAPS & ~COLLAR)


def test_a_collar_is_hinted_at_and_can_be_kept_empty():
    save("in.tif", hide(TRUTH, COLLAR | (ROW % 12 == 5)))
    assert "--keep-empty collar" in succeed("fill in.tif all.tif --order 1").stderr
    assert not np.isnan(load("all.tif")).any()
    assert succeed("fill in.tif out.tif --order 1 --keep-empty collar").stderr == ""
    assert np.sum(load("out.tif").mask != COLLAR) < 20


def test_the_hint_for_a_stack_also_names_never_seen():
    save("in.tif", hide(np.array([TRUTH, -TRUTH]), COLLAR)[:, ::3, ::3])
    assert "collar or never-seen" in succeed("fill in.tif out.tif --order 1").stderr


def test_a_wholly_missing_date_is_drawn_in_the_colours_of_its_fill():
    empty = np.full(SHAPE, np.nan)
    rows = [FillMaps("", "", empty, each, abs(each)) for each in (280 + TRUTH, empty)]
    limits = fill_figure(rows).axes[1].images[0].get_clim()
    assert_allclose(limits, 280 + np.percentile(TRUTH, [1, 99]))


def test_gaps_far_from_data_can_be_kept_empty():
    save("in.tif", hide(TRUTH, ROW > 59))
    succeed("fill in.tif out.tif --order 1 --max-distance 3")
    assert_array_equal(load("out.tif").mask, ROW > 62)


@pytest.mark.parametrize("flags", ["--mask-bits 3,4", "--mask-values 9,17"])
def test_a_quality_band_marks_gaps_by_bits_or_values(flags):
    save("in.tif", TRUTH)
    save("qa.tif", np.where(GAPS, 9 + 8 * (ROW % 2), 1 + ROW % 5).astype(np.uint16))
    succeed(f"fill in.tif out.tif --order 1 --mask qa.tif {flags}")
    assert_array_equal(load("out.tif") != TRUTH, GAPS)


def test_several_files_go_to_one_file_or_to_a_folder():
    stack = dates()
    for name, layer in zip("abc", stack, strict=True):
        save(f"{name}.tif", np.nan_to_num(layer))
        save(f"{name}_qa.tif", np.isnan(layer))
    Path("filled").mkdir()
    masks = "--mask a_qa.tif --mask b_qa.tif --mask c_qa.tif"
    days = "--dates 2020-01-01,2020-01-09,2020-02-01 --keep-empty never-seen"
    succeed(f"fill a.tif b.tif c.tif filled --sd sd.tif --order 1 {masks} {days}")
    expected = gmrf.fill(stack, time=[0, 8, 31], order=1, keep_empty="never-seen")
    assert_allclose([load(f"filled/{name}.tif").filled(np.nan) for name in "abc"], expected.mean)
    assert_array_equal(np.isnan(expected.mean[0]), np.isnan(stack).all(axis=0))
    with opened("sd.tif") as sd:
        assert sd.descriptions == ("a", "b", "c")
        assert_allclose(sd.read(), expected.sd)


def test_a_raster_mask_lines_up_with_a_netcdf_file_that_starts_in_the_south():
    coords = {
        "y": ("y", 3_999_985 - 30.0 * np.arange(70)[::-1], {"axis": "Y"}),
        "x": ("x", 500_015 + 30.0 * np.arange(80), {"axis": "X"}),
    }
    xr.Dataset(dict.fromkeys("ab", (("y", "x"), TRUTH[::-1])), coords).to_netcdf("in.nc")
    save("gaps.tif", GAPS)
    succeed("fill in.nc out.nc --var b --mask gaps.tif --order 1 --tile 40 --workers 1")
    succeed("fill in.nc out.tif --var b --mask gaps.tif --order 1")
    assert_array_equal(xr.load_dataset("out.nc").b[::-1] != TRUTH, GAPS)
    assert_array_equal(load("out.tif") != TRUTH, GAPS)


@posix
@pytest.mark.parametrize("target", ["out.tif", "out.nc"])
def test_a_disk_that_fills_up_leaves_nothing(target):
    import resource

    image = xr.DataArray(terrain((300, 300)), dims=("y", "x"), name="height")
    image.to_netcdf("in.nc")
    before = Path("in.nc").read_bytes()
    result = subprocess.run(
        [*COMMAND, "fill", "in.nc", target],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)),
    )
    assert result.returncode == 1
    assert "check that the disk has room" in result.stderr
    assert "Traceback" not in result.stderr
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"in.nc": before}


@posix
@pytest.mark.parametrize(("victim", "message"), [("all", "Interrupted."), ("worker", "was killed")])
def test_an_interrupt_or_a_killed_worker_leaves_no_file_and_no_process(victim, message):
    save("in.tif", hide(terrain((600, 600)), clouds((600, 600))))
    process = psutil.Popen(
        [*COMMAND, "fill", "in.tif", "out.tif", "--workers", "2"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    workers = []
    while len(workers) < 2 or min(worker.cpu_times().user for worker in workers) < 0.2:
        assert process.poll() is None
        time.sleep(0.05)
        workers = [child for child in process.children() if "spawn_main" in str(child.cmdline())]
    if victim == "all":
        os.killpg(process.pid, signal.SIGINT)  # as Ctrl-C does
    else:
        workers[0].kill()
    (line,) = process.communicate(timeout=60)[1].splitlines()
    assert message in line
    assert not any(worker.is_running() for worker in workers)
    assert [path.name for path in Path().iterdir()] == ["in.tif"]
