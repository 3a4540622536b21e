"""The likelihood and kriging against textbook formulas, and derivatives against differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

import gmrf
from gmrf.covariance.rotation import longest_first, principal_axes
from gmrf.covariance.support import Support
from gmrf.covariance.targets import Targets
from tests.covariance.davis import HEIGHTS, REF, REF_VALUES, SITES, exact_likelihood, field

MODELS = [
    (gmrf.Exponential(), None),
    (gmrf.Matern(None), None),
    (gmrf.Matern(2.5), "geometric"),
    (gmrf.Cauchy(None), "axes"),
    (gmrf.PoweredExponential(), "geometric"),
    (gmrf.SeparableExponential() + gmrf.PowerScheme(), None),
    (gmrf.PowerLaw(None), None),
    (gmrf.ThinPlate() + gmrf.Gaussian(), None),
]


@pytest.mark.parametrize(("kernel", "anisotropy"), MODELS, ids=repr)
@settings(max_examples=4)
@given(st.integers(0, 999), st.integers(1, 3), st.booleans(), st.booleans())
def test_score_and_observed_information(kernel, anisotropy, seed, dimension, reml, on_blocks):
    rng = np.random.default_rng(seed)
    sites = rng.random((14, dimension)) * 3
    sites = gmrf.Blocks.rectangles(sites, 0.4, nodes=2) if on_blocks else sites
    model = field(kernel, sites=sites, anisotropy=anisotropy, trend=1)
    structure = model._structure
    reml, errors = reml or structure.is_intrinsic, rng.random(14) / 9
    likelihood = exact_likelihood(model, rng.normal(size=14), reml, error_variance=errors)
    values = rng.uniform(0.5, 1.5, len(structure.keys))
    wanted = (rng.random(len(values)) < 0.8) | (structure.keys == "sigma2")

    def differences(function):
        steps = 1e-4 * np.diag(structure.units(values))[wanted]
        ends = [[function(likelihood.at(values + way * s)) for s in steps] for way in (1, -1)]
        return np.subtract(*ends) / 2e-4

    evaluation = likelihood.at(values)
    assert evaluation.slopes(wanted)[0] == pytest.approx(differences(lambda e: e.loglik), abs=1e-6)
    hessian = differences(lambda each: each.slopes(wanted)[0])
    assert evaluation.observed_information() == pytest.approx(-hessian, abs=1e-4)


def test_reml_is_the_density_of_contrasts():
    model, trend = field(trend=1), np.column_stack([np.ones(52), SITES])
    covariance, contrasts = model.covariance(REF), null_space(trend.T)
    reduced = contrasts.T @ covariance @ contrasts
    evaluation = exact_likelihood(model, reml=True).at(REF_VALUES)
    density = multivariate_normal(cov=reduced).logpdf(contrasts.T @ HEIGHTS)
    assert evaluation.loglik == pytest.approx(density, abs=1e-10)
    projection = contrasts @ contrasts.T
    pseudo_inverse = np.linalg.pinv(projection @ covariance @ projection, 1e-10)
    for expected in (contrasts @ np.linalg.inv(reduced) @ contrasts.T, pseudo_inverse):
        assert evaluation.precision == pytest.approx(expected, abs=1e-12)
    assert model.loglik(HEIGHTS, REF, 850) == pytest.approx(
        multivariate_normal(cov=covariance).logpdf(HEIGHTS - 850)
    )


@pytest.mark.parametrize("kernel", [gmrf.Matern(0.8), gmrf.PowerLaw(3), gmrf.ThinPlate()], ids=repr)
@settings(max_examples=8)
@given(st.integers(0, 999), st.booleans(), st.sampled_from(["observation", "signal", "field"]))
def test_kriging_solves_the_bordered_system(kernel, seed, on_blocks, target):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 1 + 3**on_blocks, 22)
    nodes = [rng.random(2) * 4 + rng.random((count, 2)) for count in counts]
    nodes[18] = nodes[0]
    y, X, errors = rng.normal(size=18), rng.normal(size=22), rng.random(18) / 5
    places = [
        gmrf.Blocks.from_nodes(part) if on_blocks else np.vstack(part)
        for part in (nodes[:18], nodes[18:])
    ]
    fixed = {"sigma2": 2, "nugget": 0.3} | ({} if kernel.is_intrinsic else {"range": 1})
    fit = field(kernel, sites=places[0], trend=2).fit(y, X[:18], fixed=fixed, error_variance=errors)

    joint = 2 * np.array([[kernel.correlation(cdist(a, b)).mean() for a in nodes] for b in nodes])
    joint += np.diag(np.append(0.3 + errors, [0.3 * (target != "signal" and not on_blocks)] * 4))
    joint[[0, 18], [18, 0]] += 0.3 * (target == "field" and not on_blocks)
    monomials = [np.mean([[1, u, v, u * u, u * v, v * v] for u, v in a], axis=0) for a in nodes]
    trend = np.column_stack([monomials, X])
    bordered = np.block([[joint[:18, :18], trend[:18]], [trend[:18].T, np.zeros((7, 7))]])
    weights = np.linalg.solve(bordered, np.vstack([joint[:18, 18:], trend[18:].T]))[:18]
    error = np.hstack([-weights.T, np.eye(4)])
    expected = error @ joint @ error.T

    prediction = fit.predict(places[1], X[18:], target=target)
    assert prediction.mean == pytest.approx(y @ weights, abs=1e-8)
    assert prediction.sd**2 == pytest.approx(np.diag(expected), abs=1e-8)
    targets = Targets.of(fit._method.data, Support.of(places[1]), X[18:], target)
    kriging = fit._method.kriging(fit._best.values)
    assert kriging.error_covariance(targets) == pytest.approx(expected, abs=1e-9)
    inverse = np.linalg.inv(bordered)
    assert fit.leave_one_out()[0] == pytest.approx(
        inverse[:18, :18] @ y / np.diag(inverse)[:18], abs=1e-8
    )
    assert fit.coef[-1] == pytest.approx(inverse[-1, :18] @ y)


def test_chunks_change_nothing(monkeypatch):
    fit = field(trend=1).fit(HEIGHTS, fixed=REF)
    targets = np.random.default_rng(0).random((600, 2)) * 6
    whole, few = fit.predict(targets), fit.predict(targets[-3:])
    monkeypatch.setattr("gmrf.covariance.exact.kriging._CHUNK", 1)
    monkeypatch.setattr("gmrf.covariance.exact.kriging._LEAST_FOR_KERNEL", 0)
    monkeypatch.setattr("gmrf.covariance.structure._IN_CACHE", 70)
    reports = []
    assert fit.predict(targets, progress=reports.append).sd == pytest.approx(whole.sd)
    assert reports == [256 / 600, 512 / 600, 1]
    assert few.sd == pytest.approx(whole.sd[-3:])


@pytest.mark.parametrize("method", [{}, {"method": "vecchia", "neighbors": 60}])
@pytest.mark.parametrize("target", ["observation", "signal", "field"])
def test_draws_have_the_error_covariance(method, target):
    places, count = np.array([[0.3, 6.1], [3, 3], [3, 3], [3.2, 3], [9, 9]]), 4000
    exact = field(trend=1).fit(HEIGHTS, fixed=REF)
    targets = Targets.of(exact._method.data, Support.of(places), None, target)
    expected = exact._method.kriging(REF_VALUES).error_covariance(targets)
    prediction = field(trend=1).fit(HEIGHTS, fixed=REF, **method).predict(places, target=target)
    errors = prediction.sample(count, rng=0) - prediction.mean
    spread = np.sqrt(2 / count) * np.outer(prediction.sd, prediction.sd)
    assert (abs(errors.T @ errors / count - expected) <= 4 * spread + 1e-4).all()


@pytest.mark.parametrize("method", ["exact", "vecchia"])
def test_the_models_draws_have_its_covariance(method):
    model, count = field(sites=SITES[[0, 1, 2, 2, 5]]), 4000
    draws = model.sample(REF, count, rng=0, mean=7, method=method) - 7
    assert draws.T @ draws / count == pytest.approx(
        model.covariance(REF), abs=4 * 4100 * (2 / count) ** 0.5
    )
    assert np.var(draws[:, 2] - draws[:, 3]) == pytest.approx(200, rel=4 * (2 / count) ** 0.5)


@given(st.integers(0, 999), st.sampled_from([2, 3]))
def test_the_standard_form_is_the_same_ellipse(seed, dimension):
    rng = np.random.default_rng(seed)
    given = rng.random(dimension) + 0.1, rng.normal(size=2 * dimension - 3) * 3
    ranges, angles = longest_first(*given)
    ours, theirs = (principal_axes(a) / r[:, None] for r, a in [(ranges, angles), given])
    assert ours.T @ ours == pytest.approx(theirs.T @ theirs)
    assert (np.diff(ranges) <= 0).all()
    assert 0 <= angles[0] < np.pi


def test_the_angle_runs_anticlockwise_from_the_first_axis():
    params = {"sigma2": 1, "range": [4, 1], "angle": 30}
    along, across = [np.sqrt(3) * 2, 2], [-0.5, np.sqrt(3) / 2]
    found = field(nugget=False, anisotropy="geometric").variogram(params, [along, across, [0, 0]])
    assert found == pytest.approx([1 - np.exp(-1), 1 - np.exp(-1), 0])
