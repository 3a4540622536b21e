import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import gmrf
from gmrf.cli import main
from gmrf.io.raster_reader import opened
from tests.cli.conftest import succeed

BOTH = "--formula Cd --formula 'Ni ~ wet'"


@pytest.fixture
def table():
    table = pd.DataFrame(np.random.default_rng(0).random((50, 3)), columns=["x", "y", "wet"])
    model = gmrf.Coregionalization(table[["x", "y"]], gmrf.Exponential(), nugget=True)
    params = {"sigma2": [[1, 0.8], [0.8, 1]], "nugget": 0.2 * np.eye(2), "range": 0.3}
    table[["Cd", "Ni"]] = model.sample(params, rng=0, mean=3)
    table.loc[30:, "Cd"] = np.nan
    table.to_csv("points.csv", index=False)
    return table


def test_several_formulas_are_cokriged(table):
    printed = succeed(f"krige points.csv out.csv {BOTH} --at points.csv --target field --json")
    model = gmrf.Coregionalization(table[["x", "y"]], gmrf.Exponential(), nugget=True)
    fit = model.fit(table[["Cd", "Ni"]], {"Ni": table[["wet"]]})
    out, expected, record = (
        pd.read_csv("out.csv"),
        fit.predict(target="field"),
        json.loads(printed.stdout),
    )
    assert out[["Cd_mean", "Ni_mean"]].to_numpy() == pytest.approx(
        expected.mean.to_numpy(), abs=1e-5
    )
    assert out[["Cd_sd", "Ni_sd"]].to_numpy() == pytest.approx(expected.sd.to_numpy(), abs=1e-5)
    assert record["joint_fit"]["loglik"] == pytest.approx(fit.loglik)
    scores = record["responses"]["Cd"]["cross_validation"]
    assert (scores["count"], scores["rmse"] ** 2) == (
        30,
        pytest.approx(fit.cross_validate().mspe[0], 1e-4),
    )


def test_a_raster_has_two_bands_for_each_response(table):
    options = "--resolution 0.1 --fix nugget=nan,0,0,nan --plot out.png"
    printed = succeed(
        f"krige points.csv out.tif --formula 'Cd ~ 0 + x' --formula Ni {options}"
    ).stdout
    with opened("out.tif") as file:
        assert file.descriptions == ("Cd_mean", "Cd_sd", "Ni_mean", "Ni_sd")
        assert np.isfinite(file.read()).all()
    assert printed.count("Coregionalization") == 1
    assert Path("out.png").stat().st_size > 10_000


def test_a_covariate_is_needed_only_where_its_response_is(table):
    table["pH"] = table["wet"] ** 2
    table.to_csv("new.csv", index=False)
    table.assign(pH=table["pH"].where(table["Cd"].notna())).to_csv("points.csv", index=False)
    formulas = "--formula 'Cd ~ pH + scale(x) + y' --formula 'Ni ~ scale(x) + y'"
    known = "--fix sigma2=1,0.8,0.8,1 --fix range=0.3 --fix nugget=0"
    succeed(f"krige points.csv out.csv {formulas} {known} --at new.csv")
    X = {"Cd": table[["pH", "x", "y"]], "Ni": table[["x", "y"]]}
    model = gmrf.Coregionalization(table[["x", "y"]], gmrf.Exponential())
    fit = model.fit(table[["Cd", "Ni"]], X, fixed={"sigma2": [[1, 0.8], [0.8, 1]], "range": 0.3})
    assert pd.read_csv("out.csv")["Cd_mean"].to_numpy() == pytest.approx(fit.predict().mean["Cd"])


def test_responses_can_be_kriged_separately(table):
    succeed(f"krige points.csv both.csv {BOTH} --at points.csv --separately")
    succeed("krige points.csv one.csv --formula Cd --at points.csv")
    assert pd.read_csv("both.csv")["Cd_mean"].equals(pd.read_csv("one.csv")["mean"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--formula 'I(2 * Cd)'", "I(2 * Cd) is collinear with Cd"),
        ("--block 0.1", "--separately"),
        ("--kernel thin-plate", "--separately"),
        ("--formula 'exp(Cd) ~ Ni'", "Ni is both a response and a covariate"),
        ("--trend 1", "put the coordinates in the formulas"),
        ("--fix sigma2=1", "a row and a column for each variable"),
    ],
)
def test_mistakes_get_a_message_and_no_file(table, options, message):
    result = CliRunner().invoke(main, f"krige points.csv out.csv {BOTH} --at points.csv {options}")
    assert result.exit_code != 0
    assert message in result.stderr
    assert not Path("out.csv").exists()
