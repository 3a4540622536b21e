import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gmrf
from gmrf.multivariate.coregionalization.em import expected_sill
from gmrf.multivariate.coregionalization.problem import Problem
from tests.multivariate.coregionalization import dense

KERNELS = [[gmrf.Exponential()], [gmrf.Matern(None)], [gmrf.Spherical(), gmrf.Exponential()]]
CASES = st.builds(
    dense.simulated,
    seed=st.integers(0, 1000),
    size=st.integers(10, 16),
    count=st.integers(1, 3),
    kernels=st.sampled_from(KERNELS),
    nugget=st.booleans(),
    gaps=st.sampled_from([0, 0.3]),
)


def evaluated(case, reml=False):
    problem = Problem.read(case.model, case.Y, case.X, True, None)
    state = case.model._space(case.params, problem.data.units).held
    return problem, problem.likelihood(reml).at(state)


@settings(max_examples=30)
@given(CASES, st.booleans())
def test_the_likelihood_its_gradient_and_its_information(case, reml):
    problem, evaluation = evaluated(case, reml)
    state, design = evaluation.state, dense.design_of(case.X, case.Y.shape[1])
    found = dense.regress(dense.covariance_of(case.model, case.params), case.Y, design, reml)
    assert evaluation.loglik == pytest.approx(found.loglik, abs=1e-10)
    fit = case.model.fit(case.Y, case.X, reml=reml, fixed=case.params)
    assert_allclose(fit.coef.ravel(), found.coef, atol=1e-10)
    assert_allclose(fit.coef_covariance, found.coef_covariance, atol=1e-10)

    def covariance(move):
        params = problem.params(state.with_vector(state.vector + move))
        return dense.covariance_of(case.model, params)

    moves, seen = problem.space.moves(state), ~np.isnan(case.Y.ravel())
    changes = np.array([covariance(each) - covariance(-each) for each in 1e-5 * moves]) / 2e-5
    changes, weights = changes[:, seen][:, :, seen], found.projected @ case.Y.ravel()[seen]
    relative = (found.projected if reml else found.precision) @ changes
    score = (weights @ changes @ weights - np.trace(relative, axis1=1, axis2=2)) / 2
    information = np.einsum("aij,bji->ab", relative, relative) / 2
    assert_allclose(moves @ evaluation.gradient(True), score, atol=1e-7 * abs(score).max())
    assert_allclose(evaluation.information(moves), information, atol=1e-7 * information.max())


@pytest.mark.parametrize("reml", [False, True])
def test_the_fast_path_equals_the_general_one(reml):
    problem, fast = evaluated(dense.simulated(count=3), reml)
    likelihood, moves = problem.likelihood(reml), problem.space.moves(fast.state)
    assert likelihood.is_spectral
    likelihood.is_spectral = False
    slow = likelihood.at(fast.state)
    assert fast.loglik == pytest.approx(slow.loglik, abs=1e-10)
    assert_allclose(fast.coef, slow.coef, atol=1e-10)
    assert_allclose(fast.gradient(True), slow.gradient(True), atol=1e-10)
    assert_allclose(fast.information(moves), slow.information(moves), atol=1e-10)


def test_the_expected_sill_at_another_range_follows_from_the_conditional_moments():
    case = dense.simulated(size=14, count=3, gaps=0.3)
    problem, evaluation = evaluated(case)
    structures, shapes = problem.likelihood(False).structures, evaluation.state.shapes
    old, trial = (structures.correlations(each)[0] for each in (shapes, shapes + 0.4))
    design, seen = dense.design_of(case.X, 3), ~np.isnan(case.Y.ravel())
    found = dense.regress(dense.covariance_of(case.model, case.params), case.Y, design)
    prior = dense.signal_covariance(case.model, case.params, case.model.coords, case.model.coords)
    mean = prior[:, seen] @ found.projected @ case.Y.ravel()[seen]
    moments = np.outer(mean, mean) + prior - prior[:, seen] @ found.precision @ prior[seen]
    kept, size = problem.kept, len(old)
    moments = moments.reshape(14, 3, 14, 3)[kept][:, :, kept] / problem.data.units[:, None]
    expected = np.einsum("sitj,st->ij", moments, np.linalg.inv(trial)) / size
    assert_allclose(expected_sill(evaluation, 1, old, trial)[0], expected, atol=1e-12)


@settings(max_examples=30)
@given(CASES, st.sampled_from(["observation", "signal", "field"]))
def test_cokriging(case, target):
    (model, params, Y, X), count = case, case.Y.shape[1]
    new = np.vstack([model.coords[[0, -1, -1]], [[0.3, 0.4], [0.35, 0.4]]])
    new_X = np.vstack([X[[0, -1, -1]], [[1.0], [-2.0]]])
    prediction = model.fit(Y, X, fixed=params).predict(new, new_X, target=target)

    def between(first, second):
        same = (first[:, None] == second).all(axis=2) * (target == "field")
        nugget = np.kron(same, params.get("nugget", np.zeros((count, count))))
        return dense.signal_covariance(model, params, first, second) + nugget

    prior = between(new, new)
    if target == "observation" and model.nugget:
        prior += np.kron(np.eye(5), params["nugget"])
    designs = dense.design_of(X, count), dense.design_of(new_X, count)
    covariance, cross = dense.covariance_of(model, params), between(new, model.coords)
    mean, error = dense.krige(covariance, Y, designs[0], cross, prior, designs[1])
    assert_allclose(prediction.mean.ravel(), mean, atol=1e-9)
    assert_allclose(prediction.sd.ravel() ** 2, error.diagonal(), atol=1e-9)
    error = error.reshape(5, count, 5, count)
    assert_allclose(prediction.joint_covariance(), error, atol=1e-9)
    assert_allclose(prediction.covariance, np.einsum("sisj->sij", error), atol=1e-9)


@pytest.mark.parametrize("gaps", [0, 0.3])
def test_components_and_factors(gaps):
    model, params, Y, X = dense.simulated(count=3, gaps=gaps)
    fit, new = model.fit(Y, X, fixed=params), np.array([[0.3, 0.4], [0.9, 0.1]])
    arguments = dense.covariance_of(model, params), Y, dense.design_of(X, 3)
    cross, prior = (
        dense.signal_covariance(model, params, new, each) for each in (model.coords, new)
    )
    mean, error = dense.krige(*arguments, cross, prior, np.zeros((6, 6)))
    component = fit.predict_component(new)
    assert_allclose(component.mean.ravel(), mean, atol=1e-10)
    assert_allclose(component.joint_covariance().reshape(6, 6), error, atol=1e-10)

    loadings = (
        np.sqrt(np.diag(params["sigma2"][0] + params["nugget"]))[:, None] * fit.factors().loadings
    )
    factors = fit.predict_factors(new)
    assert_allclose(loadings @ loadings.T, params["sigma2"][0])
    assert_allclose(factors.mean @ loadings.T, component.mean, atol=1e-10)
    assert_allclose(loadings @ factors.covariance @ loadings.T, component.covariance, atol=1e-10)
    parts = fit.predict_component().mean + fit.predict_component(structure="nugget").mean
    assert_allclose(parts + fit.coef[:, 0] + X * fit.coef[:, 1], fit.predict(target="field").mean)


def test_the_field_at_a_repeated_site_is_the_mean_of_its_rows():
    model, params, Y, _ = dense.simulated()
    fit = gmrf.Coregionalization(model.coords[[1, *range(1, 30)]], model.kernels, True).fit(
        Y, fixed=params
    )
    prediction = fit.predict(model.coords[1], target="field")
    assert_allclose(prediction.mean[0], Y[:2].mean(axis=0))
    assert_allclose(prediction.sd, 0, atol=1e-6)
    assert (fit.predict(target="field").mean == Y).all()


@pytest.mark.parametrize("gaps", [0, 0.3])
@pytest.mark.parametrize("known_mean", [False, True])
@pytest.mark.parametrize("by", ["site", "value", "fold"])
def test_cross_validation_equals_deleting_the_values(by, known_mean, gaps):
    model, params, Y, X = dense.simulated(gaps=gaps)
    fixed, folds = params | ({"coef": [[5, 1]] * 2} if known_mean else {}), np.arange(30) % 4
    validation = model.fit(Y, X, fixed=fixed).cross_validate(folds if by == "fold" else by)
    left_out, rest = {"site": 3, "value": (3, 1), "fold": folds == 3}[by], Y.copy()
    rest[left_out] = np.nan
    prediction = model.fit(rest, X, fixed=fixed).predict(target="field")
    assert_allclose(validation.errors[left_out], (Y - prediction.mean)[left_out], atol=1e-12)
    assert_allclose(validation.sd[left_out], (0 * Y + prediction.sd)[left_out], atol=1e-12)


def test_each_variable_can_have_its_own_covariates():
    model, params, Y, X = dense.simulated(gaps=0.2)
    own = {"y1": {"a": X[:, 0]}, "y2": {"b": X[:, 0] ** 2}}
    fit = model.fit(Y, own, fixed=params)
    design = dense.design_of(np.hstack([X, X**2]), 2)[:, [0, 1, 3, 5]]
    found = dense.regress(dense.covariance_of(model, params), Y, design)
    assert fit.loglik == pytest.approx(found.loglik)
    assert_allclose(fit.coef.ravel(), np.insert(found.coef, [2, 3], 0))
    pooled = {"b": X[:, 0] ** 2, "unused": ["text"] * 30, "a": X[:, 0]}
    for new_X in (own, pooled):
        assert_allclose(fit.predict(model.coords, new_X).mean, fit.predict().mean)


def test_draws_have_the_covariance_of_the_model_and_of_the_errors():
    model, params, Y, X = dense.simulated(size=12, kernels=KERNELS[2], gaps=0.5)
    dense.assert_has_covariance(
        model.sample(params, 5000, rng=0), dense.covariance_of(model, params)
    )
    prediction = model.fit(Y, X, fixed=params).predict(target="field")
    errors = prediction.sample(5000, rng=0) - prediction.mean
    dense.assert_has_covariance(errors, prediction.joint_covariance().reshape(24, 24))
    assert not errors[:, ~np.isnan(Y)].any()


def test_the_cross_variogram_uses_the_pairs_that_have_both_variables():
    model, _, Y, _ = dense.simulated(gaps=0.4)
    variogram = gmrf.cross_variogram(model.coords, Y, bins=[0.1, 0.5])
    first, second = np.triu_indices(30, 1)
    distance = np.linalg.norm(model.coords[first] - model.coords[second], axis=1)
    for i, j in np.ndindex(2, 2):
        products = (Y[first] - Y[second])[:, [i, j]].prod(axis=1)
        used = (distance > 0.1) & (distance <= 0.5) & ~np.isnan(products)
        assert variogram.count[0, i, j] == used.sum()
        assert variogram.distance[0, i, j] == pytest.approx(distance[used].mean())
        assert variogram.gamma[0, i, j] == pytest.approx(products[used].mean() / 2)
