"""The models of one stack, applied to another."""

import numpy as np
import pytest

import gmrf


def bands(seed, shape=(30, 32)):
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=shape).cumsum(axis=0).cumsum(axis=1)
    truth = np.array([[[1]], [[2]], [[-1]]]) * shared + rng.normal(size=(3, *shape))
    stack = truth.copy()
    stack[0, 4:10, 5:12] = stack[1, 15:20, 3:9] = stack[:, 20:26, 20:27] = np.nan
    return truth, stack


@pytest.fixture(scope="module")
def filled():
    return gmrf.fill(bands(0)[1], order=2)


def test_its_own_fit_repeats_a_joint_fill(filled):
    again = gmrf.fill(bands(0)[1], fit=filled.stack_fit)
    assert np.array_equal(again.mean, filled.mean)
    assert np.array_equal(again.sd, filled.sd)
    assert not any("anew" in note for note in again.notes)


def test_a_joint_fit_serves_another_stack(filled):
    truth, stack = bands(1, (34, 29))
    stack[2, 2:14, 14:28] = np.nan  # which changes the order of the layers by their data
    reused = gmrf.fill(stack, fit=filled.stack_fit)
    alone = gmrf.fill(stack, order=2, independent=True)
    assert reused.stack_fit._joint.parameters is filled.stack_fit._joint.parameters
    assert np.linalg.norm(reused.mean - truth) < 0.8 * np.linalg.norm(alone.mean - truth)


@pytest.mark.parametrize("units", [(1, 1000, 1), (1e-3, 1e-3, 1e-3)])
def test_bands_in_other_units_get_a_new_joint_model(filled, units):
    units = np.reshape(units, (3, 1, 1))
    reused = gmrf.fill(units * bands(0)[1], fit=filled.stack_fit)
    assert any("no joint model" in note for note in reused.notes)
    assert np.all(abs(reused.mean / units - filled.mean) <= filled.sd + 1e-9)
    assert np.linalg.norm(reused.sd / units) == pytest.approx(np.linalg.norm(filled.sd), rel=0.2)


def test_models_that_the_fit_lacks_are_fitted_and_noted(filled):
    stack = bands(0)[1]
    result = gmrf.fill(stack, covariates=bands(2)[0][0], fit=filled.stack_fit)
    assert any("no joint model" in note for note in result.notes)
    whole_first = np.array([bands(0)[0][0], *stack[1:]])
    fit = gmrf.fill(whole_first, order=1, independent=True).stack_fit
    result = gmrf.fill(stack, fit=fit)
    assert result.stack_fit.independent
    assert [len(each.lags) > 2 for each in result.stack_fit.layers] == [True, False, False]
    assert any("no model for 1 layer" in note for note in result.notes)


def test_a_fit_of_other_layers_is_refused(filled):
    with pytest.raises(gmrf.InputError, match="of 3 layers, but the data have 2"):
        gmrf.fill(bands(0)[1][:2], fit=filled.stack_fit)
