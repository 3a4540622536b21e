"""The parts of Monte Carlo EM against quadrature, differences and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize, minimize_scalar
from scipy.special import digamma

import gmrf
from gmrf.multivariate.factor.complete import CompleteData
from gmrf.multivariate.factor.e_step import Run
from gmrf.multivariate.factor.families import FAMILIES
from gmrf.multivariate.factor.sampler import Chains
from tests.multivariate.factor import cases


def exact_loglik(surface, point, nodes=28):
    data, parameters = surface.data, surface.space.parameters(point)
    covariance = np.kron(parameters.sill, np.exp(-data.distances / parameters.kernel[0]))
    latent, weights = cases.normal_grid(covariance, nodes)
    eta = data.offset + data.design @ parameters.coef + latent[:, data.cells]
    return np.log(weights @ np.exp(data.law(parameters.dispersion).loglik(eta)))


def run_at(surface, point, draws, count=40):
    return Run.at(surface, point, Chains("hamiltonian", np.random.default_rng(0), count), draws)


# Each has two latent values, which quadrature can integrate out.
SMALL = {
    "poisson and gamma": ([0, 0, 0], ["poisson", "gamma"], [[0, 0.4], [3, 2.5], [np.nan, 2]]),
    "binomial and gaussian": ([0, 0, 0], ["binomial", "gaussian"], [[0, 0.4], [2, 1.5], [2, -1]]),
    "two places": ([0, 0, 0.3], ["negative_binomial"], [[0], [4], [1]]),
}


@pytest.mark.parametrize("case", SMALL)
def test_the_score_and_the_information_match_quadrature(case):
    coords, families, Y = SMALL[case]
    params = {"loadings": [0.5, -0.4][: len(families)], "specific": 0.25, "range": 0.5}
    params |= {FAMILIES[name].parameter: 1.5 for name in families if FAMILIES[name].parameter}
    model = gmrf.FactorModel(coords, cases.EXPONENTIAL, families)
    trials = 2 if "binomial" in families else None
    surface, point = cases.surface_at(model, Y, params, X=[1.0, -1, 0.5], trials=trials)

    def exact_score(at):
        return cases.differences(lambda there: exact_loglik(surface, there), at, 1e-4)

    run, score = run_at(surface, point, 50_000, count=1000), exact_score(point)
    error = np.sqrt(run.score_covariance.diagonal())
    assert (abs(run.score - score) <= 4 * error + 1e-5).all()
    assert error.max() < 0.003
    louis, hessian = run.information(), cases.differences(exact_score, point, 1e-3)
    error = louis.by_chain.std(axis=0) / np.sqrt(1000)
    # Forward differences in steps of 0.001 leave about that share of the entries.
    assert (abs(louis.matrix + hessian) <= 4 * error + 0.001 * abs(hessian).max()).all()
    assert error.max() < 0.01


def test_the_complete_score_is_the_slope_of_its_likelihood_and_has_the_same_mean():
    model, Y, params, extras = cases.awkward_case(gmrf.Matern(None))
    surface, point = cases.surface_at(model, Y, params, **extras)
    run = run_at(surface, point, 2000)
    complete = run.complete_data()
    expected = cases.differences(lambda at: complete.evaluate(at)[0].mean(), point)
    assert_allclose(complete.gradient(point), expected, atol=1e-6)

    shifts = np.concatenate(run.white) @ run.target.root.T
    scores = CompleteData.of(surface, run.target.mode, shifts).evaluate(point)[1]
    plain_error = scores.reshape(50, 40, -1).mean(axis=0).std(axis=0) / np.sqrt(40)
    assert (abs(scores.mean(axis=0) - run.score) < 4 * plain_error).all()
    assert np.median(np.sqrt(run.score_covariance.diagonal()) / plain_error) < 0.3


def test_the_m_step_solves_the_closed_form_equations():
    model = gmrf.FactorModel(
        cases.scattered(25), cases.EXPONENTIAL, ["poisson", "gamma", "gaussian"]
    )
    params = {
        "loadings": [0.8, 0.6, -0.5],
        "specific": 0.3,
        "gamma_shape": 5,
        "nugget": 0.2,
        "range": 0.3,
    }
    Y = model.sample(params, rng=1, mean=0.3)
    surface, point = cases.surface_at(model, Y, params)
    complete = run_at(surface, point, 200).complete_data()
    for _ in range(4):  # each call stops early, as suits a noisy objective
        point = complete.m_step(point, complete.gradient(point), np.ones(len(point), bool))
    found, totals = surface.space.parameters(point), complete.totals.reshape(-1, 3, 25)

    inverse = np.linalg.inv(np.exp(-surface.data.distances / found.kernel[0]))
    assert_allclose(
        found.coef, totals.mean(axis=0) @ inverse.sum(axis=0) / inverse.sum(), atol=1e-4
    )
    residuals = totals - found.coef[:, None]
    scatter = (residuals @ inverse @ residuals.swapaxes(1, 2)).mean(axis=0) / 25
    assert_allclose(found.sill, scatter, atol=1e-4)  # one factor fits three variables exactly
    ratio, shape = Y[:, 1] * np.exp(-totals[:, 1]), 1 / found.dispersion[1]
    assert_allclose(np.log(shape) - digamma(shape), np.mean(ratio - np.log(ratio) - 1), rtol=1e-4)
    assert_allclose(found.dispersion[2], np.mean((Y[:, 2] - totals[:, 2]) ** 2), rtol=1e-4)
    across = (residuals.swapaxes(1, 2) @ np.linalg.solve(found.sill, residuals)).mean(axis=0)

    def range_criterion(value):
        correlation = np.exp(-surface.data.distances / value)
        return 3 * np.linalg.slogdet(correlation)[1] + np.trace(
            np.linalg.solve(correlation, across)
        )

    assert_allclose(
        found.kernel[0], minimize_scalar(range_criterion, bounds=(0.05, 2)).x, rtol=1e-3
    )


@pytest.mark.parametrize("sampler", ["hamiltonian", "langevin"])
def test_mcem_finds_the_exact_maximum_where_laplace_does_not(sampler):
    # Sites this far apart are independent, so the likelihood is a product of single integrals.
    y = np.repeat([0.0, 1, 2, 3], [60, 33, 25, 22])
    model = gmrf.FactorModel(100.0 * np.arange(140), cases.EXPONENTIAL, "binomial", factors=0)

    def loglik(values):
        latent, weights = cases.normal_grid([[values[1]]])
        return np.log(
            weights @ cases.scipy_law("binomial", values[0] + latent, trials=3).pmf(y)
        ).sum()

    top = minimize(lambda values: -loglik(values), [0, 2], method="Nelder-Mead", tol=1e-7)
    hessian = cases.differences(lambda at: cases.differences(loglik, at, 1e-3), top.x, 1e-3)
    errors = np.sqrt(np.linalg.inv(-hessian).diagonal())
    with pytest.warns(gmrf.GMRFWarning, match="MCEM and the Laplace fit differ"):
        fit = model.fit(y, trials=3, fixed={"range": 1}, sampler=sampler)
    account = fit.monte_carlo
    assert fit.converged
    assert account.information == "louis"
    noise = np.array([account.error["coef"].item(), account.error["specific"].item()])
    assert (noise < 0.05 * errors).all()
    assert (abs([fit.coef.item(), fit.params["specific"].item()] - top.x) < 4 * noise).all()
    assert_allclose([fit.coef_stderr.item(), fit.stderr["specific"].item()], errors, rtol=0.1)
    assert account.loglik == pytest.approx(-top.fun, abs=4 / np.sqrt(account.loglik_effective_size))
    assert [each.distance < 0.01 for each in account.iterations[-3:]] == [True] * 3
    assert account.iterations[-1].draws > account.iterations[0].draws == 200
