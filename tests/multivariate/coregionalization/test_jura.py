"""Known values on the Jura and Meuse soil data, several of them from R's gstat and nlme."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gmrf
from gmrf.multivariate.coregionalization.em import squarem
from gmrf.multivariate.coregionalization.problem import Problem
from tests.covariance.conftest import reference  # noqa: F401

METALS, PLACE, UPPER = ["Cd", "Ni", "Zn"], ["Xloc", "Yloc"], np.triu_indices(3)
SPHERICALS, J2_RANGES = [gmrf.Spherical()] * 2, {"range": [0.2, 1.3]}
# Two pairs are 0.1 km apart. Rounding puts them into gstat's second bin, and so do these edges.
GSTAT_EDGES = np.linspace(0, 1.5, 16) * (1 - 1e-9)


@pytest.fixture(scope="module")
def jura(shared_data):
    return pd.read_csv(shared_data / "points/jura_pred.csv")


@pytest.fixture(scope="module")
def held_out(shared_data):
    return pd.read_csv(shared_data / "points/jura_val.csv")


def fitted(table, kernels, **options):
    model = gmrf.Coregionalization(table[PLACE], kernels, nugget=True)
    return model.fit(np.log(table[METALS]), **options)


@pytest.fixture(scope="module")
def j1(jura):
    return fitted(jura, [gmrf.Exponential()])


def even_start(jura):
    half = np.cov(np.log(jura[METALS]).T, bias=True) / 2
    return {"sigma2": half, "nugget": half, "range": 0.5}


def steps_to_within(trace, gap):
    return np.argmax(trace > -177.1441013 - gap)


def test_one_exponential_structure(j1):
    assert (j1.converged, j1.notes, j1.parameter_count) == (True, (), 16)
    assert j1.loglik == pytest.approx(-177.144101, abs=1e-6)
    assert_allclose(j1.params["range"], 0.198615, rtol=1e-5)
    assert_allclose(j1.coef.ravel(), [0.088655, 2.935456, 4.271267], atol=1e-6)
    nugget = [0.081230, 0.000847, 0.016140, 0.010789, 0.000535, 0.012844]
    sill = [0.393402, 0.181759, 0.147887, 0.198336, 0.117865, 0.122944]
    assert_allclose(j1.params["nugget"][UPPER], nugget, atol=2e-6)
    assert_allclose(j1.params["sigma2"][0][UPPER], sill, atol=2e-6)
    assert_allclose(
        j1.factors(standardize=False).eigenvalues, [0.57933, 0.09956, 0.0358], atol=1e-5
    )


def test_standard_errors(j1):
    assert_allclose(j1.coef_stderr.ravel(), [0.08718, 0.06033, 0.04792], atol=1e-5)
    of_log_range = j1.stderr["range"][0] / j1.params["range"][0]
    found = [j1.stderr["nugget"][0, 0], j1.stderr["sigma2"][0, 0, 0], of_log_range]
    assert_allclose(found, [0.01667, 0.05859, 0.13466], atol=1e-5)


def test_the_likelihood_at_rounded_parameters(j1, jura):
    rounded = {key: value.round(3) for key, value in j1.params.items()} | {"range": 0.2}
    loglik = j1.model.loglik(np.log(jura[METALS]), rounded, mean=[0.09, 2.94, 4.27])
    assert loglik == pytest.approx(-177.193159, abs=1e-6)


def test_a_nugget_alone(jura):
    assert fitted(jura, []).loglik == pytest.approx(-385.521211, abs=1e-6)


@pytest.mark.parametrize(
    ("nu", "loglik"), [(0.25, -180.262), (1, -182.372), (1.5, -186.257), (2.5, -190.044)]
)
def test_matern_structures(jura, nu, loglik):
    assert fitted(jura, [gmrf.Matern(nu)]).loglik == pytest.approx(loglik, abs=1e-3)


def test_two_spherical_structures(jura):
    assert fitted(jura, SPHERICALS, fixed=J2_RANGES).loglik == pytest.approx(-166.922785, abs=1e-6)


def test_two_exponential_structures_end_with_a_singular_sill(jura):
    fit = fitted(jura, [gmrf.Exponential()] * 2, start={"range": [0.1, 1]})
    assert fit.loglik == pytest.approx(-168.40102, abs=1e-5)
    assert_allclose(fit.params["range"], [0.0862, 0.4513], rtol=1e-3)
    assert "structure 1 (Exponential()) is singular, with rank 2 of 3" in fit.notes[0]
    assert np.isnan(fit.stderr["sigma2"][1]).all()
    assert (fit.stderr["sigma2"][0] > 0).all()


def test_cokriging(j1, held_out):
    prediction = j1.predict(held_out)
    assert_allclose(prediction.mean.iloc[0], [-0.72988, 2.02025, 3.83520], atol=1e-5)
    assert_allclose(prediction.sd.iloc[0] ** 2, [0.30256, 0.11829, 0.08035], atol=1e-5)
    errors = prediction.mean - np.log(held_out[METALS])
    assert_allclose((errors**2).mean() ** 0.5, [0.56569, 0.38632, 0.36395], atol=1e-5)


def test_nickel_and_zinc_at_the_targets_improve_cadmium(j1, jura, held_out):
    both = pd.concat([jura, held_out.assign(Cd=np.nan)], ignore_index=True)
    fit = fitted(both, [gmrf.Exponential()], fixed=j1.params)
    assert fit.loglik == pytest.approx(-259.2793, abs=1e-4)
    errors = fit.predict(held_out, target="field").mean - np.log(held_out[METALS])
    assert_allclose((errors**2).mean() ** 0.5, [0.41600, 0, 0], rtol=2e-5, atol=1e-12)


def test_leaving_one_out(j1):
    assert_allclose(j1.cross_validate("site").mspe, [0.26055, 0.08874, 0.06509], atol=1e-5)
    assert_allclose(j1.cross_validate("value").mspe, [0.17190, 0.05339, 0.03327], atol=1e-5)


def test_the_first_bin_of_the_variogram(j1):
    variogram = j1.variogram(bins=GSTAT_EDGES)
    assert (variogram.count[0] == 257).all()
    assert_allclose(variogram.distance[0], 0.036313, atol=1e-6)
    assert_allclose(variogram.gamma[0, 0, :2], [0.151832, 0.031032], atol=1e-6)
    assert (j1.variogram(bins=[0, 0.1]).count == 259).all()


def test_goulard_voltz(jura):
    model, logs = gmrf.Coregionalization(jura[PLACE], SPHERICALS, True), np.log(jura[METALS])
    fit = model.fit_variogram(logs, bins=GSTAT_EDGES, standardize=False, fixed=J2_RANGES)
    assert fit.sum_of_squares == pytest.approx(57.354, abs=1e-3)
    assert (np.diff(fit.trace) < 1e-10).all()
    assert len(fit.factors(0).eigenvalues) == 2
    assert not hasattr(fit, "loglik")
    assert model.loglik(logs, fit.params, mean=fit.coef.ravel()) == pytest.approx(
        -238.098, abs=1e-3
    )


def test_plain_em_takes_the_known_numbers_of_steps(jura):
    with pytest.warns(gmrf.GMRFWarning, match="did not converge in 35 steps"):
        fit = fitted(
            jura, [gmrf.Exponential()], method="em", start=even_start(jura), max_iterations=35
        )
    assert (np.diff(fit.trace) > 0).all()
    assert 30 <= steps_to_within(fit.trace, 1) <= 33


def test_acceleration_needs_few_cycles_of_three_steps(j1, jura):
    problem = Problem.read(j1.model, np.log(jura[METALS]), None, True, None)
    likelihood, start = (
        problem.likelihood(False),
        j1.model._space(even_start(jura), problem.data.units),
    )
    cycles = squarem(likelihood, likelihood.at(start.held), problem.space.free)
    trace = [next(cycles)[1] for _ in range(14)]
    assert (np.diff(trace) > 0).all()
    assert trace[-1] > j1.loglik - 1e-4


def test_scoring_arrives_within_ten_steps(jura):
    fit = fitted(jura, [gmrf.Exponential()], method="scoring", start=even_start(jura))
    assert 0 < steps_to_within(fit.trace, 1e-6) <= 10


def test_one_variable_agrees_with_nlme(shared_data):
    meuse = pd.read_csv(shared_data / "points/meuse.csv")
    model = gmrf.Coregionalization(meuse[["x", "y"]], [gmrf.Exponential()], nugget=True)
    fit = model.fit(np.log(meuse[["zinc"]]), np.sqrt(meuse[["dist"]]))
    assert fit.loglik == pytest.approx(-74.920466, abs=1e-6)
    assert_allclose(
        [fit.params["nugget"].item(), fit.params["sigma2"].item()], [0.04525, 0.14326], atol=1e-5
    )
    assert_allclose(fit.params["range"], 169.80, atol=0.01)
    assert_allclose(fit.coef, [[6.9848, -2.5687]], atol=1e-4)


def test_cokriging_agrees_with_gstat(jura, held_out, reference):  # noqa: F811
    case = reference["jura_cokriging"]
    nugget, sill = case["structures"]
    fixed = {"nugget": nugget["matrix"], "sigma2": sill["matrix"], "range": sill["range"]}
    fit = gmrf.Coregionalization(jura[PLACE], gmrf.Spherical(), True).fit(jura[METALS], fixed=fixed)
    prediction = fit.predict(held_out.iloc[case["targets"]["rows"]])
    assert_allclose(prediction.mean, pd.DataFrame(case["prediction"]), rtol=1e-8)
    assert_allclose(prediction.sd**2, pd.DataFrame(case["variance"]), rtol=1e-8)
    crosses = prediction.covariance[:, *np.triu_indices(3, 1)]
    assert_allclose(crosses, pd.DataFrame(case["error_covariance"]), rtol=1e-8)
