import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.enums import ColorInterp
from rasterio.rpc import RPC
from scipy.ndimage import gaussian_filter

import gmrf
from gmrf.io.raster_reader import opened
from tests.cli.conftest import GRID, load, save, succeed
from tests.imputation.images import clouds, hide, rmse, terrain

TRUTH, GAPS = np.round(100 * terrain() + 1000), clouds()
STORED = np.where(GAPS, -999, TRUTH).astype(np.int16)


@pytest.fixture(scope="module")
def expected():
    return gmrf.fill(hide(TRUTH, GAPS))


def test_every_band_is_filled_and_the_metadata_are_kept(expected):
    save("in.tif", [STORED, STORED[::-1]], nodata=-999)
    with opened("in.tif", "r+") as file:
        file.scales, file.offsets = (0.1, -2), (5, 6)
        file.descriptions, file.units = ("red", "höhe $^$"), ("K", "m")
        file.update_tags(AREA_OR_POINT="Point", sensor="ETM+")
        file.update_tags(ns="IMAGERY", CLOUDCOVER="25")
        file.update_tags(2, wavelength="0.66", STATISTICS_MEAN="1")
    result = succeed("fill in.tif out.tif --sd sd.tif --plot out.png --independent")

    with opened("in.tif") as source, opened("out.tif") as out, opened("sd.tif") as sd:
        for name in ["crs", "transform", "descriptions", "units"]:
            assert getattr(out, name) == getattr(sd, name) == getattr(source, name)
        for name in ["dtypes", "nodata", "scales", "offsets"]:
            assert getattr(out, name) == getattr(source, name)
        assert out.tags() == source.tags()
        assert out.tags(ns="IMAGERY") == {"CLOUDCOVER": "25"}
        assert out.tags(2) == {"wavelength": "0.66"}
        assert (sd.scales, sd.offsets) == ((0.1, 2), (0, 0))
        assert_array_equal(out.read(1), np.rint(expected.mean))
        assert_allclose(out.read(2)[::-1], expected.mean, atol=0.501)
        assert_allclose(sd.read(1), expected.sd, rtol=1e-6)
    assert "672 value(s) rounded to int16" in result.stdout
    assert imread("out.png").std() > 0.1
    assert {path.name for path in Path().iterdir()} == {"in.tif", "out.tif", "sd.tif", "out.png"}


def test_one_band_as_floats_with_json(expected):
    save("in.tif", [STORED[::-1], STORED], nodata=-999)
    result = succeed("fill in.tif out.tif --band 2 --dtype float64 --json")
    (band,) = json.loads(result.stdout)["bands"]
    assert (band["band"], band["gap_count"], band["rounded"]) == (2, 672, 0)
    assert band["validation"]["rmse"] == pytest.approx(expected.validation.rmse)
    assert band["fit"]["params"]["theta"] == pytest.approx(expected.fit.params["theta"])
    assert_allclose(load("out.tif", None), [expected.mean])


def test_the_stencil_and_step_can_be_set():
    save("in.tif", STORED, nodata=-999)
    report = json.loads(succeed("fill in.tif out.tif --order 2 --step 5 --json").stdout)
    fit = report["bands"][0]["fit"]
    assert (len(fit["lags"]), fit["step"]) == (4, 5)


@pytest.mark.parametrize(
    "marker", ["NaN", "--nodata", "wrong tag", "--mask", "picture mask", "mask band"]
)
def test_each_way_to_mark_gaps_gives_the_same_fill(marker, expected):
    values = hide(TRUTH, GAPS) if marker == "NaN" else STORED
    save("in.tif", values, nodata=TRUTH[~GAPS][0] if marker == "wrong tag" else None)
    save("gaps.tif", GAPS, nodata=0)
    save("gaps.png", 255 * GAPS.astype(np.uint8), crs=None, transform=None)
    if marker == "mask band":
        with opened("in.tif", "r+") as file:
            file.write_mask(~GAPS)
    flags = {
        "--nodata": "--nodata -999",
        "wrong tag": "--nodata -999",
        "--mask": "--mask gaps.tif",
        "picture mask": "--mask gaps.png",
    }
    succeed(f"fill in.tif out.tif {flags.get(marker, '')}")
    assert not load("out.tif").mask.any()
    assert_allclose(load("out.tif"), expected.mean, atol=0.5)


def test_an_alpha_band_marks_gaps_and_becomes_opaque():
    grey = (TRUTH // 8).astype(np.uint8)
    save("in.png", [grey * ~GAPS] * 3 + [255 * (~GAPS).astype(np.uint8)])
    succeed("fill in.png out.png --sd sd.tif --independent")
    with opened("out.png") as out, opened("sd.tif") as sd:
        assert out.colorinterp[3] == ColorInterp.alpha
        assert (out.read(4) == 255).all()
        assert_array_equal(out.read(2), np.rint(gmrf.fill(hide(grey, GAPS)).mean))
        assert (out.transform, sd.count) == (GRID["transform"], 3)


@pytest.mark.parametrize("nodata", [-999, None])
def test_outside_pixels_are_empty_in_every_output(nodata):
    outside = np.tri(*GAPS.shape, -20, dtype=bool)
    save("in.tif", STORED, nodata=nodata)
    save("gaps.tif", GAPS)
    save("land.tif", outside)
    succeed("fill in.tif out.tif --mask gaps.tif --outside land.tif --sd sd.tif --samples 1")
    for name in ("out.tif", "sd.tif", "out_sample1.tif"):
        assert_array_equal(load(name).mask, outside)


def test_each_band_of_a_covariate_file_is_used(expected):
    save("in.tif", STORED, nodata=-999)
    save("help.tif", [terrain(seed=8), TRUTH + terrain(seed=9)])
    result = succeed("fill in.tif out.tif --covariate help.tif")
    assert "help.tif band 2" in result.stdout
    assert rmse(load("out.tif"), TRUTH, GAPS) < 0.05 * rmse(expected.mean, TRUTH, GAPS)


def test_samples_are_seeded_draws_and_independent_between_bands(expected):
    save("in.tif", [STORED, STORED], nodata=-999)
    succeed("fill in.tif out.tif --samples 10 --seed 3 --independent")
    draws = np.array([load(f"out_sample{n:02}.tif", None) for n in range(1, 11)])
    assert_array_equal(draws[:, 0], np.rint(expected.sample(10, rng=3)))
    assert abs(np.corrcoef([(draws[:, b] - expected.mean).ravel() for b in (0, 1)])[0, 1]) < 0.15


def test_a_filled_value_never_equals_nodata_and_limits_are_reported():
    truth = np.clip(np.round(300 * gaussian_filter(terrain(), 2) + 128), 1, 255)
    save("in.tif", (truth * ~GAPS).astype(np.uint8), nodata=0)
    (band,) = json.loads(succeed("fill in.tif out.tif --json").stdout)["bands"]
    rounded = np.rint(gmrf.fill(hide(truth, GAPS)).mean)
    assert_array_equal(load("out.tif", 1).data, np.clip(rounded, 1, 255))
    assert band["clipped"] == np.sum((rounded < 0) | (rounded > 255)) > 0
    assert band["moved_off_nodata"] == np.sum(rounded <= 0) > 0


def test_a_nodata_value_that_the_new_type_cannot_hold_is_reported():
    save("in.tif", STORED, nodata=-999)
    assert (
        "cannot hold the nodata value -999" in succeed("fill in.tif out.tif --dtype uint16").stderr
    )
    assert_array_equal(load("out.tif")[~GAPS], TRUTH[~GAPS])


def test_wide_integers_come_back_bit_for_bit():
    values = np.where(GAPS, 0, 2**60 + 1 + 2**20 * TRUTH.astype(np.int64))
    save("in.tif", values, nodata=0)
    succeed("fill in.tif out.tif")
    assert_array_equal(load("out.tif")[~GAPS], values[~GAPS])


def test_a_file_without_gaps_is_copied_with_a_warning():
    save("in.tif", TRUTH, nodata=-999)
    assert "no gaps" in succeed("fill in.tif out.tif --plot out.png").stderr
    assert_array_equal(load("out.tif"), TRUTH)


def test_ground_control_points_are_kept():
    points = [GroundControlPoint(row, col, col, -row) for row, col in [(0, 0), (0, 9), (9, 0)]]
    save("in.tif", STORED, nodata=-999, transform=None, gcps=points)
    succeed("fill in.tif out.tif")
    with opened("out.tif") as out:
        assert [(point.x, point.y) for point in out.gcps[0]] == [(0, 0), (9, 0), (0, -9)]
        assert out.gcps[1] == GRID["crs"]


@pytest.mark.parametrize("suffix", ["asc", "nc", "img"])
def test_other_formats_are_written_and_read(suffix, expected):
    save("in.tif", STORED, nodata=-999)
    succeed(f"fill in.tif out.{suffix}")
    succeed(f"fill out.{suffix} again.tif")
    assert_array_equal(load("again.tif"), np.rint(expected.mean))
    with opened("again.tif") as out:
        assert out.transform.almost_equals(GRID["transform"])


def test_overwrite_replaces_the_file_and_its_stale_side_files(expected):
    save("in.tif", STORED, nodata=-999)
    Path("out.tif").write_text("old")
    Path("out.tif.ovr").write_text("old")
    succeed("fill in.tif out.tif --overwrite")
    assert_array_equal(load("out.tif"), np.rint(expected.mean))
    assert not Path("out.tif.ovr").exists()


@pytest.mark.parametrize("name", ["elev.tif", "meuse_test.asc", "west_bijou_gully.asc"])
def test_real_files_with_their_own_nodata_values(shared_data, name):
    source = shared_data / "rasters" / name
    succeed(["fill", str(source), name])
    before, after = load(source), load(name)
    assert before.mask.any()
    assert not after.mask.any()
    assert_array_equal(after[~before.mask], before.compressed())


def test_the_demo_beats_gdal_and_draws_its_picture(monkeypatch):
    fills = []

    def fill_once(image, progress):
        fills.append(fills[0] if fills else gmrf.fill(image, progress=progress))
        return fills[0]

    monkeypatch.setattr("gmrf.cli.demo_job.fill", fill_once)
    report = json.loads(succeed("demo --json").stdout)
    assert report["gmrf"]["rmse"] < 0.96 * report["gdal"]["rmse"]
    assert 0.93 < report["gmrf"]["coverage"] < 0.97
    assert imread("gmrf-demo.png").std() > 0.1
    assert f"{report['gdal']['rmse']:.2f}" in succeed("demo").stdout


def test_a_fourth_band_of_bytes_that_gdal_calls_alpha_is_filled():
    truth = gmrf.datasets.landsat()[:4, :48, :56]
    save("in.tif", (truth * ~GAPS).astype(np.uint8), nodata=0)
    assert succeed("fill in.tif out.tif --independent").stderr == ""
    assert_array_equal(load("out.tif", 4).data, np.rint(gmrf.fill(hide(truth[3], GAPS)).mean))


@pytest.mark.parametrize("flags", ["", "--dtype uint16", "--band 1 --band 4"])
def test_outside_pixels_stay_empty_beside_an_alpha_band(flags):
    outside = np.tri(*GAPS.shape, -20, dtype=bool)
    save("in.png", np.array([TRUTH // 8] * 3 + [255 * ~GAPS], dtype=np.uint8))
    save("land.tif", outside)
    succeed(f"fill in.png out.tif --outside land.tif {flags}")
    with opened("out.tif") as out:
        assert_array_equal(out.read_masks(1), 255 * ~outside)


def test_nodata_matches_its_usual_short_spelling(expected):
    save("in.tif", np.where(GAPS, np.finfo(np.float32).min, TRUTH).astype(np.float32))
    succeed("fill in.tif out.tif --nodata -3.40282e+38")
    assert_allclose(load("out.tif").data, expected.mean, rtol=1e-6)


def test_a_text_grid_keeps_its_digits_and_loses_a_stale_projection():
    values = np.where(GAPS, -999, 4512356.286 + TRUTH)
    header = "ncols 56\nnrows 48\nxllcorner 0\nyllcorner 0\ncellsize 2\nNODATA_value -999"
    np.savetxt("in.asc", values, "%.3f", header=header, comments="")
    save("out.asc", STORED)
    succeed("fill in.asc out.asc --overwrite")
    assert_array_equal(np.loadtxt("out.asc", skiprows=6)[~GAPS], values[~GAPS].round(3))
    assert not Path("out.prj").exists()


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--dtype float32", "float32 rounds"),
        ("--nodata 5", "672 pixels of band 1 hold the file's own nodata value"),
        ("--outside ones.tif", "ones.tif marks no pixel"),
    ],
)
def test_surprises_are_warned_of(flags, warning):
    save("in.tif", np.where(GAPS, -999, 10**8 + TRUTH).astype(np.int32), nodata=-999)
    save("ones.tif", GAPS, nodata=1)
    assert warning in succeed(f"fill in.tif out.tif {flags}").stderr


def test_each_band_can_have_its_own_mask():
    save("in.tif", [TRUTH, TRUTH])
    save("gaps.tif", [GAPS, np.eye(48, 56, dtype=bool)])
    report = json.loads(succeed("fill in.tif out.tif --mask gaps.tif --band 2 --json").stdout)
    assert report["bands"][0]["gap_count"] == 48


def test_a_covariate_counts_in_its_physical_units():
    save("in.tif", STORED, nodata=-999)
    save("help.tif", TRUTH + terrain(seed=9))
    with opened("help.tif", "r+") as file:
        file.scales, file.offsets = (0.5,), (100,)
    report = json.loads(succeed("fill in.tif out.tif --covariate help.tif --json").stdout)
    assert report["bands"][0]["fit"]["coef"] == pytest.approx([-200, 2], rel=0.02)


def test_a_fit_that_did_not_converge_is_reported(monkeypatch):
    monkeypatch.setattr("gmrf.imputation.estimation.MAX_ITERATIONS", 1)
    save("in.tif", STORED, nodata=-999)
    result = succeed("fill in.tif out.tif --json")
    assert json.loads(result.stdout)["bands"][0]["fit"]["converged"] is False
    assert "did not converge" in result.stderr


def test_control_points_without_a_crs_and_rpcs_are_kept():
    terms = {
        f"{axis}_{part}_coeff": [1.0] + [0.0] * 19
        for axis in ("line", "samp")
        for part in ("num", "den")
    }
    scales = {
        f"{axis}_{kind}": 2.0
        for axis in ("height", "lat", "long", "line", "samp")
        for kind in ("off", "scale")
    }
    points = [GroundControlPoint(row, col, col, -row) for row, col in [(0, 0), (0, 9), (9, 0)]]
    save(
        "in.tif",
        STORED,
        nodata=-999,
        transform=None,
        crs=CRS(),
        gcps=points,
        rpcs=RPC(**terms, **scales),
    )
    succeed("fill in.tif out.tif")
    with opened("out.tif") as out:
        assert (len(out.gcps[0]), out.rpcs.lat_off) == (3, 2)


def test_a_marker_beside_true_gaps_gets_a_warning():
    image = hide(TRUTH, GAPS).astype(np.float32)
    image[0, :9] = -9999.9
    save("in.tif", [image])
    assert "has -9999.9, which counts as data" in succeed("fill in.tif out.tif --order 1").stderr


def test_a_mask_that_may_be_inverted_gets_the_flag_that_turns_it(expected):
    save("in.tif", [TRUTH])
    save("valid.tif", [np.where(GAPS, 0, 255).astype(np.uint8)])
    assert "--mask-values 0" in succeed("fill in.tif wrong.tif --mask valid.tif --order 1").stderr
    succeed("fill in.tif out.tif --mask valid.tif --mask-values 0")
    with opened("out.tif") as out:
        assert_allclose(out.read(1), expected.mean)
