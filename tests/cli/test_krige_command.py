import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from rasterio import warp
from rasterio.transform import Affine

import gmrf
from gmrf.cli import main
from gmrf.io.raster_reader import opened
from tests.cli.conftest import load, save, succeed

KNOWN = {"sigma2": 4000, "range": 6, "nugget": 100}
FIX = "--fix sigma2=4000 --fix range=6 --fix nugget=100"


@pytest.fixture
def table():
    table = gmrf.datasets.davis()
    table["wet"] = np.sqrt(table["x"] + table["y"])
    table["soil"] = np.resize(["clay", "loam", "sand"], len(table))
    table.to_csv("points.csv", index=False)
    return table


def field(table, **options):
    return gmrf.GaussianField(table[["x", "y"]], gmrf.Exponential(), nugget=True, **options)


def centres(path):
    with opened(path) as file:
        return np.column_stack(file.xy(*np.indices(file.shape).reshape(2, -1)))


def test_a_raster_holds_the_librarys_mean_and_sd(table):
    printed = succeed("krige points.csv out.tif --formula z --resolution 0.5 --crs EPSG:32633")
    expected = field(table).fit(table["z"]).predict(centres("out.tif"))
    assert load("out.tif", 1).ravel().data == pytest.approx(expected.mean)
    assert load("out.tif", 2).ravel().data == pytest.approx(expected.sd)
    with opened("out.tif") as file:
        assert (file.descriptions, file.crs.to_epsg()) == (("mean", "sd"), 32633)
        assert tuple(file.bounds) == (0, 0, 6.5, 6.5)
    assert "Leave-one-out" in printed.stdout


def test_a_table_keeps_its_columns_and_the_points_levels_and_centres(table):
    table[table["soil"] == "sand"].iloc[:4].assign(x=3.3).to_csv("new.csv", index=False)
    formula = "'log(z) ~ center(wet) + soil'"
    succeed(f"krige points.csv out.csv --formula {formula} --at new.csv --plot out.png")

    def covariates(rows):
        return {"wet": rows["wet"], **{soil: rows["soil"] == soil for soil in ("loam", "sand")}}

    new, out = pd.read_csv("new.csv"), pd.read_csv("out.csv")
    fit = field(table).fit(np.log(table["z"]), covariates(table))
    assert list(out) == [*new, "mean", "sd"]
    assert out["mean"].to_numpy() == pytest.approx(
        fit.predict(new, covariates(new)).mean.to_numpy()
    )
    assert Path("out.png").stat().st_size > 10_000


def test_json_has_the_cross_validation_of_gstat(table):
    printed = succeed(f"krige points.csv out.csv --formula z --at points.csv {FIX} --json").stdout
    record = json.loads(printed)["responses"]["z"]
    assert record["params"] == KNOWN
    assert record["cross_validation"]["rmse"] == pytest.approx(22.732862)


def test_covariate_rasters_leave_their_empty_pixels_empty(table):
    wet = np.linspace(1, 3, 30).reshape(5, 6)
    wet[1, 2] = np.nan
    save("wet.tif", wet, transform=Affine(1, 0.1, 0, 0.1, -1, 6))
    options = f"--like wet.tif --covariate wet=wet.tif {FIX} --block 1"
    succeed(f"krige points.csv out.tif --formula 'z ~ wet' {options}")
    known = ~np.isnan(wet)
    blocks = gmrf.Blocks.rectangles(centres("wet.tif")[known.ravel()], 1)
    expected = field(table).fit(table["z"], table["wet"], fixed=KNOWN).predict(blocks, wet[known])
    assert (load("out.tif").mask == ~known).all()
    assert load("out.tif", 2).compressed() == pytest.approx(expected.sd)


def test_longitudes_are_recognised_and_meet_a_projected_grid(table):
    degrees = pd.DataFrame({"lon": 14.9 + table["x"] / 30, "lat": 36 + table["y"] / 30})
    degrees.assign(z=table["z"]).to_csv("globe.csv", index=False)
    save("grid.tif", np.zeros((3, 4)))
    succeed(f"krige globe.csv out.tif --formula z --like grid.tif {FIX}")
    places = np.transpose(warp.transform("EPSG:32633", "EPSG:4326", *centres("grid.tif").T))
    model = gmrf.GaussianField(degrees, gmrf.Exponential(), nugget=True, lonlat=True)
    expected = model.fit(table["z"], fixed=KNOWN).predict(places)
    assert load("out.tif").compressed() == pytest.approx(expected.mean)


def test_a_word_of_a_name_marks_degrees(table):
    table.rename(columns={"x": "GPSLon", "y": "decimalLatitude"}).to_csv("gps.csv", index=False)
    succeed(
        f"krige gps.csv out.tif --formula z --coords GPSLon,decimalLatitude --resolution 2 {FIX}"
    )
    with opened("out.tif") as file:
        assert file.crs.to_epsg() == 4326


def test_rows_without_a_response_need_no_covariates(table):
    unmeasured = table[:3].assign(z=np.nan, wet=np.nan, soil="peat")
    pd.concat([unmeasured, table]).to_csv("more.csv", index=False)
    for name in ("points", "more"):
        succeed(f"krige {name}.csv {name}_out.csv --formula z~wet+soil --at points.csv {FIX}")
    pd.testing.assert_frame_equal(pd.read_csv("more_out.csv"), pd.read_csv("points_out.csv"))


def test_kernels_and_the_method_reach_the_model(table):
    options = "--kernel matern:2.5+spherical --no-nugget --neighbors 8 --trend 1 --fix range=1,4"
    printed = succeed(f"krige points.csv out.csv --formula z --at points.csv {options}").stdout
    assert "Matern(nu=2.5) + Spherical(), trend=1), fitted to 52 values (Vecchia, 8" in printed
    assert pd.read_csv("out.csv")["mean"].to_numpy() == pytest.approx(table["z"].to_numpy())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("points.csv out.tif --formula z", "say where to predict"),
        ("points.csv out.tif --formula z --at points.csv", "end OUT with .csv"),
        ("points.csv out.tif --formula z --resolution 1e-6", "choose a larger one"),
        ("points.csv out.tif --formula z~wet --resolution 1", "needs wet at every pixel"),
        ("points.csv out.csv --formula z~wet --at bare.csv", "needs wet at the targets"),
        ("points.csv out.csv --formula z~soil --at bare.csv", "soil is peat at some targets"),
        ("points.csv out.csv --formula 'z~factor(soil)' --at bare.csv", "soil is peat at some"),
        ("points.csv out.csv --formula 'z~x+I(2*x)' --at bare.csv", "linear combination of"),
        ("points.csv out.csv --formula z --at bare.csv --coords x,h", "has no column 'h'"),
        ("points.csv out.csv --formula z --at bare.csv --kernel line-scheme", "in 2 dimensions"),
        ("points.csv out.csv --formula z --at bare.csv --kernel cubic", "there is no kernel"),
        ("points.csv out.csv --formula z --at bare.csv --fix sill=1", "no parameter 'sill'"),
        ("points.csv out.csv --formula z --at bare.csv --crs nowhere", "no known CRS"),
        ("points.csv bare.csv --formula z --at bare.csv --overwrite", "is also an input"),
        ("twice.csv out.csv --formula z --at bare.csv --no-nugget", "line 2 and on line 54 coin"),
        ("holed.csv out.csv --formula z --at bare.csv", "line 5: a coordinate is missing"),
        ("points.csv out.tif --formula z --resolution 100", "wider than all the points"),
        ("points.csv out.csv --formula z~log(y) --at points.csv", "log(y) is not finite there"),
        ("named.csv out.tif --formula z --resolution 1 --coords Lat_dd,Lon_dd", "Lon_dd,Lat_dd"),
        ("named.csv out.tif --formula z --resolution 1 --coords north,east", "east,north"),
        ("named.csv out.tif --formula z --resolution 1 --coords east,z --lonlat", "with --crs"),
        ("bare.csv out.csv --formula x --at bare.csv", "too few"),
    ],
)
def test_mistakes_get_one_message_and_no_file(table, arguments, message):
    Path("bare.csv").write_text("x,y,soil\n1,2,clay\n2,2,peat\n")
    pd.concat([table, table[:1]]).to_csv("twice.csv", index=False)
    table.assign(x=table["x"].mask(table.index == 3)).to_csv("holed.csv", index=False)
    named = {"Lon_dd": table["x"], "Lat_dd": table["y"], "east": table["x"], "north": table["y"]}
    table.assign(**named).to_csv("named.csv", index=False)
    result = CliRunner().invoke(main, f"krige {arguments}", catch_exceptions=False)
    assert result.exit_code != 0
    assert message in result.stderr
    assert not [*Path().glob("out*"), *Path().glob(".gmrf*")]
