"""Small files that claim to be huge. Were one believed, its test would exhaust the memory."""

from pathlib import Path

import numpy as np
import pytest

from gmrf.io.raster_reader import opened
from tests.cli.conftest import GRID
from tests.io.conftest import refusal


def sparse_tiff(side, count=1):
    size = {"width": side, "height": side, "count": count, "dtype": "uint8", "nodata": 0}
    blocks = {"tiled": True, "blockxsize": 16384, "blockysize": 16384, "sparse_ok": True}
    with opened("huge.tif", "w", **size, **blocks, **GRID, interleave="band", compress="deflate"):
        return "huge.tif"


def netcdf(*shape):
    with pytest.importorskip("netCDF4").Dataset("huge.nc", "w") as dataset:
        for name, size in zip("tyx", shape, strict=True):
            dataset.createDimension(name, size)
            dataset.createVariable(name, "f8", (name,), chunksizes=[1])
        dataset.createVariable("z", "f4", tuple("tyx"), chunksizes=[1, 2, 2])
    return "huge.nc"


def ascii_grid(side):
    header = f"ncols {side}\nnrows {side}\nxllcorner 0\nyllcorner 0\ncellsize 1\n"
    Path("huge.asc").write_text(header + "1 2 3\n")
    return "huge.asc"


def numpy_file(side):
    with Path("huge.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (side, side)}
        np.lib.format.write_array_header_1_0(file, header)
    return "huge.npy"


@pytest.mark.parametrize(
    "command",
    [
        "fill {0} out{1}",
        "fit {0} --band 1",
        "krige points.csv out.tif --formula z --like {0}",
    ],
)
@pytest.mark.parametrize(
    ("make", "size"),
    [
        (sparse_tiff, [500_000]),
        (sparse_tiff, [40_000, 2]),
        (netcdf, [2, 900_000, 900_000]),
        (netcdf, [2, 30_000, 30_000]),
        (ascii_grid, [10**12]),
        (ascii_grid, [50_000]),
        (numpy_file, [10**6]),
    ],
)
def test_a_huge_grid(command, make, size):
    Path("points.csv").write_text("x,y,z\n0,0,1\n1,0,2\n0,1,4\n")
    name = make(*size)
    message = refusal(command.format(name, ".nc" if make is netcdf else ".tif"))
    assert name in message
    assert "claims" in message or "holds its grid in memory" in message


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.gal", "999999999999\n1 1\n2\n2 1\n1\n", "announces 999999999999 nodes"),
        ("a.gal", "2\n1 999999999999\n2\n2 1\n1\n", "not 999999999999"),
        ("a.gwt", "0 999999999999 a id\n1 2 1\n2 1 1\n", "says that it has 999999999999 nodes"),
        ("a.csv", "1,2\n2,999999999999\n", "999999999999 is only in the graph"),
    ],
)
def test_a_huge_graph(name, text, message):
    Path(name).write_text(text)
    Path("data.csv").write_text("id,z\n1,1\n2,3\n")
    assert message in refusal(f"fit data.csv --formula z~1 --id id --neighbors {name}")


def test_rows_and_columns_in_the_millions():
    Path("data.csv").write_text("r,c,z\n1,1,1\n2,1,3\n5000000,7000000,2\n")
    message = refusal("fit data.csv --formula z~1 --row r --column c")
    assert "span 5,000,000 x 7,000,000 cells" in message


def test_a_table_past_the_limit_is_not_read():
    with Path("data.csv").open("wb") as file:
        file.truncate(10**9)
    assert "has 1,000 MB, and such a file may have 500" in refusal("fit data.csv")
