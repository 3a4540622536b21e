import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import gmrf
from benchmarks.backcast_baselines import hide_past, regression, station_mean
from gmrf.cli import main
from tests.cli.conftest import succeed
from tests.multivariate.staircase.networks import labelled, network

COORDS, FRAME = labelled(*network(6, 40)[::2])
FRAME = FRAME.rename_axis(index="date", columns="station")
LONG = FRAME.melt(ignore_index=False, value_name="pm").dropna().reset_index()
RUN = "backcast in.csv --stations stations.csv out.csv"


@pytest.fixture(autouse=True)
def _files(_in_an_empty_folder):
    FRAME.to_csv("in.csv")
    COORDS.iloc[::-1].to_csv("stations.csv", index_label="station")


def written():
    return pd.read_csv("out.csv", dtype={"station": str}, parse_dates=["date"])


def wide(column):
    return written().pivot(index="date", columns="station", values=column)


def test_a_wide_table_gives_what_python_gives():
    Path("at.csv").write_text("name,y,x\n0park,0.2,0.7\n")
    output = succeed(f"{RUN} --at at.csv --level 0.8 --plot out.png").stdout
    fit = gmrf.Staircase(COORDS).fit(FRAME)
    assert_allclose(wide("mean")[FRAME.columns], fit.predict().mean, atol=1e-5)
    assert_allclose(wide("upper")[["0park"]], fit.predict([0.7, 0.2]).interval(0.8)[1], atol=1e-5)
    assert "180 reading, 60 past, 40 ungauged" in output
    assert Path("out.png").stat().st_size > 20_000


def test_sites_are_not_mistaken_for_stations():
    FRAME.set_axis(range(1, 7), axis=1).to_csv("in.csv")
    COORDS.to_csv("stations.csv", index=False)
    Path("at.csv").write_text("lon,lat,x,y\n9,50,0.2,0.7\n9,51,200,700\n")
    assert "site site2 is further from" in succeed(f"{RUN} --at at.csv").stderr
    assert list(wide("mean")) == [*"123456", "site1", "site2"]
    Path("at.csv").write_text("id,x,y\n3,0.2,0.7\n")
    assert "site 3 of at.csv has a station's id" in succeed(f"{RUN} --at at.csv --overwrite").stderr


def test_a_shuffled_long_table_with_european_dates_gives_the_same():
    succeed(RUN)
    expected = wide("sd")
    shuffled = LONG.sample(frac=1, random_state=0).join(COORDS, on="station").assign(unit="ppb")
    shuffled["month"] = shuffled["date"].dt.month
    shuffled.to_csv("in.csv", index=False, sep=";", decimal=",", date_format="%d.%m.%Y")
    assert "each station: x, y, unit, month" in succeed(f"{RUN} --overwrite").stderr
    pd.testing.assert_frame_equal(wide("sd"), expected, atol=1e-4)


def test_the_four_layouts_of_several_variables_agree():
    other = FRAME + np.random.default_rng(0).normal(size=FRAME.shape)
    both = pd.concat({"no": FRAME, "pm": other}, axis=1).swaplevel(axis=1).sort_index(axis=1)
    long = pd.DataFrame({"no": FRAME.unstack(), "pm": other.unstack()}).dropna()
    layouts = [
        (both.set_axis([":".join(pair) for pair in both], axis=1), ""),
        (both[COORDS.index[::-1]].set_axis(list("abcdefghijkl"), axis=1), "--per-station 2"),
        (long.assign(unit="ppb"), "--ignore unit"),
        (long.melt(ignore_index=False, var_name="Pollutant").eval("unit = Pollutant"), ""),
    ]
    expected = gmrf.Staircase(COORDS).fit(both).predict().mean.to_numpy().ravel()
    for table, flags in layouts:
        table.to_csv("in.csv")
        succeed(f"{RUN} --overwrite {flags}")
        found = written().sort_values(["date", "station", "variable"])["mean"]
        assert_allclose(found, expected, atol=1e-3)


def test_options_reach_the_fit_and_json_describes_it():
    heat = pd.DataFrame({"heat": np.sin(np.arange(40))}, FRAME.index)
    FRAME.fillna(-999).join(heat).to_csv("in.csv")
    flags = "--nodata -999 --covariate heat --transform log --weekdays --whiten --draws 10"
    record = json.loads(succeed(f"{RUN} {flags} --cross-validate past --json").stdout)
    fit = gmrf.Staircase(COORDS).fit(FRAME, heat, transform="log", weekdays=True, whiten=True)
    assert record["loglik"] == pytest.approx(fit.loglik)
    assert record["steps"][0]["stations"] == ["008", "011"]
    assert record["cross_validation"][-1]["count"] == 90
    assert_allclose(wide("median"), fit.predict().median, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "table", "flags", "message"),
    [
        ("in", FRAME.assign(**{"009": np.nan}), "", "station 009 has no readings"),
        ("in", FRAME.rename(columns={"009": "9"}), "", "station 9 of in.csv has no coordinates"),
        ("in", FRAME.iloc[[0, 1, 2, 1]], "", "lines 3 and 5: the date 2005-01-02 appears twice"),
        ("in", LONG.iloc[[0, 1, 0]], "", "2005-01-21 appears twice for station 007"),
        ("in", FRAME[:24], "--method moments", "station 007 shares 4 dates"),
        ("in", FRAME - 30, "--transform log", "station 008 on 2005-01-01 is -"),
        ("in", FRAME[:9].rename(lambda day: f"{day:%d/%m/%Y}"), "", "--date-order dmy"),
        ("in", LONG.assign(wind=LONG["pm"]), "--covariate wind", "wind differs between stations"),
        ("in", LONG.assign(unit=["ppb"] * 179 + ["ppm"]), "", "line 181, is in ppm"),
        ("in", LONG, "--station monitor", "column monitor, which no table has"),
        ("in", FRAME, "--per-station 4", "6 columns of readings"),
        ("in", FRAME, "--plot out.doc", "no picture format"),
        ("stations", COORDS.replace(COORDS.iloc[2, 0], np.nan), "", "009 has no coordinates"),
        ("stations", COORDS.iloc[[0, 1, 2, 3, 4, 1]].set_axis(COORDS.index), "", "008 and 012"),
        ("stations", COORDS.iloc[[0, 1, 1]], "", "line 4: station 008 appears twice"),
        ("stations", COORDS.set_axis(["u", "v"], axis=1), "", "--coords"),
    ],
)
def test_a_mistake_gets_one_message_and_no_file(name, table, flags, message):
    table.to_csv(f"{name}.csv")
    result = CliRunner().invoke(main, f"{RUN} {flags}", catch_exceptions=False)
    assert result.exit_code == 1
    assert message in result.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["in.csv", "stations.csv"]


@pytest.mark.parametrize(
    ("name", "stations", "variables", "flags"),
    [
        ("ozone_NY", "location_NY", 4, "--per-station 4"),
        ("germany_pm10", "germany_pm10_stations", 1, "--draws 50"),
    ],
)
def test_real_networks_beat_the_baselines(shared_data, name, stations, variables, flags):
    folder = shared_data / "monitoring"
    table = pd.read_csv(folder / f"{name}.csv", index_col=0).filter(regex="^(sqO3|DE)")
    truth = table.to_numpy()
    visible = hide_past(truth, variables)
    pd.DataFrame(visible, table.index, table.columns).to_csv("in.csv")
    places = shlex.quote(str(folder / f"{stations}.csv"))
    succeed(f"backcast in.csv --stations {places} out.csv {flags}")
    ours = written()["mean"].to_numpy().reshape(truth.shape)
    errors = [
        np.nanmean((mean - truth)[np.isnan(visible)] ** 2)
        for mean in (ours, station_mean(visible)[0], regression(visible)[0])
    ]
    assert errors[0] < min(errors[1:])


@pytest.mark.parametrize(
    ("step", "parts"),
    [
        ("6h", {"date": "%Y-%m-%d", "time": "%H:%M"}),
        ("6h", {"Year": "%Y", "Month": "%m", "Day": "%d", "Hour": "%H"}),
        ("D", {"year": "%Y", "month": "%m", "day": "%d"}),
        ("MS", {"year": "%Y", "month": "%m"}),
    ],
)
def test_a_date_may_be_spread_over_columns(step, parts):
    dates = pd.date_range("2019-12-01", periods=len(FRAME), freq=step)
    columns = {name: dates.strftime(form) for name, form in parts.items()}
    pd.DataFrame(columns, FRAME.index).join(FRAME).to_csv("in.csv", index=False)
    succeed(RUN)
    assert list(wide("mean").index) == list(dates)
    assert_allclose(wide("mean")[FRAME.columns].where(FRAME.notna().values), FRAME, atol=1e-5)
