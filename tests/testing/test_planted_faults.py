"""The kit passes a sound estimator, and catches the same one with a fault planted in it."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gmrf
from gmrf.testing import Dense, check_estimator, simulation_study
from gmrf.testing import strategies as kit

TORUS = gmrf.CAR(gmrf.Grid((20, 24), boundary="torus"))
TRUTH = {"theta": [0.35, 0.14], "sigma2": 1.0}


def regression(model, y):
    """Pseudo-likelihood on a torus, with the naive standard errors of least squares."""
    sums = [np.roll(y, 1, axis) + np.roll(y, -1, axis) for axis in (0, 1)]
    design = np.column_stack([*map(np.ravel, sums), np.ones(y.size)])
    coef, squares, *_ = np.linalg.lstsq(design, y.ravel())
    errors = np.sqrt(squares[0] / y.size * np.diag(np.linalg.inv(design.T @ design)))
    return {"theta": coef[:2], "sigma2": squares[0] / y.size}, {"theta": errors[:2]}


def check_loglik(loglik):
    @settings(phases=[Phase.generate, Phase.shrink], report_multiple_bugs=False, max_examples=20)
    @given(st.data(), kit.grids().map(gmrf.CAR))
    def check(data, model):
        params = data.draw(kit.params(model))
        y = data.draw(kit.fields(model, params))
        assert loglik(model, y, params) == pytest.approx(
            Dense(model, params).loglik(y), abs=1e-6
        ), y.shape

    check()


def test_a_dropped_log_determinant_is_caught_on_the_smallest_grid():
    def faulty(model, y, params):
        squares = y.ravel() @ model.precision(params) @ y.ravel()
        return -(y.size * np.log(2 * np.pi * params["sigma2"]) + squares) / 2

    def sound(model, y, params):
        unit = model.precision(params | {"sigma2": 1}).toarray()
        return faulty(model, y, params) + np.linalg.slogdet(unit)[1] / 2

    check_loglik(sound)
    with pytest.raises(AssertionError, match=r"^\(2,\)"):
        check_loglik(faulty)


def test_swapped_axes_are_caught():
    assert len(check_estimator(regression, TORUS)) == 4
    with pytest.raises(AssertionError, match="transposition: theta"):
        check_estimator(lambda model, y: regression(model, y.reshape(y.shape[::-1])), TORUS)

    # A swap that is made every time is equivariant, and shows as bias.
    def largest_z(function):
        bias = simulation_study(function, TORUS, TRUTH, 30).bias["theta"]
        return abs(bias.value / bias.error).max()

    assert largest_z(regression) < 3
    assert largest_z(lambda model, y: regression(model, y.T)) > 20


def test_naive_standard_errors_are_caught():
    model = TORUS
    params = {"theta": [0.05, 0.05], "sigma2": 1}
    naive = simulation_study(regression, model, params, 300).coverage["theta"]
    sound = simulation_study(lambda m, y: m.fit(y, method="pseudolikelihood"), model, params, 300)
    assert ((0.95 - naive.value) / naive.error).max() > 3
    assert (abs(sound.coverage["theta"].value - 0.95) < 3 * sound.coverage["theta"].error).all()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda y: {"sigma2": np.mean(y**2)}, "shift: sigma2"),
        (lambda y: {"sigma2": y.std()}, "scale: sigma2"),
        (lambda y: {"sigma2": y[:5].var()}, "relabelling: sigma2"),
        (lambda y: {"intercept": np.median(abs(y))}, "scale: intercept"),
        (lambda y: {"rho": np.nan}, "rho should be nan"),
    ],
)
def test_each_change_catches_its_fault(fault, message):
    with pytest.raises(AssertionError, match=message):
        check_estimator(lambda model, y: fault(y), gmrf.CAR(gmrf.datasets.columbus()[1]))


def test_a_study_gives_the_known_figures_of_a_sample_mean():
    def sample_mean(model, y):
        return {"intercept": np.nanmean(y)}, {"intercept": 0.5}

    model, gaps = gmrf.CAR(gmrf.Grid((5,))), np.arange(5) == 0
    study = simulation_study(
        sample_mean, model, {"theta": 0, "sigma2": 1}, 2500, mean=3, gaps=gaps, level=0.8
    )
    figures = [getattr(study, name)["intercept"] for name in ("bias", "spread", "rmse", "coverage")]
    values, errors = np.transpose(figures)
    assert_allclose(errors, [0.01, 0.00707, 0.00707, 0.008], rtol=0.08)
    assert (abs(values - [0, 0.5, 0.5, 0.8]) < 3 * errors).all()
    assert "80 % coverage" in study.summary()


def test_a_lag_models_intercept_is_spread_by_its_neighbours():
    model = gmrf.SAR(gmrf.Grid((10, 10), boundary="torus"), kind="lag", isotropic=True)
    study = simulation_study(lambda m, y: m.fit(y), model, {"theta": 0.2, "sigma2": 1}, 8, mean=5)
    assert study.coverage["intercept"].value > 0.7


def test_a_study_drops_no_replicate():
    def without_errors(model, y):
        return {"sigma2": y.var()}, {"sigma2": np.nan}

    study = simulation_study(without_errors, TORUS, TRUTH, 3)
    assert study.coverage["sigma2"].value == 0
    assert "3 fit(s) lack an interval" in study.summary()
    with pytest.raises(gmrf.InputError, match="must return a mapping"):
        simulation_study(lambda model, y: 0.3, TORUS, TRUTH)
