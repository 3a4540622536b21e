import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize_scalar
from scipy.stats import chi2

import gmrf
from gmrf.inference import optimize
from gmrf.lattice.exact import information
from gmrf.testing import Dense

TABLE, GRAPH = gmrf.datasets.columbus()
Y, X = TABLE["CRIME"], TABLE[["INC", "HOVAL"]]
WHEAT = gmrf.datasets.wheat()
FIELD = gmrf.Grid(WHEAT.shape)
TORUS = gmrf.Grid(WHEAT.shape, boundary="torus")


@pytest.fixture(scope="module")
def fit():
    return gmrf.CAR(GRAPH).fit(Y, X)


@pytest.mark.parametrize(
    "model",
    [gmrf.CAR(TORUS, nugget=True), gmrf.ICAR(FIELD, nugget=True), gmrf.BYM2(FIELD)],
    ids=repr,
)
def test_holding_any_parameter_at_its_estimate_changes_nothing(model):
    free = model.fit(WHEAT)
    for key, value in [*free.params.items(), ("coef", free.coef)][: None if not free.reml else -1]:
        held = model.fit(WHEAT, fixed={key: value})
        assert held.loglik == pytest.approx(free.loglik, abs=1e-7)
        assert_allclose(held.params["sigma2"], free.params["sigma2"], rtol=1e-4)
        assert not np.any(held.coef_stderr if key == "coef" else held.stderr[key])


@pytest.mark.parametrize("kind", ["error", "lag"])
def test_a_coefficient_can_be_held_alone(kind):
    model = gmrf.SAR(GRAPH.row_standardized(), kind=kind)
    free = model.fit(Y, X)
    same = model.fit(Y, X, fixed={"coef": [np.nan, free.coef[1], np.nan]})
    dropped, zero = model.fit(Y, X["INC"]), model.fit(Y, X, fixed={"coef": [np.nan, np.nan, 0]})
    assert_allclose(same.coef, free.coef, rtol=1e-5)
    assert (zero.loglik, zero.aic) == pytest.approx((dropped.loglik, dropped.aic))


def test_profile_intervals_end_where_the_likelihood_has_fallen(fit):
    intervals = fit.conf_int(0.9, profile=True)
    for name in ("rho", "sigma2"):
        assert_allclose(
            2 * (fit.loglik - fit.profile(name, intervals[name])), chi2.ppf(0.9, 1), atol=1e-3
        )
    assert fit.profile("rho", 0.2) == -np.inf
    assert intervals["rho"][1] < fit.model.valid_range()[1] < fit.conf_int(0.9)["rho"][1]
    assert_allclose(np.diff(intervals["coef"]).ravel(), 2 * 1.644854 * fit.coef_stderr, rtol=1e-6)


def test_a_profile_of_one_lag_maximises_over_the_other():
    model = gmrf.CAR(TORUS)
    best = minimize_scalar(
        lambda t: -model.fit(WHEAT, fixed={"theta": [t, 0.2]}).loglik, bounds=(0, 0.2999)
    )
    assert model.fit(WHEAT).profile("theta", 0.2, index=1) == pytest.approx(-best.fun, abs=1e-5)


def test_intervals_cover_at_their_level():
    model, truth = gmrf.CAR(gmrf.Grid((24, 24))), {"theta": [0.3, 0.1], "sigma2": 2}
    hits = []
    for y in model.sample(truth, 200, rng=0, mean=5):
        found = model.fit(y).conf_int()
        ends = np.vstack([found["theta"], found["sigma2"], found["coef"]])
        hits.append((ends[:, 0] < [0.3, 0.1, 2, 5]) & (ends[:, 1] > [0.3, 0.1, 2, 5]))
    assert_allclose(np.mean(hits, axis=0), 0.95, atol=3 * np.sqrt(0.05 * 0.95 / 200))


def test_likelihood_ratio_and_aic(fit):
    independent = gmrf.CAR(GRAPH).fit(Y, X, fixed={"rho": 0})
    test = gmrf.likelihood_ratio(independent, fit)
    assert test.statistic == pytest.approx(2 * (187.3772388 - 183.4190232))
    assert test.p_value == pytest.approx(chi2.sf(test.statistic, 1))
    ranking = gmrf.compare({"none": independent, "car": fit})
    assert list(ranking) == ["car", "none"]
    assert ranking["none"] == pytest.approx(test.statistic - 2)
    with pytest.raises(gmrf.InputError, match="swap"):
        gmrf.likelihood_ratio(fit, independent)


def test_only_comparable_likelihoods_are_compared(fit):
    car, icar = gmrf.CAR(GRAPH), gmrf.ICAR(GRAPH)
    assert (
        len(gmrf.compare({"a": car.fit(Y, X, reml=True), "b": icar.fit(Y, 2 * X + 1, reml=True)}))
        == 2
    )
    for first, second in [
        (fit, icar.fit(Y, X)),
        (fit, car.fit(Y, X, reml=True)),
        (car.fit(Y, X["INC"], reml=True), car.fit(Y, X["HOVAL"], reml=True)),
    ]:
        with pytest.raises(gmrf.InputError, match="not comparable"):
            gmrf.compare({"a": first, "b": second})
    with pytest.raises(gmrf.InputError, match="different data"):
        gmrf.compare({"a": fit, "b": car.fit(np.log(Y), X)})


def test_moran_finds_what_a_model_leaves():
    assert gmrf.CAR(FIELD).fit(WHEAT, fixed={"theta": 0}).moran().p_value == 0.01
    model, params = gmrf.CAR(gmrf.Grid((12, 12))), {"theta": [0.3, 0.15], "sigma2": 1}
    p = [model.fit(y, fixed=params).moran().p_value for y in model.sample(params, 40, rng=1)]
    assert np.mean(p) == pytest.approx(0.5, abs=3 * 0.29 / np.sqrt(40))


def test_the_information_lost_to_missing_values(monkeypatch):
    fit = gmrf.CAR(GRAPH).fit(Y.where(Y.index % 5 > 0), X)
    links, design = GRAPH.adjacency().toarray(), np.column_stack([np.ones(49), X])
    covariance = Dense(fit.model, fit.params).covariance
    slopes = [
        covariance @ links @ covariance / fit.params["sigma2"],
        covariance / fit.params["sigma2"],
    ]

    def dense_information(seen):
        precision, result = np.linalg.inv(covariance[seen][:, seen]), np.zeros((5, 5))
        parts = [precision @ slope[seen][:, seen] for slope in slopes]
        result[:2, :2] = np.einsum("aij,bji->ab", parts, parts) / 2
        result[2:, 2:] = design[seen].T @ precision @ design[seen]
        return result

    complete, observed = dense_information(Y.index >= 0), dense_information(Y.index % 5 > 0)
    loss = fit.information_loss()
    assert loss.names == ("rho", "sigma2", "intercept", "INC", "HOVAL")
    assert_allclose(loss.matrix, complete - observed, rtol=1e-3, atol=1e-9)
    assert loss.share == pytest.approx(
        1 - np.linalg.det(observed) / np.linalg.det(complete), rel=1e-5
    )
    monkeypatch.setattr(information, "EXACT_TRACES_UP_TO", 10)
    assert fit.information_loss().share == pytest.approx(loss.share, abs=0.05)


def test_other_data_are_predicted_with_the_fitted_values(fit):
    y, x = (Y + 3).where(Y.index != 7), X[["HOVAL", "INC"]] * 1.1
    mean = fit.coef[0] + x[["INC", "HOVAL"]] @ fit.coef[1:]
    neighbours = GRAPH.adjacency() @ (y - mean).fillna(0)
    predicted = fit.predict(y, x)
    assert predicted.mean[7] == pytest.approx(mean[7] + fit.params["rho"] * neighbours[7])
    assert_array_equal(predicted.mean.drop(7), y.drop(7))
    assert not predicted.sd.drop(7).any()
    assert_allclose(fit.residuals(), Y - fit.coef[0] - X @ fit.coef[1:])


def test_labels_come_back_and_fits_can_be_pickled():
    image = xr.DataArray(WHEAT, {"row": np.arange(20), "plot": np.arange(25) * 2})
    fit = pickle.loads(
        pickle.dumps(gmrf.CAR(FIELD).fit(image, {"east": (0 * image + image["plot"]).T}))
    )
    xr.testing.assert_identical(pickle.loads(pickle.dumps(fit.predict())).mean, image)
    assert "theta (0, 1)" in fit.summary()
    assert "east" in fit.summary()


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
@pytest.mark.parametrize("kind", ["error", "lag"])
def test_units_do_not_matter(scale, offset, kind):
    model = gmrf.SAR(GRAPH.row_standardized(), kind=kind)
    plain, moved = model.fit(Y, X), model.fit(scale * Y + offset, X / scale + offset)
    assert moved.params["rho"] == pytest.approx(plain.params["rho"], abs=1e-5)
    assert moved.stderr["rho"] == pytest.approx(plain.stderr["rho"], rel=1e-4)
    assert_allclose(moved.coef[1:] / scale**2, plain.coef[1:], rtol=1e-5)


SMOOTH = gaussian_filter(np.random.default_rng(0).normal(size=(60, 60)), 2.5)[15:45, 15:45]


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("kind", "boundary"), [(gmrf.CAR, "free"), (gmrf.CAR, "torus"), (gmrf.ICAR, "free")]
)
def test_fits_converge_near_the_edge(kind, boundary, gaps):
    y = np.where(gaps & (np.random.default_rng(1).random((30, 30)) < 0.2), np.nan, SMOOTH)
    grid = gmrf.Grid((30, 30), boundary=boundary)
    fits = [kind(grid, order=order).fit(y) for order in (1, 2, 3)]
    assert fits[0].loglik < fits[1].loglik < fits[2].loglik
    for fit in fits:
        assert fit.converged
        assert np.isfinite(fit.stderr["theta"]).all()
    assert not fits[2].model.is_valid(
        fits[2].params
        | {"theta": fits[2].params["theta"] + np.array([0.02, 0.02, 0, 0, -0.02, -0.02])}
    )


def smooth_on_a_torus(seed):
    return gaussian_filter(np.random.default_rng(seed).normal(size=(30, 30)), 3, mode="wrap")


# With these seeds, rounding can feign a peak at the edge, up to 22 below the supremum.
@pytest.mark.parametrize("y", [SMOOTH, *map(smooth_on_a_torus, (2, 5, 17, 116, 122))])
def test_reml_on_the_edge_reaches_the_intrinsic_fit_and_says_so(y):
    grid = gmrf.Grid((30, 30), boundary="torus")
    proper, intrinsic = gmrf.CAR(grid).fit(y, reml=True), gmrf.ICAR(grid).fit(y)
    assert "edge of its valid region" in proper.summary()
    assert np.isnan(proper.stderr["theta"]).all()
    assert proper.loglik == pytest.approx(intrinsic.loglik, abs=1e-3)
    assert_allclose(proper.params["theta"], intrinsic.params["theta"], atol=1e-4)


CHECKERS = np.indices((12, 12)).sum(axis=0) % 2 + np.random.default_rng(0).normal(size=(12, 12))


@pytest.mark.parametrize(
    ("model", "y", "key", "limit"),
    [
        (gmrf.CAR(gmrf.Grid((30, 30)), nugget=True), SMOOTH, "nugget", 0),
        (gmrf.BYM2(gmrf.Grid((30, 30))), SMOOTH, "phi", 1),
        (gmrf.BYM2(gmrf.Grid((12, 12))), CHECKERS, "phi", 0),
        (gmrf.Leroux(gmrf.Grid((12, 12))), CHECKERS, "rho", 0),
        (gmrf.ICAR(gmrf.Grid((12, 12)), nugget=True), CHECKERS, "sigma2", 0),
    ],
)
def test_a_fit_on_a_boundary_says_so(model, y, key, limit):
    fit = model.fit(y)
    assert fit.params[key] == pytest.approx(limit, abs=1e-5)
    assert np.isnan(fit.stderr[key])
    assert any(note.startswith(f"{key} ended on") for note in fit.notes)


def test_an_extreme_eigenvector_has_no_maximum_and_says_so():
    wave = np.sin(np.pi * np.arange(1, 10) / 10)
    with pytest.warns(gmrf.GMRFWarning, match="did not converge"):
        fit = gmrf.CAR(gmrf.Grid((9, 9)), isotropic=True).fit(np.outer(wave, wave), intercept=False)
    assert "NOT converged" in fit.summary()


def test_a_fit_that_ran_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(optimize, "MAX_ITERATIONS", 0)
    with pytest.warns(gmrf.GMRFWarning, match="did not converge"):
        fit = gmrf.CAR(GRAPH).fit(Y, X)
    assert np.isnan(fit.stderr["rho"])


ISLAND = gmrf.Graph.from_edges(5, [0, 1, 2], [1, 2, 3], ids="abcde")
NEAREST = gmrf.Graph.from_points(TABLE[["x", "y"]], k=3)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: gmrf.CAR(NEAREST), r"needs a symmetric graph, but node \d+ gives"),
        (lambda: gmrf.ICAR(NEAREST.row_standardized()), "symmetrized"),
        (lambda: gmrf.CAR(np.eye(3)), "wrap"),
        (lambda: gmrf.CAR(gmrf.Graph(np.zeros((3, 3)))), "no node of the graph has a neighbour"),
        (lambda: gmrf.CAR(GRAPH, nugget=0.5), "nugget is True or False"),
        (lambda: gmrf.CAR(FIELD, isotropic="no"), "isotropic must be True or False"),
        (
            lambda: gmrf.CAR(GRAPH).fit(Y, X.set_axis(["a", "intercept"], axis=1)),
            "are named intercept",
        ),
        (lambda: gmrf.CAR(GRAPH, order=2), "belong to grids"),
        (lambda: gmrf.CAR(FIELD, lags=[(1, 0), (-1, 0)]), "each lag once"),
        (lambda: gmrf.CAR(FIELD, lags=[(20, 0)]), "does not fit"),
        (lambda: gmrf.SAR(gmrf.Grid((5, 5), boundary="stationary")), "no stationary boundary"),
        (
            lambda: gmrf.CAR(GRAPH).fit(Y, X.assign(sum=X.sum(axis=1))),
            "sum is a linear combination of INC, HOVAL where",
        ),
        (lambda: gmrf.CAR(GRAPH).fit(Y, X.assign(one=1)), "one is constant"),
        (lambda: gmrf.CAR(GRAPH).fit(Y, X.where(X < 90)), "HOVAL is nan at node 9"),
        (lambda: gmrf.CAR(GRAPH).fit(Y, X[::-1]), "other labels"),
        (lambda: gmrf.CAR(GRAPH).fit(Y, weights=Y[::-1]), "other labels"),
        (lambda: gmrf.papadakis(GRAPH, Y, (TABLE["id"] % 3)[::-1]), "other labels"),
        (
            lambda: gmrf.treatment_effects(gmrf.CAR(GRAPH), Y, Y > 30, intercept=False),
            "does not apply",
        ),
        (
            lambda: gmrf.ICAR(gmrf.Grid((4, 5), outside=np.tile([0, 1, 0, 1, 0], (4, 1)))),
            r"lag \(0, 1\)",
        ),
        (
            lambda: gmrf.likelihood_ratio(gmrf.SAR(GRAPH).fit(Y), gmrf.CAR(GRAPH).fit(Y, X)),
            "another kind",
        ),
        (
            lambda: gmrf.likelihood_ratio(
                gmrf.CAR(GRAPH).fit(Y), gmrf.CAR(GRAPH, nugget=True).fit(Y)
            ),
            "nugget_test",
        ),
        (lambda: gmrf.CAR(GRAPH).fit(Y[1:]), r"y has shape \(48,\)"),
        (lambda: gmrf.CAR(FIELD).fit(WHEAT.T), r"y has shape \(25, 20\)"),
        (lambda: gmrf.CAR(GRAPH).fit(0 * Y + 2), "y is constant"),
        (lambda: gmrf.CAR(GRAPH).fit(X["INC"] + 1, X), "reproduce y exactly"),
        (lambda: gmrf.CAR(GRAPH).fit(Y * np.nan), "no observed value"),
        (lambda: gmrf.CAR(GRAPH).fit(Y.where(Y.index < 3), X), "too few"),
        (lambda: gmrf.CAR(GRAPH).fit(Y, weights=Y.index), "weight of node 0 is not positive"),
        (
            lambda: gmrf.CAR(GRAPH).fit(Y, fixed={"rho": 0.2}),
            "rho = 0.2 is outside the valid region",
        ),
        (lambda: gmrf.CAR(GRAPH).fit(Y, fixed={"range": 1}), "no parameter 'range'"),
        (lambda: gmrf.CAR(GRAPH).fit(Y, fixed={"sigma2": -1}), "above 0"),
        (lambda: gmrf.CAR(GRAPH).sample({"rho": 0.1}), "lacks a value for 'sigma2'"),
        (
            lambda: gmrf.CAR(TORUS).precision({"theta": 0.25, "sigma2": 1}),
            "outside the valid region",
        ),
        (lambda: gmrf.ICAR(FIELD).precision({"theta": 0.2, "sigma2": 1}), "sums to 0.5"),
        (
            lambda: gmrf.SAR(NEAREST).precision({"rho": 0.34, "sigma2": 1}),
            "outside the valid region",
        ),
        (lambda: gmrf.Leroux(GRAPH).fit(Y, fixed={"rho": -0.01}), "outside the valid region"),
        (lambda: gmrf.ICAR(ISLAND).fit([1, 3, 2, 5, np.nan]), "component that holds node e"),
        (
            lambda: gmrf.ICAR(ISLAND).fit([1, 3, 2, 5, 4], [0, 0, 0, 0, 1]),
            "levels of the graph's components",
        ),
        (lambda: gmrf.ICAR(GRAPH).fit(Y, weights=Y), "only on the nugget"),
        (lambda: gmrf.CAR(ISLAND).fit(pd.Series(range(5), list("edcba"))), "another order"),
        (lambda: gmrf.BYM2(GRAPH).fit(Y, reml=False), "use REML"),
        (lambda: gmrf.SAR(GRAPH, kind="lag").fit(Y, reml=True), "not defined"),
        (lambda: gmrf.SAR(GRAPH).fit(Y).impacts(), "only a SAR"),
        (lambda: gmrf.CAR(GRAPH).fit(Y).nugget_test(), "nugget=True"),
    ],
)
def test_bad_input_is_explained(attempt, message):
    with pytest.raises(gmrf.GMRFError, match=message):
        attempt()


@pytest.mark.parametrize(
    ("kind", "seed", "reml"), [(gmrf.CAR, 10, False), (gmrf.SAR, 33, True), (gmrf.Leroux, 9, True)]
)
def test_a_faint_field_near_an_edge_is_not_missed(kind, seed, reml):
    model = kind(GRAPH, nugget=True)
    fit = model.fit(np.random.default_rng(seed).normal(size=49), reml=reml)
    low, high = model.valid_range()
    shares = np.array([1e-3, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999])
    assert fit.profile("rho", low + shares * (high - low)).max() < fit.loglik + 0.01


def test_profile_intervals_stop_at_a_boundary():
    grid = gmrf.Grid((12, 12))
    sigma2 = (
        gmrf.ICAR(grid, isotropic=True, nugget=True).fit(CHECKERS).conf_int(profile=True)["sigma2"]
    )
    assert 0 <= sigma2[0] < 1e-6 < sigma2[1] < 1
    fit = gmrf.BYM2(grid).fit(CHECKERS)
    assert 0 <= fit.conf_int(profile=True)["phi"][0] < 1e-6
    assert fit.profile("phi", 0) == pytest.approx(fit.loglik, abs=1e-3)


def test_a_held_value_is_reached_that_needs_the_others_to_move():
    model = gmrf.CAR(FIELD, order=3)
    fit = model.fit(WHEAT, fixed={"theta": [0.55, *[np.nan] * 5]})
    assert fit.converged
    assert fit.params["theta"][0] == 0.55
    assert model.is_valid(fit.params)


def test_a_directed_sar_that_ends_on_its_edge_says_so():
    graph = NEAREST.row_standardized()
    y = np.linalg.solve(
        np.eye(49) + 1.3 * graph.adjacency(), np.random.default_rng(0).normal(size=49)
    )
    with pytest.warns(gmrf.GMRFWarning):
        fit = gmrf.SAR(graph).fit(y)
    assert "directed graph" in fit.summary()
    assert "rho ended on the edge" in fit.summary()


def test_a_theta_that_holds_only_on_a_thin_strip_is_not_called_invalid():
    model = gmrf.CAR(gmrf.Grid((2, 25)))
    params = model.fit(WHEAT[:2]).params
    assert model.is_valid(params)
    with pytest.raises(gmrf.InputError, match="no field on the infinite lattice"):
        model.spectrum(params, [0, 0])


@pytest.mark.parametrize("method", ["exact", "whittle"])
def test_progress_moves_while_the_search_does(method):
    shares = []
    gmrf.CAR(FIELD).fit(WHEAT, method=method, progress=shares.append)
    steps = np.diff([0, *shares])
    assert 0 < steps.min() <= steps[:-1].max() < 0.1
    assert 0.5 < shares[-2] < shares[-1] == 1


def test_covariates_for_a_prediction_are_matched_as_in_other_models(fit):
    assert_array_equal(fit.predict(X=TABLE.assign(name="text")).mean, fit.predict().mean)
    with pytest.raises(gmrf.InputError, match="must hold the fit's covariates: INC, HOVAL"):
        fit.predict(X=TABLE[["INC", "CRIME"]])
