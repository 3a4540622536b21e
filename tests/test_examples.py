import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(name):
        monkeypatch.chdir(tmp_path)
        with plt.rc_context({"savefig.dpi": 30}):
            variables = runpy.run_path(ROOT / "examples" / f"{name}.py")
        plt.close("all")
        assert plt.imread(f"{name}.png").std() > 0
        assert capsys.readouterr().out
        return variables

    return run


def test_the_manual_lists_every_example():
    page = (ROOT / "docs" / "examples.md").read_text(encoding="utf-8")
    assert not [path.name for path in ROOT.glob("examples/*.py") if path.name not in page]


def test_cloudy_image(run):
    found = run("cloudy_image")
    truth, averages = found["truth"], found["averages"]
    assert found["rmse"] < 0.85 * truth[found["gaps"]].std()
    assert 0.92 < found["coverage"] < 0.98
    assert abs(averages.mean() - truth[found["cloud"]].mean()) < 3 * averages.std()


def test_stack(run):
    rmse = run("stack")["rmse"]
    assert rmse["all bands together"] < rmse["each band alone"] / 2


def test_wheat(run):
    fits = run("wheat")["fits"]
    exact = fits["exact"]
    for fit in fits.values():
        assert (abs(fit.params["theta"] - exact.params["theta"]) < 2 * exact.stderr["theta"]).all()


def test_areal_regression(run):
    found = run("areal_regression")
    lag = found["lag"]
    assert lag.aic == min(fit.aic for fit in found["fits"].values())
    assert_allclose(found["impacts"].total, lag.coef[1:] / (1 - lag.params["rho"]))


def test_field_trial(run):
    contrasts = run("field_trial")["contrasts"]
    assert all(abs(each.estimate - 0.4) < 2 * each.stderr for each in contrasts.values())
    plain = contrasts.pop("no spatial model")
    assert all(each.stderr < 0.85 * plain.stderr for each in contrasts.values())


def test_kriging(run):
    found = run("kriging")
    assert found["fit"] is found["fits"]["Matern 3/2"]
    assert found["rmse"] < found["height"].std() / 2


def test_cokriging(run):
    rmse = run("cokriging")["rmse"]
    assert rmse["cokriging"] < 0.8 * rmse["kriging"]


def test_counts(run):
    fit = run("counts")["fit"]
    errors = fit.params["loadings"][:, 0] - [0.9, 0.7, -0.6]
    assert (abs(errors) < 3 * fit.stderr["loadings"][:, 0]).all()


def test_backcasting(run):
    found = run("backcasting")
    assert found["rmse"] < 0.7 * found["baseline"]


def test_own_estimator(run):
    naive, sandwich = run("own_estimator")["studies"].values()
    assert_allclose(naive.estimates["theta"], sandwich.estimates["theta"], atol=1e-8)
    # Errors that are too small by √2 cover 83 %.
    for study, expected in ((naive, 0.834), (sandwich, 0.95)):
        assert np.mean(study.coverage["theta"].value) == pytest.approx(expected, abs=0.05)
