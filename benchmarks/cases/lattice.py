"""Exact fits with standard errors on grids and graphs, beside R's spatialreg and spreg."""

import contextlib
import io
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import Case, as_likely, best_of, in_r, no_peer

import gmrf

FORMULAS = {
    "lucas_house": "log(price) ~ age + I(age^2) + I(age^3) + log(lotsize) + rooms + log(TLA)"
    " + beds + factor(syear)",
    "elect80": "log(pc_turnout) ~ log(pc_college) + log(pc_homeownership) + log(pc_income)",
}


def simulated_car(side):
    model = gmrf.CAR(gmrf.Grid((side, side)), isotropic=True)
    return model, model.sample({"theta": 0.24, "sigma2": 1}, rng=0)


def car(setup):
    model, y = simulated_car(setup.side(200))
    return best_of(3, lambda: model.fit(y).loglik)


def spautolm(setup):
    model, y = simulated_car(setup.side(200))
    with tempfile.TemporaryDirectory() as folder:
        table, edges = Path(folder, "y.csv"), Path(folder, "edges.csv")
        np.savetxt(table, y.ravel(), header="y", comments="")
        pairs = np.transpose(model.domain.adjacency().nonzero())
        np.savetxt(edges, pairs, "%d", ",", header="i,j", comments="")
        return in_r("spatialreg", "spatialreg_fit.R", "car", table, edges, "y ~ 1")


def areal_files(name, setup):
    return [setup.file(f"areal/{name}{part}.csv") for part in ("", "_edges")]


def sar(name, kind, setup):
    from gmrf.io.formulas import evaluate_formula
    from gmrf.io.tables import read_table

    table, edges = areal_files(name, setup)
    y, covariates, _ = evaluate_formula(read_table(table), FORMULAS[name])
    graph = gmrf.read_graph(edges, ids=range(len(y))).row_standardized()
    return best_of(3, lambda: gmrf.SAR(graph, kind=kind).fit(y, covariates).loglik)


def sarlm(name, kind, setup):
    return in_r("spatialreg", "spatialreg_fit.R", kind, *areal_files(name, setup), FORMULAS[name])


def simulated_sar(setup):
    graph = gmrf.Graph(gmrf.Grid((setup.side(70),) * 2).adjacency()).row_standardized()
    x = np.random.default_rng(1).normal(size=(graph.size, 2))
    return graph, gmrf.SAR(graph).sample({"rho": 0.6, "sigma2": 1}, rng=0, mean=1 + x @ [2, -1]), x


def sar_on_a_grid(setup):
    graph, y, x = simulated_sar(setup)
    return best_of(3, lambda: gmrf.SAR(graph).fit(y, x).loglik)


def spreg_error(setup):
    import libpysal
    import spreg

    _, y, x = simulated_sar(setup)
    weights = libpysal.weights.lat2W(*[setup.side(70)] * 2)
    weights.transform = "r"
    with contextlib.redirect_stdout(io.StringIO()):
        return best_of(2, lambda: float(spreg.ML_Error(y[:, None], x, weights, method="LU").logll))


def car_with_gaps(setup):
    model = gmrf.CAR(gmrf.Grid((setup.side(1000),) * 2))
    y = model.sample({"theta": [0.3, 0.19], "sigma2": 1}, rng=0)
    y[np.random.default_rng(1).random(y.shape) < 0.2] = np.nan
    return best_of(2, lambda: model.fit(y).predict().sd.max())


CASES = {
    "car": Case("CAR, 200² grid", car, "spatialreg", spautolm, as_likely),
    **{
        f"sar-{name}-{kind}": Case(
            f"SAR {kind}, {name}",
            partial(sar, name, kind),
            "spatialreg",
            partial(sarlm, name, kind),
            as_likely,
            scales=False,
        )
        for name in FORMULAS
        for kind in ("error", "lag")
    },
    "sar-grid": Case("SAR error, 70² as a graph", sar_on_a_grid, "spreg", spreg_error, as_likely),
    "gaps": Case("CAR, 1000², a fifth predicted", car_with_gaps, "", no_peer, None),
}
