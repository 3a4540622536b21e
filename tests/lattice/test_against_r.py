"""Results of R's spatialreg 1.2-6 and spdep 1.2-7."""

import json
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gmrf
from gmrf.io.formulas import evaluate_formula
from gmrf.io.tables import read_table

# ny8_car_weighted is left out: R's matrix for it is asymmetric, so it is no likelihood.
CASES = [
    *(
        f"{data}_{model}"
        for data in ("columbus", "ny8")
        for model in ("car", "sar", "error", "lag")
    ),
    *(
        "ny8_sar_weighted",
        "ny8_error_weighted",
        "ny8_car_weighted_symmetric",
        "wheat_car",
        "wheat_sar",
    ),
    *(
        f"{data}_{model}"
        for data in ("lucas_house", "elect80_queen", "elect80_k4")
        for model in ("error", "lag")
    ),
]


@cache
def read(data, edges):
    table = read_table(data)
    return table, gmrf.read_graph(edges, ids=table.text["id"])


def load(shared_data, name):
    reference = json.loads((shared_data.parent / "reference" / "reference.json").read_text())
    case = reference.get("cases", reference)[name]
    if name.startswith("wheat"):
        return case, gmrf.Grid((20, 25)), gmrf.datasets.wheat(), None, None
    table, graph = read(shared_data / case["data"], shared_data / case["edges"])
    y, covariates, _ = evaluate_formula(table, case["formula"])
    weights = table.numbers(case["case_weights"]) if "case_weights" in case else None
    return case, graph.row_standardized() if case["style"] == "W" else graph, y, covariates, weights


@pytest.mark.parametrize("name", CASES)
def test_fit(shared_data, name):
    case, domain, y, covariates, weights = load(shared_data, name)
    kind = "lag" if case["model"] == "lag" else "error"
    model = (
        gmrf.CAR(domain, isotropic=True)
        if case["model"] == "CAR"
        else gmrf.SAR(domain, kind=kind, isotropic=True)
    )
    is_numerical = case["rho_se_type"] == "numerical_hessian"
    fit = model.fit(
        y, covariates, weights=weights, information="observed" if is_numerical else "expected"
    )

    key, tolerance = "theta" if name.startswith("wheat") else "rho", 0.06 if is_numerical else 1e-4
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-5)
    assert_allclose(fit.params[key], case["rho"], rtol=1e-4)
    assert_allclose([*fit.coef, fit.params["sigma2"]], [*case["beta"], case["sigma2"]], rtol=1e-4)
    assert_allclose(fit.coef_stderr, case["beta_se"], rtol=tolerance if kind == "lag" else 1e-4)
    assert fit.profile(key, 0) == pytest.approx(case["loglik_rho0"], abs=1e-5)
    if name != "ny8_error_weighted":  # R leaves the weights out of this standard error
        assert_allclose(fit.stderr[key], case["rho_se"], rtol=tolerance)
    if case["method"] == "eigen":
        assert_allclose(model.valid_range(), case["rho_interval"], rtol=1e-8)
    for part in ("direct", "indirect", "total") if "impacts" in case else ():
        assert_allclose(getattr(fit.impacts(), part), case["impacts"][part], rtol=1e-4)


def test_moran(shared_data):
    case, graph, y, covariates, _ = load(shared_data, "columbus_moran")
    expected = [case[key] for key in ("I", "expectation", "variance", "z", "p_value")]
    assert_allclose(np.array(gmrf.moran(graph, y, covariates)), expected, rtol=1e-8)
