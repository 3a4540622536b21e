import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import gmrf
from gmrf.cli import main
from tests.cli.conftest import succeed
from tests.imputation.images import clouds, hide, terrain
from tests.imputation.stack.stacks import own_clouds, seasons

netCDF4 = pytest.importorskip("netCDF4")
xarray = pytest.importorskip("xarray")

MAP, GAPS = terrain((10, 12)), clouds((10, 12))


def save(stored, dtype, model="NETCDF4", name="in.nc", **attributes):
    with netCDF4.Dataset(name, "w", format=model) as file:
        for dimension, size in zip("yx", np.shape(stored), strict=True):
            file.createDimension(dimension, size)
            file.createVariable(dimension, "f8", dimension)[:] = np.arange(size)
        mark = attributes.pop("_FillValue", None)
        variable = file.createVariable("v", dtype, ("y", "x"), fill_value=mark)
        variable.set_auto_maskandscale(False)
        variable.setncatts(attributes)
        variable[:] = np.asarray(stored).astype(dtype)


def load(path):
    with netCDF4.Dataset(path) as file:
        return file["v"][:]


def refusal(command):
    result = CliRunner().invoke(main, command, catch_exceptions=False)
    assert result.exit_code == 1
    assert not Path("out.nc").exists()
    return result.stderr


@pytest.mark.parametrize("model", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_packed_cube_in_any_order_comes_back_whole(model):
    days = np.array([0, 1, 5, 6])
    truth = 280 + seasons(days, (12, 14))
    gaps = own_clouds(truth.shape)
    gaps[2] = True
    coords = {"time": np.datetime64("2020-01-01", "ns") + days.astype("m8[D]")}
    coords |= {"lat": np.arange(12.0), "lon": np.arange(14.0)}
    cube = xarray.DataArray(hide(truth, gaps), coords, attrs={"units": "K", "long_name": "warmth"})
    cube = cube.expand_dims(depth=[0.0]).transpose("time", "lon", "depth", "lat")
    packing = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 280.0, "_FillValue": -32768}
    if model == "NETCDF4":
        packing |= {"zlib": True, "complevel": 6, "chunksizes": (1, 7, 1, 6)}
    others = {"wind": cube / 2, "station": ("time", list("abcd")), "crs": 0}
    xarray.Dataset({"t": cube, **others}, attrs={"title": "kept"}).to_netcdf(
        "in.nc", format=model, encoding={"t": packing}, unlimited_dims=["time"]
    )

    succeed("fill in.nc out.nc --var t --sd sd.nc")
    given, found, sd = map(xarray.load_dataset, ("in.nc", "out.nc", "sd.nc"))
    xarray.testing.assert_identical(found.assign(t=found.t.where(given.t.notnull())), given)
    assert {key: found.t.encoding[key] for key in packing} == packing
    assert found.encoding["unlimited_dims"] == {"time"}
    with netCDF4.Dataset("out.nc") as file:
        assert file.data_model == model
    expected = gmrf.fill(given.t)
    assert_allclose(found.t, expected.mean, atol=0.001)
    assert_allclose(sd.t, expected.sd, rtol=1e-3)
    assert list(sd.data_vars) == ["t"]
    assert sd.t.units == "K"


@pytest.mark.parametrize(
    ("dtype", "mark", "attributes"),
    [
        ("f4", 1e20, {"missing_value": 1e20}),
        ("f4", np.nan, {}),
        ("f4", netCDF4.default_fillvals["f4"], {}),
        ("i2", -2, {"_FillValue": -1, "missing_value": np.int16([-2, -3])}),
        ("i2", 999, {"valid_range": np.int16([0, 250])}),
        ("i1", 255, {"_FillValue": -1, "_Unsigned": "true"}),
    ],
    ids=["missing_value", "NaN", "unwritten", "several", "valid_range", "unsigned"],
)
def test_every_mark_of_a_gap(dtype, mark, attributes):
    truth = np.rint(130 + 20 * MAP)
    stored = np.where(GAPS, mark, truth)
    save(stored if dtype == "f4" else stored.astype(int), dtype, "NETCDF3_CLASSIC", **attributes)
    succeed("fill in.nc out.nc")
    with netCDF4.Dataset("out.nc") as file:
        file.set_auto_mask(False)
        assert_allclose(file["v"][:], gmrf.fill(hide(truth, GAPS)).mean, atol=0.501)


def test_a_fill_never_reads_back_as_a_gap():
    ramp = np.tile(np.arange(12) - 5, (10, 1))
    gaps = np.isin(ramp, (0, 1, 6))
    limits = {"valid_range": np.int16([-5, 5]), "missing_value": np.int16(1)}
    save(np.where(gaps, 0, ramp), "i2", _FillValue=0, **limits)
    succeed("fill in.nc out.nc")
    assert not np.ma.is_masked(load("out.nc"))
    assert abs(load("out.nc") - ramp).max() <= 2


def test_cells_left_empty_are_marked_though_the_input_has_no_mark():
    save(np.where(MAP.min() < MAP, 100 + 20 * MAP, 255), "u1")
    save(GAPS, "u1", name="land.nc")
    save(np.eye(10, 12), "u1", name="cloud.nc")
    succeed("fill in.nc out.nc --outside land.nc --mask cloud.nc")
    assert_array_equal(load("out.nc").mask, GAPS)


def test_another_type_and_nodata_value():
    save(np.where(GAPS, -7, 100 + 20 * MAP), "i2", _FillValue=-999, scale_factor=0.5)
    succeed("fill in.nc out.nc --nodata -7 --dtype float32 --samples 1")
    expected = gmrf.fill(hide(load("in.nc").data, GAPS)).mean
    assert_allclose(load("out.nc"), expected, rtol=1e-5)
    assert_array_equal(load("out_sample1.nc") != load("out.nc"), GAPS)


def test_a_type_that_would_lose_data_is_refused():
    save(np.where(GAPS, -999, 1000 + 20 * MAP), "i2", "NETCDF3_CLASSIC", _FillValue=-999)
    assert "cannot hold" in refusal("fill in.nc out.nc --dtype int8")
    assert "has no uint16" in refusal("fill in.nc out.nc --dtype uint16")


def test_groups_and_user_types_are_kept():
    with netCDF4.Dataset("in.nc", "w") as file:
        file.createDimension("y", 10)
        file.createDimension("x", 12)
        kind = file.createEnumType("u1", "sky", {"clear": 0, "cloudy": 1})
        file.createVariable("sky_state", kind, "y")[:] = np.arange(10, dtype="u1") % 2
        file.createVariable("note", str)[...] = "kept"
        file.createVariable("data/v", ">f4", ("y", "x"), endian="big")[:] = hide(MAP, GAPS)
    succeed("fill in.nc out.nc --var data/v")
    with netCDF4.Dataset("out.nc") as file:
        assert np.isfinite(file["data/v"][:]).all()
        assert_array_equal(file["data/v"][:][~GAPS], MAP.astype("f4")[~GAPS])
        assert file["note"][...] == "kept"
        assert file["sky_state"].datatype.enum_dict == {"clear": 0, "cloudy": 1}


def test_a_mask_must_have_the_dates_of_the_cube():
    dates = np.array(["2020-01-01", "2020-01-05"], "datetime64[ns]")
    cube = xarray.DataArray([MAP, 2 * MAP], {"time": dates}, ("time", "y", "x"), name="v")
    cube.to_netcdf("in.nc")
    mask = cube.copy(data=np.array([GAPS, GAPS[::-1]], "u1"))
    mask[::-1].to_netcdf("backward.nc")
    mask.to_netcdf("forward.nc")
    assert "its time has other values" in refusal("fill in.nc out.nc --mask backward.nc")
    succeed("fill in.nc out.nc --mask forward.nc --independent")
    assert_array_equal(load("out.nc") != cube.values, mask)


def test_several_files_go_to_their_namesakes_with_a_word_on_what_is_lost():
    for name, gaps in (("a.nc", GAPS), ("b.nc", GAPS[::-1])):
        save(hide(MAP, gaps), "f8", name=name, _FillValue=np.nan)
    Path("filled").mkdir()
    assert "other variables" in succeed("fill a.nc b.nc filled --var v --independent").stderr
    for name, gaps in (("a.nc", GAPS), ("b.nc", GAPS[::-1])):
        assert_array_equal(load(f"filled/{name}").filled(np.nan) == MAP, ~gaps)


def test_an_empty_date_is_not_filled_from_dates_that_are_packed_otherwise():
    for name, offset in zip("abc", (0.0, 50.0, 0.0), strict=True):
        stored = np.where(name == "b", -999, 100 * MAP)
        save(stored, "i2", name=f"{name}.nc", _FillValue=-999, scale_factor=0.1, add_offset=offset)
    assert "other scales or offsets" in refusal("fill a.nc b.nc c.nc out.tif --dates 1,2,3")


def test_mistakes_are_named(monkeypatch):
    image = (("y", "x"), hide(MAP, GAPS))
    xarray.Dataset({"a": image, "b": image}, {"y": np.arange(10.0)[::-1]}).to_netcdf("two.nc")
    save(GAPS, "u1", name="cloud.nc")
    Path("cut.nc").write_bytes(Path("two.nc").read_bytes()[:900])
    assert "--var: a, b" in refusal("fill two.nc out.nc")
    assert "no map named 'c'" in refusal("fill two.nc out.nc --var c")
    assert "another grid" in refusal("fill two.nc out.nc --var a --mask cloud.nc")
    assert "cannot read cut.nc" in refusal("fill cut.nc out.nc --var a")
    save(hide(MAP, GAPS), "f8", "NETCDF3_CLASSIC")
    Path("cut.nc").write_bytes(Path("in.nc").read_bytes()[:900])
    assert "shorter than its variables" in refusal("fill cut.nc out.nc")
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    assert "pip install 'gmrf[netcdf]'" in refusal("fill two.nc out.nc --var a")


@pytest.mark.parametrize("model", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_full_disk_is_an_error_and_no_crash(model):
    pytest.importorskip("resource")
    save(np.ones((60, 60)), "f8", model)
    script = """
import resource
from pathlib import Path
from gmrf.io.netcdf import NetcdfVariable
from gmrf.io.netcdf_writer import NetcdfOutput
resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))
with NetcdfVariable("in.nc") as source, NetcdfOutput(source, Path("out.nc")) as output:
    output.write(slice(None), slice(None), source.read())
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 1
    assert "check that the disk has room" in run.stderr
