"""The commands on files as people save them."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gmrf.io.raster_reader import opened
from gmrf.io.tables import read_table
from tests.cli.conftest import load, succeed
from tests.io.conftest import refusal, save_workbook

IDS = ["=1+1", "+a", "-b", "@c"]
FIX = "--fix sigma2=1 --fix range=300 --fix nugget=0.1"
RANDOM = np.random.default_rng(0)
PLACES = pd.DataFrame({"=id": IDS, "x": [-1.5, 2, 3, 0], "y": [0, 1, -2, 3], "z": [1, 2, 4, 3]})


@pytest.mark.parametrize(
    ("command", "column"),
    [
        ("fit places.csv --formula z~1 --neighbors links.csv --id =id --predict out.csv", "=id"),
        (f"krige places.csv out.csv --formula z --at places.csv {FIX}", "=id"),
        ("backcast wide.csv out.csv --stations places.csv --draws 10 --method moments", "station"),
    ],
)
def test_no_label_becomes_a_formula_and_each_reads_back(command, column):
    PLACES.to_csv("places.csv", index=False)
    pd.DataFrame({"from": IDS[:-1], "to": IDS[1:]}).to_csv("links.csv", index=False)
    wide = pd.DataFrame(RANDOM.normal(size=(30, 4)), pd.RangeIndex(30, name="day"), IDS)
    wide.to_csv("wide.csv")
    succeed(command)
    cells = {cell for row in csv.reader(Path("out.csv").read_text().splitlines()) for cell in row}
    assert {f"'{label}" for label in IDS} <= cells
    pd.to_numeric([cell for cell in cells if cell.startswith(tuple("=+-@"))], errors="raise")
    assert not any(cell.startswith("'-") for cell in cells - {"'-b"})
    assert list(read_table("out.csv").ids(column).unique()) == IDS


def test_the_flags_reach_every_table():
    rows = [["x", "y", "höhe"], [900, 0, 1], [1200, 10, 2], [1100, 400, 4], [800, 90, 3]]
    save_workbook("book.xlsx", Old=rows[:3], New=rows)
    Path("at.csv").write_text("town;x;y\nGyőr;1.200;10\nPécs;900;0\n", "cp1250")
    command = f"krige book.xlsx out.csv --formula HÖHE --at at.csv --target field {FIX}"
    assert "--sheet" in refusal(command)
    assert "--decimal" in refusal(f"{command} --sheet New")
    assert succeed(f"{command} --sheet New --decimal comma --encoding cp1250").stderr == ""
    out = pd.read_csv("out.csv")
    assert (list(out["town"]), list(out["x"])) == (["Győr", "Pécs"], [1200, 900])
    assert_allclose(out["mean"], [2, 1])


@pytest.mark.parametrize(
    ("longitudes", "west"), [([178.5, -179, 179, -177.5], 178), ([358.5, 1, 359, 2.5], -2)]
)
def test_a_raster_crosses_the_seam_by_the_short_way(longitudes, west):
    images = []
    for name, lon in [("seam", longitudes), ("away", [8.5, 11, 9, 12.5])]:
        PLACES.assign(lon=lon, lat=PLACES["y"]).to_csv("in.csv", index=False)
        succeed(f"krige in.csv {name}.tif --formula z --coords lon,lat --resolution 1 {FIX}")
        with opened(f"{name}.tif") as raster:
            images.append(raster.read())
            assert raster.bounds.left == (west if name == "seam" else 8)
    assert_allclose(*images, rtol=1e-9)


def test_a_column_of_remarks_is_no_station():
    PLACES.to_csv("places.csv", index=False)
    wide = pd.DataFrame(RANDOM.normal(size=(30, 4)), pd.RangeIndex(30, name="day"), IDS)
    wide.assign(Remarks="checked").to_csv("wide.csv")
    result = succeed("backcast wide.csv out.csv --stations places.csv --draws 10 --method moments")
    assert "being words: Remarks" in result.stderr


def test_fill_reads_its_dates_as_a_table_would():
    stack = RANDOM.normal(size=(3, 10, 10)).cumsum(0).cumsum(1)
    stack[1, 3:6, 4] = np.nan
    np.save("in.npy", stack)
    for name, dates in [("a", "0,1,5"), ("b", "20200131,20200201,20200205")]:
        succeed(f"fill in.npy {name}.tif --order 1 --dates {dates}")
    assert_allclose(load("a.tif", 2), load("b.tif", 2))


def test_fit_reads_an_envi_file_and_names_its_untagged_gaps():
    image = RANDOM.normal(size=(8, 8))
    image[2, 3] = -9999
    with opened("in.dat", "w", driver="ENVI", width=8, height=8, count=1, dtype="float64") as file:
        file.write(image, 1)
    assert "add --nodata -9999" in succeed("fit in.dat").stderr
    assert "-9999" not in succeed("fit in.dat --nodata -9999").stderr
