from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS
from rasterio.transform import Affine

from gmrf import InputError
from gmrf.cli import main
from gmrf.cli.fill_inputs import FillInputs
from gmrf.io.raster_reader import opened, read_raster
from tests.cli.conftest import load, succeed
from tests.io.conftest import refusal

HEADER = "ncols 3\nnrows 2\nxllcorner 10.5\nyllcorner 20\ncellsize 2\nNODATA_value -99\n"
CLEAN = HEADER + "1.5 2 -99\n4 5 6\n"


def read(text, encoding="utf-8"):
    Path("grid.asc").write_bytes(text.encode(encoding))
    return read_raster("grid.asc")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.upper().replace("\n", " \r\n\r\n"), "utf-16"),
        ("Höhen 2005\n" + CLEAN.replace(".", ",").replace(" ", "\t"), "cp1252"),
        (CLEAN.replace("corner 10.5", "center 11.5").replace("corner 20", "center 21"), "ascii"),
        (CLEAN.replace("cellsize 2", "dx 2\ndy 2"), "ascii"),
        (HEADER + "1.5 2 NA\n4 5 6\n", "ascii"),
        (HEADER + "1.5 2\n-99.0\n4 5\n6\n", "ascii"),
        (HEADER.replace("-99", "-3.4028235e+38") + "1.5 2 -3.40282e38\n4 5 6\n", "ascii"),
        (HEADER.replace("NODATA_value -99\n", "") + "1.5 2 -9999\n4 5 6\n", "ascii"),
        (CLEAN.replace("-99", "nan"), "ascii"),
        (CLEAN.replace("-99", "*"), "ascii"),
        (
            "north: 24\nsouth: 20\neast: 16.5\nwest: 10.5\nrows: 2\ncols: 3\n1.5 2 *\n4 5 6\n",
            "utf8",
        ),
        (CLEAN.replace("-99", "-1.#INF"), "ascii"),
        (CLEAN.replace("cellsize 2\n", "byteorder LSBFIRST\ncellsize 2 "), "ascii"),
    ],
)
def test_an_ascii_grid_reads_the_same_however_it_was_saved(text, encoding):
    raster = read(text, encoding)
    assert_array_equal(raster.bands[0].image(), [[1.5, 2, np.nan], [4, 5, 6]])
    assert raster.georeference.transform == Affine(2, 0, 10.5, 0, -2, 24)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "1 2 3 0\n4 5 6\n", "line 7, has 4 values"),
        (HEADER + "1 2 3 4\n5 6\n", "line 7, has 4 values"),
        (HEADER + "1.5 2,500 3\n4 5 6\n", "separate thousands, as in 2,500"),
        (HEADER + "1 2\n3 4\n5 6\n", "swap its ncols and nrows"),
        (HEADER + "1 2 3\n", "has 3 values, but its header claims 2 rows of 3"),
        (HEADER + "1 2 3\n4 5x 6\n", "line 8: '5x' is not a number"),
        (CLEAN.replace("cellsize 2\n", ""), "needs a line with cellsize"),
    ],
)
def test_a_faulty_ascii_grid_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_ascii_grid_keeps_its_type_and_projection():
    Path("grid.prj").write_text(CRS.from_epsg(32633).to_wkt(version="WKT1_ESRI"), "utf-16")
    raster = read(HEADER + "1 2 NA\n4 5 6\n")
    assert (raster.dtype, raster.nodata) == (np.int32, -99)
    assert raster.georeference.crs.to_epsg() == 32633
    assert raster.files == ["grid.asc", "grid.prj"]


def test_the_usual_nodata_value_may_be_a_depth():
    raster = read(HEADER.replace("NODATA_value -99\n", "") + "-9998 -9999 -10002\n-9990 -5 0\n")
    assert raster.bands[0].image()[0, 1] == -9999


def test_a_header_in_seconds_of_arc_is_placed_as_by_gdal():
    Path("grid.prj").write_text("Projection GEOGRAPHIC\nDatum WGS84\nUnits DS\nParameters\n")
    transform = read(CLEAN).georeference.transform
    with opened("grid.asc") as source:
        assert_allclose(tuple(transform), tuple(source.transform))
    assert transform.a == pytest.approx(2 / 3600)


def test_a_numpy_archive_is_a_stack():
    stack = np.random.default_rng(0).normal(size=(2, 1, 12, 12)).cumsum(-1)
    stack[0, 0, 3, 4] = np.nan
    np.savez("in.npz", stack=stack, other=stack[0, 0], dates=[1, 2], code=np.array([[print]]))
    assert "from: stack, other" in refusal("fill in.npz out.tif")
    succeed("fill in.npz out.tif --var stack --independent --order 1")
    assert not load("out.tif").mask.any()
    assert_array_equal(load("out.tif", 2), stack[1, 0])


@pytest.mark.parametrize(
    "arguments",
    [
        "L7_ETMs.tif",
        "RGB.byte.tif",
        "elev.tif",
        "landsat7_slc_off.tif",
        "meuse_test.asc",
        "west_bijou_gully.asc",
        "modis_ndvi_alaska.npz",
        "landsat7_slc_off_full.nc --var Band1",
        "reduced.nc --var sst",
        "bcsd_obs_1999.nc --var tas",
    ],
)
def test_real_files_have_the_gaps_that_their_own_libraries_find(
    shared_data, arguments, monkeypatch
):
    name, *flags = arguments.split()
    path = shared_data / "rasters" / name
    if flags:
        with pytest.importorskip("netCDF4").Dataset(path) as dataset:
            gaps = np.ma.masked_invalid(dataset[flags[1]][:]).mask
    elif path.suffix == ".npz":
        gaps = np.isnan(np.load(path)["ndvi"])
    else:
        with opened(path) as source:
            gaps = source.read_masks() == 0
    assert gaps.any() == (name != "L7_ETMs.tif")
    parsed = []
    monkeypatch.setattr("gmrf.cli.fill_job.run", parsed.append)
    main(["fill", str(path), f"out{path.suffix}", *flags], standalone_mode=False)
    with ExitStack() as closing:
        values = FillInputs(*parsed, closing).stack.read(slice(None))
    assert_array_equal(np.isnan(values), gaps.reshape(values.shape))
