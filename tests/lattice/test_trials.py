import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gmrf
from gmrf.testing import Dense

GRID = gmrf.Grid((12, 5))
RNG = np.random.default_rng(0)
CODES = RNG.permutation(60).reshape(12, 5) % 6
NAMES, EFFECTS = np.array(list("ABCDEF"))[CODES], np.arange(6) - 2.5
YIELDS = (
    EFFECTS[CODES] + 10 + RNG.normal(size=(12, 5)).cumsum(axis=0) + RNG.normal(size=(12, 5)) / 2
)
DUMMIES, CENTRING = np.eye(6)[CODES.ravel()], np.eye(6) - 1 / 6


@pytest.mark.parametrize("reml", [False, True])
@pytest.mark.parametrize("model", [gmrf.CAR(GRID), gmrf.BesagKempton(GRID, axis=0)], ids=repr)
def test_effects_and_contrasts_are_those_of_gls(model, reml):
    y, names = YIELDS.copy(), NAMES.astype(object)
    y[3, 2], names[3, 2] = np.nan, None
    trial = gmrf.treatment_effects(model, y, names, reml=reml)
    dense = Dense(model, trial.fit.params)
    kept = slice(int(dense.levels.size > 0), None)
    _, coef, covariance = dense.gls(y.ravel(), DUMMIES[:, kept])
    assert trial.treatments == tuple("ABCDEF")
    assert_allclose(trial.effects, CENTRING[:, kept] @ coef, atol=1e-9)
    contrast = trial.contrast({"F": 1, "E": -1})
    assert contrast.estimate == pytest.approx(coef[-1] - coef[-2])
    assert contrast.stderr**2 == pytest.approx([1, -1] @ covariance[-2:, -2:] @ [1, -1])
    assert f"{trial.effects[0]:.6g}" in trial.summary()


def test_besag_kempton_is_a_model_of_first_differences():
    params, steps = {"sigma2": 1.3, "nugget": 0.4}, np.diff(np.eye(12), axis=0)
    covariance = 1.3 * np.eye(11) + 0.4 * steps @ steps.T
    differences = steps @ YIELDS
    squares = np.vdot(differences, np.linalg.solve(covariance, differences))
    # The density of orthonormal contrasts has the Jacobian √12 on each line.
    expected = (
        -(5 * np.linalg.slogdet(2 * np.pi * covariance)[1] + squares) / 2 + 5 * np.log(12) / 2
    )
    assert gmrf.BesagKempton(GRID).loglik(YIELDS, params) == pytest.approx(expected)


def analysis_of_covariance(means):
    links = GRID.adjacency().toarray()
    design = np.column_stack([DUMMIES, links @ (YIELDS - means[CODES]).ravel() / links.sum(axis=1)])
    coef, (squares,), *_ = np.linalg.lstsq(design, YIELDS.ravel())
    return coef, squares / (60 - 7) * np.linalg.inv(design.T @ design)


def test_papadakis_is_an_analysis_of_covariance():
    coef, covariance = analysis_of_covariance(YIELDS.ravel() @ DUMMIES / 10)
    trial = gmrf.papadakis(GRID, YIELDS, NAMES)
    assert_allclose([*trial.effects, trial.slope], [*CENTRING @ coef[:6], coef[6]])
    assert_allclose(trial.covariance, CENTRING @ covariance[:6, :6] @ CENTRING)


def test_iterated_papadakis_is_a_fixed_point_and_on_a_torus_gls():
    trial = gmrf.papadakis(GRID, YIELDS, NAMES, iterate=True)
    assert trial.converged
    assert_allclose(
        CENTRING @ analysis_of_covariance(trial.effects)[0][:6], trial.effects, atol=1e-7
    )

    torus = gmrf.Grid((12, 5), boundary="torus")
    y = gmrf.CAR(torus).sample({"theta": 0.15, "sigma2": 1}, rng=0, mean=EFFECTS[CODES])
    trial = gmrf.papadakis(torus, y, NAMES, iterate=True)
    gls = gmrf.treatment_effects(gmrf.CAR(torus), y, NAMES, fixed={"theta": trial.slope / 4})
    assert_allclose(trial.effects, gls.effects, atol=1e-7)


def test_a_real_trial_gains_precision(shared_data):
    table = pd.read_csv(shared_data / "lattice" / "besag_elbatan.csv").sort_values(["row", "col"])
    grid, y, varieties = gmrf.Grid((50, 3)), table["yield"], table["gen"]
    plain = gmrf.treatment_effects(gmrf.CAR(grid), y, varieties, fixed={"theta": 0})
    spatial = gmrf.treatment_effects(gmrf.BesagKempton(grid), y, varieties)
    assert spatial.converged
    assert spatial.stderr.mean() < 0.6 * plain.stderr.mean()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: gmrf.papadakis(GRID, YIELDS, NAMES).contrast({"A": 1}), "sum to zero"),
        (
            lambda: gmrf.papadakis(GRID, YIELDS, NAMES).contrast({"A": 1, "Z": -1}),
            "no treatment 'Z'",
        ),
        (
            lambda: gmrf.papadakis(GRID, np.where(CODES == 1, np.nan, YIELDS), NAMES),
            "B has no observed plot",
        ),
        (
            lambda: gmrf.papadakis(GRID, YIELDS, np.where(CODES == 1, None, NAMES)),
            "has a value but no treatment",
        ),
        (lambda: gmrf.papadakis(GRID, YIELDS, np.arange(60)), "replicated"),
    ],
)
def test_bad_trials_are_explained(attempt, message):
    with pytest.raises(gmrf.InputError, match=message):
        attempt()
