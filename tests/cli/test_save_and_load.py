"""Each command fits once with --save, and applies the fit with --load."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import gmrf
from gmrf.cli import main
from gmrf.cli.store_options import _KINDS
from gmrf.io.raster_reader import opened
from gmrf.io.saved.schema import RECORDS
from tests.cli.conftest import load, save, succeed
from tests.io.saved import cases
from tests.io.saved.keep import KEPT

FORMULA = "--formula 'log(zinc) ~ scale(dist) + soil'"
TABLE = "--formula 'scale(v) ~ scale(z) + kind' --neighbors edges.csv --id id"


def refused(command):
    before = set(Path().iterdir())
    result = CliRunner().invoke(main, command, catch_exceptions=False)
    assert result.exit_code != 0
    assert set(Path().iterdir()) == before
    return " ".join(result.stderr.split())


def same(first, second):
    return Path(first).read_bytes() == Path(second).read_bytes()


@pytest.fixture(autouse=True)
def _inputs(_in_an_empty_folder):
    save("one.tif", cases.stack(0)[0], nodata=np.nan)
    save("two.tif", cases.stack(0), nodata=np.nan)
    points = pd.DataFrame(cases.coords() * 1000, columns=["east", "north"])
    points[["zinc", "lead"]] = np.exp(cases.at_sites(0, 2))
    points = points.assign(dist=cases.SLOPE["slope"], soil=list("abc" * 8)[:22])
    points.loc[3, "lead"] = np.nan
    points.to_csv("points.csv", index=False)
    points[1:3].assign(east=[5, 500]).drop(columns=["zinc", "lead"]).to_csv("at.csv", index=False)
    ids = np.array([f"p{number}" for number in range(42)])
    columns = {"v": cases.smooth(0, gaps=False), "z": cases.COVARIATE}
    areas = pd.DataFrame({name: each.ravel() for name, each in columns.items()})
    areas.assign(id=ids, kind=list("uvw" * 14)).to_csv("areas.csv", index=False)
    edges = ids[np.transpose(cases.GRID.adjacency().nonzero())]
    pd.DataFrame(edges, columns=["from", "to"]).to_csv("edges.csv", index=False)


@pytest.mark.parametrize("source", ["one.tif", "two.tif", "two.tif --independent"])
def test_fill_repeats_itself_from_a_saved_fit(source):
    report = succeed(f"fill {source} a.tif --sd a_sd.tif --order 1 --save f.gmrf --json").stdout
    assert json.loads(report)["written"] == ["a.tif", "a_sd.tif", "f.gmrf"]
    succeed(f"fill {source.split()[0]} b.tif --sd b_sd.tif --load f.gmrf")
    assert same("a.tif", "b.tif")
    assert same("a_sd.tif", "b_sd.tif")


def test_fill_shares_its_fits_with_python():
    gmrf.save(cases.fitted("stack"), "f.gmrf")
    save("other.tif", cases.stack(5), nodata=np.nan)
    succeed("fill other.tif out.tif --load f.gmrf")
    assert np.array_equal(load("out.tif", 2), cases.predicted(cases.fitted("stack")).mean[1])


def test_fit_applies_its_formula_and_graph_to_another_table():
    succeed(f"fit areas.csv {TABLE} --model car --model lag --row-standardize --save f.gmrf")
    areas, fit = pd.read_csv("areas.csv"), gmrf.load("f.gmrf")
    new = areas.assign(v=areas["v"].mask(areas.index < 5) + 1, z=2 * areas["z"], kind="w")
    new[::-1].to_csv("new.csv", index=False)
    Path("edges.csv").unlink()
    succeed("fit new.csv --load f.gmrf --predict out.csv")

    y, z = ((new[name] - areas[name].mean()) / areas[name].std() for name in ("v", "z"))
    expected = fit.predict(y, {"scale(z)": z, "kind[T.v]": np.zeros(42), "kind[T.w]": np.ones(42)})
    found = pd.read_csv("out.csv")[::-1]
    assert list(found["id"]) == list(areas["id"])
    np.testing.assert_allclose(found[["mean", "sd"]].T, [expected.mean, expected.sd], atol=1e-10)
    new.assign(kind="x").to_csv("new.csv", index=False)
    assert "kind is x" in refused("fit new.csv --load f.gmrf --predict other.csv")


def test_fit_applies_a_fit_to_a_raster_of_another_size():
    first = succeed("fit one.tif --boundary torus --predict a.tif --save f.gmrf --json").stdout
    again = succeed("fit one.tif --boundary torus --predict b.tif --load f.gmrf --json").stdout
    assert same("a.tif", "b.tif")
    assert json.loads(first)["models"] == json.loads(again)["models"]
    fit, image = gmrf.load("f.gmrf"), cases.smooth(3, (9, 12))
    assert succeed("fit --load f.gmrf").stdout.strip() == fit.summary()
    save("small.tif", image, nodata=np.nan)
    succeed("fit small.tif --load f.gmrf --predict c.tif")
    model = gmrf.CAR(gmrf.Grid(image.shape, boundary="torus"))
    expected = model.fit(image, fixed={**fit.params, "coef": fit.coef}).predict().mean
    np.testing.assert_allclose(load("c.tif"), expected, rtol=1e-6)


def test_fit_takes_a_fit_from_python():
    areas = pd.read_csv("areas.csv")
    fit = gmrf.Leroux(cases.graph()).fit(areas["v"], areas[["z"]])
    gmrf.save(fit, "f.gmrf")
    areas.assign(v=areas["v"].mask(areas.index == 7)).to_csv("new.csv", index=False)
    succeed("fit new.csv --formula 'v ~ z' --load f.gmrf --predict out.csv")
    expected = fit.predict(pd.read_csv("new.csv")["v"]).mean
    np.testing.assert_allclose(pd.read_csv("out.csv")["mean"], expected)
    assert "has the covariates z" in refused(
        "fit new.csv --formula v~1 --load f.gmrf --predict p.csv"
    )


@pytest.mark.parametrize(
    "more", ["", "--formula 'lead ~ scale(dist)'", "--formula lead --separately"]
)
def test_krige_needs_only_the_saved_fit(more):
    options = f"{FORMULA} {more} --coords east,north --fix range=300 --at at.csv --json"
    first = json.loads(succeed(f"krige points.csv a.csv {options} --save f.gmrf").stdout)
    again = json.loads(succeed("krige --output b.csv --at at.csv --load f.gmrf --json").stdout)
    assert same("a.csv", "b.csv")
    assert first | {"written": ["b.csv"]} == again
    assert isinstance(gmrf.load("f.gmrf"), dict) == ("separately" in more)

    # Other points get the saved covariance, so doubled values leave the sds as they were.
    points = pd.read_csv("points.csv")
    points.assign(zinc=points["zinc"] ** 2, lead=2 * points["lead"]).to_csv("new.csv", index=False)
    succeed("krige new.csv c.csv --at at.csv --load f.gmrf")
    old, new = pd.read_csv("a.csv"), pd.read_csv("c.csv")
    np.testing.assert_allclose(new.filter(like="mean"), 2 * old.filter(like="mean"))
    np.testing.assert_allclose(new.filter(like="sd"), old.filter(like="sd"))


def test_the_crs_travels_with_a_kriging_fit():
    options = "--formula zinc --coords east,north --crs EPSG:28992 --resolution 250"
    succeed(f"krige points.csv a.tif {options} --save f.gmrf")
    succeed("krige --output b.tif --resolution 250 --load f.gmrf")
    assert same("a.tif", "b.tif")
    with opened("b.tif") as file:
        assert file.crs.to_epsg() == 28992
    assert "another CRS" in refused(
        "krige --output c.tif --resolution 250 --load f.gmrf --crs EPSG:4326"
    )


@pytest.mark.parametrize("name", ["field", "coregionalization", "variogram", "blocks"])
def test_krige_takes_a_fit_from_python(name):
    gmrf.save(fit := cases.fitted(name), "f.gmrf")
    targets = pd.DataFrame(cases.NEW_SITES, columns=["x", "y"]).assign(slope=[1, 0, 2])
    targets.to_csv("at.csv", index=False)
    succeed("krige --output out.csv --at at.csv --load f.gmrf")
    expected = np.reshape(np.asarray(fit.predict(targets).mean), (3, -1))
    np.testing.assert_allclose(pd.read_csv("out.csv").filter(like="mean"), expected)


def test_a_kept_file_of_a_command_gives_the_numbers_of_its_release():
    shutil.copy(KEPT / "command-v1-krige.gmrf", "f.gmrf")
    succeed("krige --output out.csv --at at.csv --load f.gmrf")
    expected = pd.read_csv(KEPT / "command-v1-krige.csv")
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), expected, rtol=1e-6)


def test_backcast_predicts_new_sites_from_a_saved_fit():
    cases.network().tz_localize(None).to_csv("readings.csv")
    cases.stations().rename_axis("station").to_csv("stations.csv")
    pd.DataFrame(cases.NEW_SITES, columns=["x", "y"]).to_csv("at.csv", index=False)
    options = "--stations stations.csv --coords x,y --transform log --draws 10"
    succeed(f"backcast readings.csv a.csv {options} --at at.csv --save f.gmrf")
    succeed("backcast --output b.csv --at at.csv --load f.gmrf")
    assert same("a.csv", "b.csv")
    gmrf.save(cases.fitted("staircase-em"), "python.gmrf")
    succeed("backcast --output c.csv --at at.csv --load python.gmrf")
    assert len(pd.read_csv("c.csv")) == 24 * (5 + 3) * 2


@pytest.mark.parametrize(
    ("kept", "command", "message"),
    [
        ("image", "fill one.tif out.tif --order 2 --step 4", "settled --order, --step"),
        ("image", "fill two.tif out.tif", "add --independent"),
        ("image", "fill one.tif out.tif --save g.gmrf", "nothing new to --save"),
        ("image", "fill one.tif out.tif --sd f.gmrf --overwrite", "also an input"),
        ("stack", "fill one.tif out.tif", "of 2 layers, but the input has 1"),
        ("field", "fill one.tif out.tif", "a fit at points, which gmrf fill cannot use; load it"),
        ("laplace", "fit", "open it in Python"),
        ("car", "fit one.tif --predict out.tif --model lag", "settled --model"),
        ("car", "fit one.tif", "needs --predict"),
        ("leroux", "fit one.tif --predict out.tif", "the fit is on a graph of 42 nodes"),
        ("sum", "krige --output out.csv --at at.csv --no-nugget", "settled --no-nugget"),
        ("sum", "krige --output out.csv --at at.csv --formula zinc", "--formula needs POINTS"),
        ("sum", "krige --output out.tif --resolution 1 --crs EPSG:4326", "are not degrees"),
        ("staircase", "backcast readings.csv out.csv", "leave out READINGS"),
        ("staircase", "backcast --output out.csv --whiten", "settled --whiten"),
    ],
)
def test_what_conflicts_with_load_is_refused(kept, command, message):
    shutil.copy(KEPT / f"v1-{kept}.gmrf", "f.gmrf")
    assert message in refused(f"{command} --load f.gmrf")


def test_the_commands_can_name_every_kind_of_fit():
    assert set(_KINDS) == {tag for tag in RECORDS if tag.startswith("fit/")}


def test_save_is_an_output_like_the_others():
    Path("f.gmrf").write_text("old")
    assert "add --overwrite" in refused("fit one.tif --predict out.tif --save f.gmrf")
    assert "not a saved fit" in refused("fit --load f.gmrf")
    save("flat.tif", np.where(np.eye(8), np.nan, 1.0), nodata=np.nan)
    assert "no fit to save" in refused("fill flat.tif out.tif --save g.gmrf")
    succeed("fit one.tif --save f.gmrf --overwrite")
    assert isinstance(gmrf.load("f.gmrf"), gmrf.LatticeFit)
