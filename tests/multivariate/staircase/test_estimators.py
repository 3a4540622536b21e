import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import approx_fprime

import gmrf
from gmrf.multivariate.staircase.em import estimate_by_em
from gmrf.multivariate.staircase.moments import Moments
from gmrf.multivariate.staircase.prior import NU_BOUNDS
from gmrf.multivariate.staircase.simulation import draw_from_prior
from tests.multivariate.staircase.dense import Case, F, bartlett
from tests.multivariate.staircase.networks import PARAMS, covered, network

FREE = np.full(3, np.nan)


def test_the_score_in_delta():
    expected = [0.163459, 0.033662, -0.097234]
    assert_allclose(F.posterior.delta_score(F.prior.delta)[::-1], expected, atol=1e-6)
    numeric = approx_fprime(np.array(F.delta), lambda delta: Case(delta=delta).loglik(), 1e-6)
    assert_allclose(numeric, expected, atol=2e-6)


def test_the_likelihood_and_the_expected_log_prior_have_one_slope():
    direction = np.random.default_rng(0).normal(size=(5, 5))
    back = 1 + np.argsort(F.steps.series)
    precision = F.posterior.precision[np.ix_(back, back)]

    def both(step):
        scale = F.scale + step * (direction + direction.T)
        full = np.kron(scale, F.omega)
        log_dets = [np.linalg.slogdet(each)[1] for each in bartlett(full, F.columns)[1]]
        expected = (np.dot([14, 16, 22], log_dets) - np.vdot(full, precision)) / 2
        return np.array([Case(scale=scale).loglik(), expected])

    slopes = (both(1e-5) - both(-1e-5)) / 2e-5
    assert slopes[0] == pytest.approx(slopes[1], abs=1e-6)


def test_known_steps_of_em():
    trace = np.array(estimate_by_em(F.hyper, F.steps, F.scatter, FREE, 500).trace)
    assert_allclose(trace[[1, 10, 500]], [-330.226578, -319.845516, -314.873113], rtol=0, atol=1e-6)
    assert np.diff(trace).min() > 0
    first = estimate_by_em(F.hyper, F.steps, F.scatter, FREE, 1).hyper
    assert_allclose(first.nu[::-1] + F.columns - 1, [15.479, 14.205, 17.779], atol=1e-3)
    assert_allclose(first.omega[1], [0.4211, 1.3867], atol=1e-4)
    finished = estimate_by_em(F.hyper, F.steps, F.scatter, FREE, None)
    assert finished.converged
    assert finished.trace[-1] > trace[-1]


def test_alternating_moments_drift_to_a_bound_but_the_likelihood_does_not():
    none = {"coef_variance": np.empty((0, 0)), "regressors": np.empty((300, 0))}
    case = Case(starts=(150, 60, 0), y=np.zeros((300, 10)), **none)
    rng, estimates = np.random.default_rng(0), []
    for _ in range(4):
        scatter = case._replace(y=draw_from_prior(case.prior, case.regressors, rng)).scatter
        moments = Moments(case.steps, scatter, 2)
        for start in (10.0, 200.0):
            drifted = moments.alternate(np.full(3, start), FREE, 400).hyper.nu
            assert np.isin(drifted, NU_BOUNDS).any()
        found = moments.maximize(np.full(3, 20.0), FREE)
        assert found.converged
        trace = estimate_by_em(found.hyper, case.steps, scatter, FREE, 30).trace
        assert 1 < trace[-1] - trace[0] < 40
        estimates += list(found.hyper.nu)
    assert 3 < min(estimates) < 12 < max(estimates) < 100


def test_the_gradient_of_the_spatial_search():
    coords, _, readings = network(5, 24, omega=F.omega)
    readings[:15, 1, 0] = readings[:, 3, 1] = np.nan
    model = gmrf.Staircase(coords, gmrf.Matern(None))
    solution = model.fit(readings, np.sin(np.arange(24)))._solution
    search, scatter = solution.spatial.search, solution.climbed.scatter
    point = solution.spatial.starts[2] + 0.1
    numeric = approx_fprime(point, lambda x: search.evaluate(x, scatter)[0], 1e-6)
    assert_allclose(search.evaluate(point, scatter)[1], numeric, atol=3e-4)


def test_the_spatial_model_recovers_several_variables_with_honest_errors():
    errors, coverage, params = [], [], PARAMS | {"nugget": 1.5, "nu": 60, "omega": F.omega}
    for seed in range(20):
        coords, truth, readings = network(15, 80, seed, **params)
        fit = gmrf.Staircase(coords).fit(readings, fixed={"coef": 20})
        assert fit.converged
        logs = [
            np.log(fit.params[name] / params[name]) * fit.params[name] / fit.stderr[name]
            for name in ("sigma2", "range", "nugget")
        ]
        errors.append([*logs, *(fit.params["omega"] - F.omega)[1] / fit.stderr["omega"][1]])
        coverage.append(covered(fit.predict(), truth)[np.isnan(readings)].mean())
    assert abs(np.mean(errors, axis=0)).max() < 3.5 / np.sqrt(20)
    assert np.std(errors) == pytest.approx(1, abs=3.5 / np.sqrt(2 * 60))
    assert np.mean(coverage) == pytest.approx(0.95, abs=3 * stats.sem(coverage))


@pytest.mark.parametrize("method", ["spatial", "em", "moments"])
def test_units_offsets_and_the_order_of_stations_do_not_matter(method):
    coords, _, readings = network(6, 60, omega=F.omega)
    x, unit, order = np.cos(np.arange(60)), np.array([1e6, 1e-3]), [3, 5, 0, 2, 1, 4]
    plain = gmrf.Staircase(coords).fit(readings, x, method=method).predict()
    model = gmrf.Staircase(1e4 * coords[order] + 5e6)
    other = model.fit((readings[:, order] + 1e3) * unit, 1e5 * x + 1e8, method=method).predict()
    assert_allclose(other.mean / unit - 1e3, plain.mean[:, order], atol=2e-3)
    assert_allclose(other.sd / unit, plain.sd[:, order], rtol=1e-3)


def test_fixed_values_are_kept_and_reproduce_the_fit():
    coords, _, readings = network(omega=F.omega)
    model, x = gmrf.Staircase(coords), 5 + np.cos(np.arange(60))
    fit = model.fit(readings, x, fixed={"range": 0.5, "nu": [np.nan, 9, np.nan]})
    assert (fit.params["range"], fit.params["nu"][1]) == (0.5, 9)
    assert (fit.stderr["range"], fit.stderr["nu"][1]) == (0, 0)
    again = model.fit(readings, x, fixed={**fit.params, "coef": fit.coef})
    assert again.loglik == pytest.approx(fit.loglik, abs=1e-8)
    assert fit.conf_int()["coef"].shape == (2, 2, 2)
    for method in ("em", "moments"):
        assert (model.fit(readings, method=method, fixed={"nu": 12}).params["nu"] == 12).all()


def test_bounds_and_unfinished_searches_are_reported():
    coords, _, readings = network()
    model = gmrf.Staircase(coords)
    assert "nu is on a bound" in model.fit(readings, method="moments").summary()
    with pytest.warns(gmrf.GMRFWarning, match="did not converge"):
        stopped = model.fit(readings, method="em", max_iterations=3)
    assert "NOT converged" in stopped.summary()
    assert len(stopped.trace) == 4
    noise = np.random.default_rng(0).normal(size=(60, 8))
    fit = model.fit(noise - noise.mean(axis=1, keepdims=True) / 2, fixed={"range": 1})
    assert "sigma2 is on the boundary" in fit.summary()
    assert np.isnan(fit.stderr["sigma2"])
