"""Each mistake ends with one message, and leaves the folder as it was."""

import errno
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from rasterio.transform import Affine

from gmrf.cli import fill_job, main
from gmrf.io.raster_reader import opened
from tests.cli.conftest import save
from tests.imputation.images import clouds, terrain

GAPS = clouds()
STORED = np.where(GAPS, -999, 100 * terrain() + 1000).astype(np.int16)


@pytest.fixture(autouse=True)
def _files(_in_an_empty_folder):
    save("in.tif", STORED, nodata=-999)
    save("untagged.tif", STORED)
    save("blank.tif", [STORED, 0 * STORED - 999], nodata=-999)
    save("bytes.tif", STORED.astype(np.uint8), nodata=25)
    save("complex.tif", STORED.astype(np.complex64))
    save("gaps.tif", GAPS)
    save("small.tif", GAPS[1:])
    save("shifted.tif", GAPS, transform=Affine(30, 0, 500_015, 0, -30, 4_000_000))
    save("zone34.tif", GAPS, crs="EPSG:32634")
    xr.Dataset(dict.fromkeys("ab", (("y", "x"), STORED))).to_netcdf("two.nc", engine="scipy")
    Path("cut.tif").write_bytes(Path("in.tif").read_bytes()[:2000])
    Path("link.tif").symlink_to("in.tif")
    Path("folder.tif").mkdir()


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def fail(arguments):
    before = contents()
    result = CliRunner().invoke(main, f"fill {arguments}", catch_exceptions=False)
    assert result.exit_code != 0
    assert result.stdout == ""
    assert contents() == before
    return result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            "untagged.tif out.tif",
            "no pixel is known to be a gap; give the value of the gaps with --nodata",
        ),
        ("absent.tif out.tif", "cannot read absent.tif"),
        ("cut.tif out.tif", "cannot read cut.tif"),
        ("two.nc out.tif", "two.nc:b"),
        ("complex.tif out.tif", "complex numbers"),
        ("blank.tif out.tif", "band 2 of blank.tif has no observed pixels"),
        ("in.tif out.tif --band 2", "no band 2"),
        ("in.tif out.tif --dtype uint8", "which uint8 cannot hold"),
        ("in.tif out.tif --mask small.tif", "47 x 56 pixels, not 48 x 56"),
        ("in.tif out.tif --mask shifted.tif", "displaced by up to 0.5 pixels"),
        ("in.tif out.tif --mask blank.tif", "has 2 bands"),
        ("in.tif out.tif --outside zone34.tif", "its CRS is EPSG:32634"),
        ("in.tif out.tif --covariate shifted.tif", "shifted.tif is on another grid"),
        ("in.tif in.tif --overwrite", "also an input"),
        ("in.tif link.tif --overwrite", "also an input"),
        ("in.tif out.tif --mask gaps.tif --sd gaps.tif --overwrite", "also an input"),
        ("in.tif out.tif --sd ./out.tif", "named for two outputs"),
        ("in.tif gaps.tif", "add --overwrite"),
        ("in.tif folder.tif --overwrite", "is a folder"),
        ("in.tif absent/out.tif", "cannot write absent/out.tif"),
        ("in.tif gaps.tif/out.tif", "cannot write gaps.tif/out.tif"),
        ("in.tif out.tif --plot absent/out.png", "cannot write absent/out.png"),
        ("in.tif out.what", "no known raster format"),
        ("in.tif out.tif --plot out.what", "no picture format"),
        ("in.tif out.tif --sd sd.png", "sd.png"),
        ("bytes.tif out.jpg", "without loss"),
        ("in.tif out.tif --memory 50MB", "does not fit in 0.05GB; allow memory of 0.4GB"),
        ("in.tif out.tif --memory 4", "such as 4GB"),
        ("in.tif out.tif --var a", "which IN is not"),
        ("in.tif out.tif --dates 1,2", "2 dates for 1 bands"),
        ("in.tif out.tif --mask gaps.tif --mask gaps.tif", "2 masks for 1 input"),
        ("in.tif out.tif --mask gaps.tif --mask-bits 8", "has no bit 8"),
        ("in.tif shifted.tif out.tif", "shifted.tif is on another grid"),
        ("in.tif bytes.tif out.tif", "different nodata values"),
        ("in.tif bytes.tif . --overwrite", "also an input"),
    ],
)
def test_mistakes_are_found_before_the_work_starts(arguments, message, monkeypatch):
    monkeypatch.setattr(fill_job.Job, "run", lambda *_, **__: pytest.fail("the fill started"))
    error = fail(arguments)
    assert message in error
    assert len(error.splitlines()) == 1


def test_a_covariate_with_gaps_is_named():
    assert "link.tif has no finite value at 672 pixels" in fail(
        "in.tif out.tif --covariate link.tif"
    )


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (KeyboardInterrupt(), "Interrupted"),
        (OSError(errno.ENOSPC, "No space left on device"), "No space left"),
        (MemoryError(), "out of memory"),
    ],
)
def test_a_failure_in_the_last_output_leaves_none(failure, message, monkeypatch):
    def break_halfway(_picture, path):
        path.write_text("half")
        raise failure

    monkeypatch.setattr("gmrf.cli.fill_picture.Picture.save", break_halfway)
    assert message in fail("in.tif gaps.tif --overwrite --sd sd.tif --samples 2 --plot out.png")


def test_a_format_that_would_lose_the_scale_is_refused():
    with opened("in.tif", "r+") as file:
        file.scales = (0.01,)
    assert "cannot hold the scale and offset" in fail("in.tif out.rst")
