import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import gmrf
from gmrf.cli import main
from tests.cli.conftest import load, save, succeed

TABLE, GRAPH = gmrf.datasets.columbus()
WHEAT = gmrf.datasets.wheat()
CRIME = "--formula 'CRIME ~ INC + HOVAL' --neighbors edges.csv"


@pytest.fixture(autouse=True)
def _files(_in_an_empty_folder):
    TABLE.to_csv("crime.csv", index=False)
    TABLE.sample(frac=1, random_state=0).to_csv("shuffled.csv", index=False)
    TABLE.assign(INC=TABLE["INC"].where(TABLE.index != 3)).to_csv("holed.csv", index=False)
    TABLE[1:].to_csv("short.csv", index=False)
    pd.DataFrame(np.transpose(GRAPH.adjacency().nonzero()), columns=["i", "j"]).to_csv(
        "edges.csv", index=False
    )
    (pd.read_csv("edges.csv") + 1).to_csv("from_one.csv", index=False)
    pd.DataFrame(WHEAT).to_csv("labelled.csv")
    np.savetxt("wheat.csv", WHEAT, delimiter=",")


def models(arguments):
    return json.loads(succeed(f"fit {arguments} --json").stdout)["models"]


def test_a_bare_matrix_gets_a_car():
    assert "theta (1, 0)" in succeed("fit wheat.csv").stdout
    fit = models("wheat.csv --boundary torus --nugget")["car"]
    assert fit["loglik"] == pytest.approx(-219.5512, abs=1e-4)


def test_a_raster_is_fitted_in_physical_units_and_predicted():
    y = np.where(np.eye(20, 25), np.nan, WHEAT)
    save("wheat.tif", [0 * y, y])
    fit, expected = (
        models("wheat.tif --band 2 --order 2 --predict out.tif")["car"],
        gmrf.CAR(gmrf.Grid(y.shape), order=2).fit(y),
    )
    assert_allclose(fit["params"]["theta"], expected.params["theta"])
    assert_allclose(load("out.tif", None), [expected.predict().mean, expected.predict().sd])


def test_models_are_ranked_by_aic():
    arguments = f"crime.csv {CRIME} --row-standardize --model car --model error --model lag"
    fits = models(arguments)
    assert_allclose(
        [fit["loglik"] for fit in fits.values()], [-185.069918, -184.155205, -183.168280]
    )
    assert [fit["delta_aic"] for fit in fits.values()] == pytest.approx(
        [3.803276, 1.97385, 0], abs=1e-5
    )
    assert "Comparison" in succeed(f"fit {arguments}").stdout
    assert models(f"crime.csv {CRIME} --reml --model icar --model bym2 --model leroux")["bym2"][
        "loglik"
    ] == pytest.approx(-174.894835)


def test_rows_are_matched_by_id_and_a_missing_response_is_predicted():
    table = TABLE.assign(CRIME=TABLE["CRIME"].where(TABLE.index != 3))
    table[::-1].to_csv("gap.csv", index=False)
    succeed(f"fit gap.csv {CRIME} --id id --weights HOVAL --predict out.csv")
    expected = (
        gmrf.CAR(GRAPH)
        .fit(table["CRIME"], table[["INC", "HOVAL"]], weights=table["HOVAL"])
        .predict()
    )
    found = pd.read_csv("out.csv", index_col="id").sort_index()
    assert_allclose(found, np.column_stack([expected.mean, expected.sd]), rtol=1e-6)


def test_plots_in_rows_and_columns():
    row, column = np.indices(WHEAT.shape).reshape(2, -1)
    table = pd.DataFrame(
        {"yield": WHEAT.ravel(), "r": row + 1, "c": column, "kind": np.array(["a", "b"])[row % 2]}
    )
    table[1:][::-1].to_csv("plots.csv", index=False)
    fit = models("plots.csv --formula 'yield ~ kind' --row r --column c")["car"]
    grid = gmrf.Grid(WHEAT.shape, outside=(row + column == 0).reshape(WHEAT.shape))
    assert_allclose(fit["coef"], gmrf.CAR(grid).fit(WHEAT, row % 2).coef)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"crime.csv {CRIME} --model car --model icar", "not comparable"),
        (f"holed.csv {CRIME}", "line 5: INC is missing"),
        (f"short.csv {CRIME} --id id", "do not match"),
        (f"short.csv {CRIME}", "--id"),
        (f"shuffled.csv {CRIME}", "add --id id if"),
        (f"crime.csv {CRIME} --predict crime.csv --overwrite", "also an input"),
        (f"crime.csv {CRIME} --predict out.tif", "end out.tif with .csv"),
        (f"crime.csv {CRIME} --order 2", "for grids"),
        ("crime.csv --neighbors edges.csv --formula 'CRIME ~ WEALTH'", "no column 'WEALTH'"),
        (
            "crime.csv --neighbors edges.csv --formula 'CRIME ~ INC + I(2*INC)'",
            "linear combination of INC",
        ),
        (
            "crime.csv --neighbors edges.csv --formula 'log(id) ~ INC'",
            "line 2: log(id) is not finite",
        ),
        ("crime.csv --neighbors edges.csv --formula 'CRIME ~ ('", "cannot use the formula"),
        ("crime.csv --neighbors edges.csv --formula INC", "no response"),
        ("crime.csv --formula 'CRIME ~ 1' --row x --column y", "whole numbers"),
        ("crime.csv --formula 'CRIME ~ 1'", "needs either --neighbors"),
        ("shuffled.csv --formula 'CRIME ~ 1' --neighbors from_one.csv", "not in the order"),
        ("labelled.csv", "as labels do"),
        ("crime.csv --neighbors edges.csv --formula 'CRIME ~ .'", "must name its covariates"),
        ("crime.csv --neighbors edges.csv --formula 'CRIME ~ INC | HOVAL'", "several parts"),
        ("crime.csv", "needs --formula"),
    ],
)
def test_mistakes_are_explained(arguments, message):
    before = set(Path().iterdir())
    result = CliRunner().invoke(main, f"fit {arguments}", catch_exceptions=False)
    assert result.exit_code != 0
    assert message in result.stderr
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(
    "terms",
    [
        "scale(INC) + center(HOVAL)",
        "poly(inc, degree=1) + sqrt(HOVAL^2)",
        "INC + house.value",
        "`INC` + C",
    ],
)
def test_spellings_of_one_regression(terms):
    TABLE.assign(**{"house.value": TABLE["HOVAL"], "C": TABLE["HOVAL"]}).to_csv(
        "more.csv", index=False
    )
    fit = models(f"more.csv --neighbors edges.csv --formula 'CRIME ~ {terms}'")["car"]
    assert fit["loglik"] == pytest.approx(-183.419023)


def test_a_geoda_header_names_the_id_column_and_links_can_be_symmetrised():
    lines = [f"{i} {j} 1" for i, j in zip(*GRAPH.adjacency().nonzero(), strict=True) if i < j]
    Path("half.gwt").write_text("\n".join(["0 49 columbus ID", *lines]))
    fit = models("shuffled.csv --formula 'CRIME ~ INC + HOVAL' --neighbors half.gwt --symmetrize")[
        "car"
    ]
    assert fit["loglik"] == pytest.approx(-183.419023)


@pytest.mark.parametrize(
    ("flags", "theta"),
    [
        ("whittle --variant guyon", 0.364823),
        ("whittle --taper 0.2", 0.364726),
        ("pseudolikelihood", 0.343075),
        ("coding", 0.342680),
    ],
)
def test_every_method_runs(flags, theta):
    fit = models(f"wheat.csv --method {flags} --predict out.csv")["car"]
    assert fit["params"]["theta"][0] == pytest.approx(theta, abs=1e-6)
    assert (fit["method"], fit["loglik"], fit["delta_aic"]) == (flags.split()[0], None, None)
    assert len(pd.read_csv("out.csv")) == 500


def test_methods_without_a_likelihood_rank_nothing():
    text = succeed("fit wheat.csv --method whittle --model car --model icar").stdout
    assert text.count("Whittle, tapered") == 2
    assert "AIC" not in text
    for flags, message in [
        ("whittle --model car --model icar --predict out.csv", "takes one --model"),
        ("coding --nugget", "use --method exact or whittle"),
        ("coding --reml", "--reml needs --method exact"),
        ("exact --taper 0.1", "need --method whittle"),
    ]:
        result = CliRunner().invoke(main, f"fit wheat.csv --method {flags}")
        assert result.exit_code
        assert message in result.stderr


def test_shuffled_row_numbers_without_a_name_get_a_warning():
    table = TABLE[["CRIME", "INC", "HOVAL"]]
    table.to_csv("plain.csv")
    table.sort_values("INC").to_csv("sorted.csv")
    assert "out of order" in succeed(f"fit sorted.csv {CRIME}").stderr
    assert "out of order" not in succeed(f"fit plain.csv {CRIME}").stderr


def test_a_terminal_gets_a_progress_bar(monkeypatch):
    monkeypatch.setattr("gmrf.cli.fit_job.wants_progress_bar", lambda: True)
    assert "% |" in succeed("fit wheat.csv").stderr


def test_values_outside_a_saved_grid_get_a_warning():
    outside = np.indices(WHEAT.shape)[0] < 2
    gmrf.save(gmrf.CAR(gmrf.Grid(WHEAT.shape, outside=outside)).fit(WHEAT), "fit.gmrf")
    assert (
        "50 values lie outside" in succeed("fit wheat.csv --load fit.gmrf --predict o.csv").stderr
    )
