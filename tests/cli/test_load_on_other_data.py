"""No slip with --save or --load loses a file, and no fit is applied to other data unnoticed."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gmrf
from gmrf.io.raster_reader import opened
from tests.cli.conftest import load, save, succeed
from tests.cli.test_save_and_load import _inputs, refused  # noqa: F401
from tests.io.saved import cases
from tests.io.saved.keep import KEPT
from tests.io.saved.test_damage import members, sealed

KRIGE = KEPT / "command-v1-krige.gmrf"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("krige points.csv --at at.csv --load f.gmrf", "--output OUT"),
        ("backcast points.csv --load network.gmrf", "--output OUT"),
        ("krige points.csv a.csv --output b.csv --at at.csv --load f.gmrf", "either OUT or"),
        ("krige points.csv --output points.csv --at at.csv --load f.gmrf", "also an input"),
        ("krige --output at.csv --at at.csv --load f.gmrf", "also an input"),
        ("fill --save two.tif one.tif out.tif", "two.tif is no saved fit"),
        ("fill one.tif out.tif --save out.tif", "two outputs"),
        ("fit book.xlsx:Sheet1 --save book.xlsx", "book.xlsx is no saved fit"),
        (
            "fit areas.csv --formula v~1 --neighbors edges.csv --id id --predict edges.csv",
            "also an",
        ),
    ],
)
def test_overwrite_spares_the_data(command, message):
    shutil.copy(KRIGE, "f.gmrf")
    shutil.copy(KEPT / "v1-staircase.gmrf", "network.gmrf")
    if "book" in command:
        pd.DataFrame(cases.smooth(0)).to_excel("book.xlsx", header=False, index=False)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in refused(f"{command} --overwrite")
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_other_bands_and_units_are_pointed_out():
    for name, bands, unit in (("a.tif", ("red", "nir"), "K"), ("b.tif", ("nir", "red"), "degC")):
        shutil.copy("two.tif", name)
        with opened(name, "r+") as file:
            file.descriptions, file.units = bands, (unit, unit)
    succeed("fill a.tif 1.tif --order 1 --independent --save f.gmrf")
    assert "f.gmrf" not in succeed("fill a.tif 2.tif --load f.gmrf").stderr
    warnings = succeed("fill b.tif 3.tif --load f.gmrf").stderr
    assert "in the order red, nir, not nir, red" in warnings
    assert "unit K, not degC" in warnings
    succeed("fit two.tif --band 1 --save fit")
    assert "band 1, not band 2" in succeed("fit two.tif --band 2 --load fit --predict 4.tif").stderr
    succeed("fit two.tif --band 2 --save fit --overwrite")


def test_another_variable_is_pointed_out():
    image = (("y", "x"), cases.stack(0)[0])
    xr.Dataset({"sst": image, "ice": image}).to_netcdf("in.nc")
    succeed("fill in.nc a.nc --var sst --order 1 --save f.gmrf")
    assert "quantity sst, not ice" in succeed("fill in.nc b.nc --var ice --load f.gmrf").stderr


def test_fit_notices_other_units_and_another_order_of_rows():
    areas = pd.read_csv("areas.csv")
    graph = gmrf.Graph(cases.GRID.adjacency(), ids=areas["id"])
    gmrf.save(gmrf.CAR(graph).fit(areas["v"].to_numpy(), {"z": areas["z"].to_numpy()}), "f.gmrf")
    options = "--formula v~z --load f.gmrf --predict out.csv --overwrite"
    assert not succeed(f"fit areas.csv {options}").stderr
    areas.assign(z=1000 * areas["z"])[::-1].to_csv("new.csv", index=False)
    assert "add --id id" in refused(f"fit new.csv {options}")
    assert "z runs from" in succeed(f"fit new.csv --id id {options}").stderr


def test_fit_keeps_the_outside_of_a_grid_from_python():
    fit = gmrf.load(KEPT / "v1-icar.gmrf").model.fit(cases.smooth(0))
    gmrf.save(fit, "f.gmrf")
    save("in.tif", cases.smooth(1), nodata=np.nan)
    succeed("fit in.tif --load f.gmrf --predict out.tif")
    expected = fit.predict(cases.smooth(1)).mean
    np.testing.assert_allclose(load("out.tif").filled(np.nan), expected, rtol=1e-6)


def test_responses_get_the_covariance_of_their_name():
    points = pd.read_csv("points.csv")
    model = gmrf.GaussianField(points[["east", "north"]], gmrf.Exponential())
    sills = {"zinc": 1, "lead": 1e4}
    fits = {k: model.fit(points[k], fixed={"sigma2": v, "range": 99}) for k, v in sills.items()}
    gmrf.save(fits, "f.gmrf")
    options = "--at at.csv --load f.gmrf --coords east,north --overwrite"
    result = succeed(f"krige points.csv out.csv --formula lead --formula zinc {options}")
    for name, fit in fits.items():
        expected = fit.predict(pd.read_csv("at.csv")).sd
        np.testing.assert_allclose(pd.read_csv("out.csv")[f"{name}_sd"], expected)
    assert "errors of lead are 0.0" in result.stderr
    result = succeed(f"krige points.csv out.csv --formula dist --formula zinc {options}")
    assert "dist is kriged with the covariance that was fitted to lead" in result.stderr


def test_other_points_need_coordinates_of_the_same_kind():
    options = "--formula zinc --coords east,north --fix range=300 --resolution 500"
    succeed(f"krige points.csv a.tif {options} --crs epsg:32631 --save f.gmrf")
    again = "b.tif --resolution 500 --load f.gmrf"
    assert "in metre" in refused(f"krige points.csv {again} --crs EPSG:2263")
    pd.read_csv("points.csv").eval("lon = east / 99\nlat = north / 99").to_csv("degrees.csv")
    assert "not degrees" in refused(f"krige degrees.csv {again} --coords lon,lat")
    succeed(f"krige points.csv {again} --crs EPSG:32632")
    with opened("b.tif") as file:
        assert file.crs.to_epsg() == 32632


def test_a_raster_is_not_transposed_by_a_fit_from_python():
    model = gmrf.GaussianField(pd.DataFrame(cases.coords(), columns=["y", "x"]), gmrf.Exponential())
    gmrf.save(model.fit(cases.at_sites(0), fixed={"range": 0.3}), "f.gmrf")
    assert "easting first" in refused("krige --output out.tif --resolution 0.5 --load f.gmrf")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"scale(dist) +", b"center(dist) +", "does not give the covariates"),
        (b"scale(dist) +", b"open(dist) +", "open is none of its functions"),
        (b'"--coords"', b'"--crs":"crs.txt","--coords"', "neither an EPSG code nor WKT"),
    ],
)
def test_a_formula_or_crs_that_has_changed_is_refused(old, new, message):
    parts = members(KRIGE)
    assert old in parts["fit.json"]
    Path("f.gmrf").write_bytes(sealed(parts | {"fit.json": parts["fit.json"].replace(old, new)}))
    assert message in refused("krige --output out.csv --at at.csv --load f.gmrf")


def test_backcast_does_not_guess_which_coordinate_is_which():
    stations = cases.stations().set_axis(["northing", "easting"], axis=1)
    gmrf.save(gmrf.Staircase(stations).fit(cases.network()[13:], method="moments"), "f.gmrf")
    pd.DataFrame(cases.NEW_SITES, columns=["x", "y"]).to_csv("at.csv", index=False)
    command = "backcast --output out.csv --at at.csv --load f.gmrf"
    assert "coordinates northing, easting" in refused(command)
    succeed(f"{command} --coords y,x")
