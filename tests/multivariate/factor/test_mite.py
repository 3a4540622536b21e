"""Oribatid mite counts (Borcard, Legendre and Drapeau 1992). The single species match glmmTMB."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gmrf
from gmrf.multivariate.factor.climbing import Summit, ascend
from gmrf.multivariate.factor.mcem import iterate
from gmrf.multivariate.factor.sampler import Chains

FOUR = ["LCIL", "ONOV", "SUCT", "LRUG"]
MCEM = [2.07, 2.37, 2.53, 0.94, 0.95, -0.93, -0.74, 0.42, 2.65, 0.40, 0.10, 2.48]
ERRORS = np.array([427, 252, 181, 393, 262, 159, 122, 257, 661, 208, 128, 621]) / 1000


@pytest.fixture(scope="module")
def counts(shared_data):
    return pd.read_csv(shared_data / "counts/mite_counts.csv")


@pytest.fixture(scope="module")
def model(shared_data):
    return gmrf.FactorModel(pd.read_csv(shared_data / "counts/mite_xy.csv"), gmrf.Exponential())


@pytest.fixture(scope="module")
def fit(model, counts):
    return model.fit(counts[FOUR], fixed={"range": 0.5}, draws=6000)


def strung(coef, params):
    return np.concatenate([coef.ravel(), params["loadings"].ravel(), params["specific"]])


@pytest.mark.parametrize(
    ("has_offset", "loglik", "values", "tolerance"),
    [
        (False, -201.860403, [0.260, 7.83, 4.00], 5e-3),
        (True, -194.935701, [-4.964, 8.297, 5.847], 5e-4),
    ],
)
def test_one_species(model, counts, has_offset, loglik, values, tolerance):
    offset = np.log(counts.sum(axis=1)) if has_offset else None
    single = gmrf.FactorModel(model._sites, gmrf.Exponential(), factors=0)
    fit = single.fit(counts["LRUG"], offset=offset, method="laplace")
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    found = [fit.coef.item(), fit.params["specific"].item(), fit.params["range"]]
    assert_allclose(found, values, atol=tolerance)


def test_four_species_with_a_free_range_from_two_starts(model, counts, fit):
    free = model.fit(counts[FOUR], method="laplace")
    assert free.loglik == pytest.approx(-990.978268, abs=1e-6)
    assert free.params["range"] == pytest.approx(1.015, abs=5e-4)
    assert_allclose(free.params["loadings"][:, 0], [-0.956, 1.140, 0.839, -0.119], atol=5e-4)
    surface = free._problem.surface()
    other = surface.space.point(fit.laplace._parameters._replace(kernel=np.array([5.0])))
    assert ascend(surface, other).trace[-1] == pytest.approx(free.loglik, abs=1e-5)


def test_four_species_by_laplace(fit):
    laplace = fit.laplace
    assert laplace.loglik == pytest.approx(-996.476239, abs=1e-6)
    expected = [2069, 2370, 2526, 932, 962, -923, -733, 424, 2602, 398, 102, 2435]
    assert_allclose(1000 * strung(laplace.coef, laplace.params), expected, atol=0.5)
    assert_allclose(strung(laplace.coef_stderr, laplace.stderr), ERRORS, atol=5e-4)


def test_four_species_by_mcem_with_louis_errors(fit):
    account = fit.monte_carlo
    assert (fit.converged, fit.notes, account.information) == (True, (), "louis")
    assert (abs(strung(fit.coef, fit.params) - MCEM) < 0.2 * ERRORS).all()
    assert_allclose(strung(fit.coef_stderr, fit.stderr), ERRORS, rtol=0.1)
    assert account.missing_information == pytest.approx(0.73, abs=0.05)
    assert account.acceptance == pytest.approx(0.87, abs=0.03)
    assert account.effective_size / account.draws == pytest.approx(0.69, abs=0.1)
    assert account.rhat < 1.02


def test_mcem_gets_there_from_a_crude_start(fit):
    surface, top = fit._problem.surface(), fit.laplace._parameters
    information = surface.space.information(surface.gradient, surface.space.point(top))
    crude = top._replace(
        coef=np.full(4, 2.0), loadings=np.sign(top.loadings) / 2, specific=np.ones(4)
    )
    start = Summit(surface.space.point(crude), np.nan, information, converged=False)
    path = iterate(
        surface, start, Chains("hamiltonian", np.random.default_rng(0)), 50, lambda _: None
    )
    found = surface.space.parameters(path.point)
    assert path.converged
    assert (abs(found.flat()[:12] - MCEM) < 0.2 * ERRORS).all()


def test_a_heywood_case_is_flagged_and_has_no_interval(model, counts):
    species = counts[["ONOV", "SUCT", "HPAV", "Brachy"]]
    fit = model.fit(species, fixed={"range": 0.5}, method="laplace")
    assert fit.loglik == pytest.approx(-952.6046, abs=1e-4)
    assert fit.params["specific"][1] < 1e-5
    assert np.isnan(fit.conf_int()["specific"]).all(axis=1).tolist() == [False, True, False, False]
    assert fit.notes[0].startswith("SUCT: specific is at its floor")
