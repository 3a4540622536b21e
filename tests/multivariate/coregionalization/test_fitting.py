import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import gmrf
from tests.multivariate.coregionalization import dense

NAN, EXPONENTIAL = np.nan, [gmrf.Exponential()]
DIAGONAL = [[NAN, 0], [0, NAN]]
MODEL, PARAMS, Y, X = dense.simulated(seed=1, size=50)
TABLE = pd.DataFrame(Y, columns=["Cd", "Ni"], index=range(100, 150))
SWAPPED = TABLE[["Ni", "Cd"]].cov()


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(TABLE)


@pytest.mark.parametrize(("gaps", "reml"), [(0, False), (0.2, False), (0.2, True)])
def test_all_methods_climb_to_one_maximum(gaps, reml):
    model = gmrf.Coregionalization(np.cumsum(np.tile([0.01, 0.01, 0.2], 20)), EXPONENTIAL, True)
    params = {"sigma2": [[1, 0.3], [0.3, 1]], "nugget": [[0.5, -0.1], [-0.1, 0.5]], "range": 0.3}
    Y, X = model.sample(params, rng=3), np.arange(60.0)
    Y[np.random.default_rng(0).random(Y.shape) < gaps] = NAN
    fits = [
        model.fit(Y, X, method=each, reml=reml, max_iterations=500)
        for each in ("accelerated", "em", "scoring")
    ]
    for each in fits:
        assert each.converged
        assert (np.diff(each.trace) > -1e-10).all()
        assert (
            each.trace[-1] == pytest.approx(each.loglik) == pytest.approx(fits[0].loglik, abs=1e-5)
        )


@pytest.mark.filterwarnings("ignore::gmrf.GMRFWarning")
@pytest.mark.parametrize("kernel", [gmrf.Matern(None), gmrf.Gaussian(), gmrf.Spherical()])
@pytest.mark.parametrize("repeats", [False, True])
def test_em_moves_the_shapes_and_never_falls(kernel, repeats):
    coords = MODEL.coords[[1, *range(1, 50)]] if repeats else MODEL.coords
    fit = gmrf.Coregionalization(coords, kernel, True).fit(
        Y, method="em", start={"range": 0.6}, max_iterations=15
    )
    assert (np.diff(fit.trace) > 0).all()
    assert abs(np.log(fit.params["range"][0] / 0.6)) > 0.01


@pytest.mark.filterwarnings("ignore::gmrf.GMRFWarning")
def test_em_keeps_the_rank_of_its_start_and_the_polish_raises_it(fit):
    start = {"sigma2": np.outer([1, 3], [1, 3]), "range": 0.2}
    assert len(MODEL.fit(Y, method="em", start=start, max_iterations=20).factors().eigenvalues) == 1
    assert len(fit.factors().eigenvalues) == 2
    assert MODEL.fit(Y, start=start).loglik == pytest.approx(fit.loglik, abs=1e-7)


def test_an_estimated_smoothness_beats_its_neighbours():
    model, _, Y, _ = dense.simulated(seed=1, size=70, kernels=[gmrf.Matern(None)])
    fit = model.fit(Y)
    nu = fit.params["shape"][0]
    below, at, above = (
        gmrf.Coregionalization(model.coords, gmrf.Matern(nu * factor), True).fit(Y).loglik
        for factor in (0.9, 1, 1.1)
    )
    assert max(below, above) < at == pytest.approx(fit.loglik, abs=1e-7)


def test_two_structures_are_found_without_a_start():
    model, params, Y, _ = dense.simulated(seed=2, size=60, kernels=EXPONENTIAL * 2, gaps=0.1)
    fit, swapped = model.fit(Y), {"range": params["range"][::-1]}
    from_truth = model.fit(Y, start=swapped)
    assert fit.loglik > from_truth.loglik - 1e-6
    assert from_truth.params["range"][0] < from_truth.params["range"][1]


def test_single_entries_can_be_fixed():
    fixed = {"nugget": [[NAN, 0], [NAN, NAN]], "sigma2": [[4, NAN], [NAN, NAN]], "range": 0.15}
    fit = MODEL.fit(Y, fixed=fixed)

    def deviance(x):
        sill = [[4, x[2]], [x[2], x[2] ** 2 / 4 + x[3] ** 2]]
        params = {"nugget": np.diag(x[:2] ** 2), "sigma2": [sill], "range": [0.15]}
        design = dense.design_of(X[:, :0], 2)
        return -dense.regress(dense.covariance_of(MODEL, params), Y, design).loglik

    assert fit.loglik == pytest.approx(-minimize(deviance, [1, 3, 0, 5]).fun, abs=1e-6)
    assert (fit.params["nugget"][1, 0], fit.params["sigma2"][0, 0, 0]) == (0, 4)
    assert (fit.stderr["nugget"][1, 0], fit.parameter_count) == (0, 6)


def test_profiles_and_intervals(fit):
    for name, index in (("range", 0), ("sigma2", 1), ("nugget", 3)):
        value, error = fit.params[name].flat[index], fit.stderr[name].flat[index]
        falls = fit.loglik - fit.profile(name, [value, value + error / 2], index)
        assert falls[0] == pytest.approx(0, abs=1e-6)
        assert 0.03 < falls[1] < 0.3
    assert fit.profile("nugget", -1.0) == -np.inf
    intervals = fit.conf_int()
    assert intervals["coef"].shape == (2, 1, 2)
    assert np.sqrt(intervals["nugget"][1, 1].prod()) == pytest.approx(fit.params["nugget"][1, 1])
    assert intervals["nugget"][0, 1].mean() == pytest.approx(fit.params["nugget"][0, 1])


def test_the_error_of_a_correlation_is_that_of_independent_rows():
    fit = gmrf.Coregionalization(MODEL.coords, [], nugget=True).fit(Y)
    estimate, stderr = fit.correlations("nugget")
    assert_allclose(estimate, np.corrcoef(Y.T), atol=1e-6)
    assert_allclose(stderr, (1 - estimate**2) / np.sqrt(50), atol=1e-8)


def test_the_shares_add_up(fit):
    assert_allclose(fit.shares(0).estimate + fit.shares("nugget").estimate, 1)
    assert_allclose(fit.shares(0).stderr, fit.shares("nugget").stderr, rtol=1e-6)


@pytest.mark.parametrize("method", ["accelerated", "goulard-voltz"])
def test_units_and_offsets_do_not_matter(method):
    scale, plain = np.array([1e-9, 1e7]), MODEL.fit(Y, X, method=method)
    model = gmrf.Coregionalization(MODEL.coords * 1e3 + 5e6, EXPONENTIAL, nugget=True)
    moved = model.fit((Y + 1e4) * scale, X * 1e-5 + 1, method=method)
    assert_allclose(moved.params["range"] / 1e3, plain.params["range"], rtol=1e-4)
    assert_allclose(
        moved.params["sigma2"] / np.outer(scale, scale), plain.params["sigma2"], rtol=1e-4
    )
    assert_allclose(moved.predict().sd / scale, plain.predict().sd, rtol=1e-4)


def test_least_squares_with_gaps_ends_at_a_minimum():
    model, _, Y, _ = dense.simulated(seed=3, size=80, gaps=0.2)
    fit = model.fit_variogram(Y, weighting="pairs/distance2", standardize=False)
    variogram, pairs = fit.variogram(), np.indices((2, 2))

    def squares(params):
        fitted = model.variogram(params, variogram.distance)[:, *pairs, *pairs]
        return (variogram.count * ((variogram.gamma - fitted) / variogram.distance) ** 2).sum()

    assert squares(fit.params) == pytest.approx(fit.sum_of_squares)
    for name, value in fit.params.items():
        assert (
            min(squares(fit.params | {name: value * each}) for each in (0.99, 1.01))
            > fit.sum_of_squares
        )


def test_labels_come_back_and_fits_pickle(fit):
    new = pd.DataFrame({"y": [0.2, 0.3], "x": [0.5, 0.1]}, index=["a", "b"])
    prediction = pickle.loads(pickle.dumps(fit)).predict(new)
    assert (list(prediction.mean.index), list(prediction.sd)) == (["a", "b"], ["Cd", "Ni"])
    assert_allclose(prediction.mean, fit.predict([[0.5, 0.2], [0.1, 0.3]]).mean)
    pd.testing.assert_frame_equal(fit.predict(new.loc["b"]).mean, prediction.mean.loc[["b"]])
    assert list(fit.predict_factors(new.loc["b"]).mean.index) == ["b"]
    assert fit.leave_one_out()[0].index.equals(TABLE.index)
    assert list(fit.predict_factors().mean) == ["factor 1", "factor 2"]
    assert "sigma2 Cd × Ni" in fit.summary()


def test_fits_are_compared_only_where_that_is_valid(fit):
    independent = MODEL.fit(Y, fixed={"nugget": DIAGONAL, "sigma2": DIAGONAL})
    statistic = gmrf.likelihood_ratio(independent, fit).statistic
    assert statistic == pytest.approx(2 * (fit.loglik - independent.loglik))
    noise = gmrf.Coregionalization(MODEL.coords, [], nugget=True).fit(Y)
    assert list(gmrf.compare({"noise": noise, "field": fit})) == ["field", "noise"]
    with pytest.raises(gmrf.InputError, match="boundary"):
        gmrf.likelihood_ratio(noise, fit)
    with pytest.raises(gmrf.InputError, match="boundary"):
        gmrf.likelihood_ratio(MODEL.fit(Y, fixed=fit.params | {"sigma2": 0}), fit)
    other = gmrf.Coregionalization(MODEL.coords, gmrf.Gaussian(), True).fit(Y, fixed=fit.params)
    assert other.loglik < fit.loglik
    with pytest.raises(gmrf.InputError, match="does not contain"):
        gmrf.likelihood_ratio(other, fit)
    with pytest.raises(gmrf.InputError, match="not comparable"):
        gmrf.compare({"ML": fit, "REML": MODEL.fit(Y, reml=True)})


@pytest.mark.parametrize("kernel", [gmrf.Exponential(), gmrf.Spherical()])
def test_variables_that_are_never_measured_near_each_other_are_reported(kernel):
    coords = np.vstack([MODEL.coords, MODEL.coords + 30])
    apart = {"Cd": np.append(Y[:, 0], Y[:, 0] * NAN), "Ni": np.append(Y[:, 1] * NAN, Y[:, 1])}
    fit = gmrf.Coregionalization(coords, kernel, nugget=True).fit(apart)
    assert "Cd and Ni share no site" in fit.summary()
    assert "Cd and Ni are never measured near each other" in fit.summary()
    assert (fit.converged, fit.parameter_count) == (True, 7)
    assert fit.params["nugget"][0, 1] == fit.params["sigma2"][0, 0, 1] == 0
    assert np.isnan(fit.stderr["nugget"][0, 1])


def test_a_variance_at_its_floor_is_reported():
    smooth = TABLE.assign(Ni=np.sin(4 * MODEL.coords).sum(axis=1))
    fit = MODEL.fit(smooth, fixed={"range": 0.3, "nugget": [[NAN, 0], [0, NAN]]})
    assert "the variance of Ni in the nugget ended at its floor" in fit.summary()


@pytest.mark.parametrize(
    ("ranges", "note"),
    [
        ([1e-4, 0.2], "far below the sites' spacing"),
        ([0.2, 50], "far beyond"),
        ([0.2, 0.2], "are alike"),
    ],
)
def test_structures_that_are_not_identified_are_reported(ranges, note):
    fit = gmrf.Coregionalization(MODEL.coords, EXPONENTIAL * 2, True).fit(
        Y, fixed={"range": ranges}
    )
    assert fit.converged
    assert note in fit.summary()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"Y": TABLE.assign(Ni=1.0)}, "Ni is constant"),
        ({"Y": TABLE.assign(Ni=NAN)}, "Ni is never observed"),
        ({"Y": TABLE.assign(Zn=3 * TABLE.Cd + 1)}, "Zn is collinear with Cd"),
        ({"Y": TABLE.assign(Zn=TABLE.Cd + X[:, 0]), "X": X}, "Zn is collinear with Cd"),
        ({"Y": TABLE.assign(Ni=TABLE.Ni[:2])}, "Ni has 2 observed values"),
        ({"X": TABLE.Ni}, "the covariates reproduce Ni exactly"),
        ({"X": TABLE.Ni[::-1]}, "other labels"),
        ({"X": {"depth": X[:, 0] * NAN}}, "depth is nan at site 0"),
        ({"X": {"Pb": {"depth": X[:, 0]}}}, "'Pb' is not of that kind"),
        ({"X": {"Cd": TABLE[["Ni"]]}}, "Ni is both a response and a covariate"),
        (
            {"Y": TABLE.reindex(TABLE.index[:4]).reindex(TABLE.index)},
            "8 observed values are too few",
        ),
        ({"fixed": {"sigma2": [[1, 2], [2, 1]]}}, "sigma2 is no covariance matrix"),
        ({"fixed": {"sigma2": [[1, 0.2], [0.1, 1]]}}, "must be symmetric"),
        ({"fixed": {"sigma2": np.eye(3)}}, "a row and a column for each variable"),
        ({"fixed": [1]}, "fixed must be a mapping"),
        ({"fixed": {"rho": 1}}, "no parameter 'rho'"),
        ({"fixed": {"range": 0}}, "range must be positive"),
        ({"fixed": {"nugget": [[1, NAN], [NAN, NAN]]}, "method": "em"}, "whole matrices only"),
        ({"method": "goulard-voltz", "reml": True}, "neither reml nor start"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(gmrf.GMRFError, match=message):
        MODEL.fit(**{"Y": TABLE} | arguments)


def test_coinciding_sites_need_a_nugget():
    with pytest.raises(gmrf.InputError, match="sites 0 and 1 coincide; add a nugget"):
        gmrf.Coregionalization(MODEL.coords[[1, *range(1, 50)]], EXPONENTIAL).fit(Y)


def test_copied_rows_are_blamed_for_a_likelihood_without_a_maximum():
    rows = [*range(20), *range(20)]
    with pytest.warns(gmrf.GMRFWarning, match="sites 0 and 20 coincide.*drop copied rows"):
        gmrf.Coregionalization(MODEL.coords[rows], EXPONENTIAL, nugget=True).fit(Y[rows])


def test_targets_need_the_covariates():
    with pytest.raises(gmrf.InputError, match="new_X must hold the fit's covariates: depth"):
        MODEL.fit(Y, {"depth": X[:, 0]}, fixed=PARAMS).predict([[0.5, 0.5]], {"height": [1]})


def test_a_series_of_another_name_is_used_with_a_warning():
    fit = MODEL.fit(Y, pd.Series(X[:, 0], name="depth"), fixed=PARAMS)
    with pytest.warns(gmrf.GMRFWarning, match="height of new_X is taken for the fit's depth"):
        fit.predict([[0.5, 0.5]], pd.Series([1], name="height"))


def test_labelled_parameters_are_matched_by_name():
    coef = pd.Series([2.0, 1.0], ["Ni", "Cd"])
    fit = MODEL.fit(TABLE, fixed=PARAMS | {"sigma2": [SWAPPED], "coef": coef})
    assert_allclose(fit.params["sigma2"], [TABLE.cov()])
    assert_allclose(fit.coef, [[1], [2]])
    assert_allclose(fit.residuals(), TABLE - [1, 2])
    started = MODEL.fit(TABLE, start={"sigma2": SWAPPED, "range": 0.2})
    assert_allclose(started.trace, MODEL.fit(Y, start={"sigma2": np.cov(Y.T), "range": 0.2}).trace)


def test_a_variable_may_be_given_a_single_covariate():
    depth = pd.Series(X[:, 0], TABLE.index, name="depth")
    fit = MODEL.fit(TABLE, {"Cd": depth}, fixed=PARAMS)
    assert fit.coef_names == ("Cd: intercept", "Cd: depth", "Ni: intercept", "Ni: depth")
    assert fit.coef[1, 1] == 0 != fit.coef[0, 1]


@pytest.mark.parametrize("mean", [SWAPPED.Cd, TABLE[::-1], TABLE[["Ni", "Cd"]]])
def test_a_mean_in_another_order_is_refused(mean):
    with pytest.raises(gmrf.InputError, match="mean has its labels in another order"):
        MODEL.loglik(TABLE, PARAMS, mean=mean)


def test_a_single_shared_site_is_blamed_for_a_likelihood_without_a_maximum():
    model = gmrf.Coregionalization(np.random.default_rng(0).random((50, 2)), EXPONENTIAL, True)
    params = {"sigma2": [[1, 1.6], [1.6, 4]], "nugget": 0.3 * np.eye(2), "range": 0.2}
    Y = model.sample(params, rng=1)
    Y[30:, 0] = Y[:29, 1] = NAN
    for fixed in ({}, {"nugget": DIAGONAL, "range": 0.2}):
        with pytest.warns(gmrf.GMRFWarning, match="y1 and y2 share so few sites.*fix the nugget"):
            model.fit(Y, fixed=fixed)
    assert model.fit(Y, fixed={"nugget": params["nugget"]}).converged


def test_fixed_entries_that_no_covariance_has_are_refused():
    three = TABLE.assign(Zn=X[:, 0])
    nugget = [[1, 1, -1, NAN], [1, 1, 1, NAN], [-1, 1, 1, NAN], [NAN] * 4]
    model = gmrf.Coregionalization(MODEL.coords, [], nugget=True)
    with pytest.raises(gmrf.GMRFError, match="no covariance matrix was found"):
        model.fit(three.assign(Pb=MODEL.coords[:, 0]), fixed={"nugget": nugget}, max_iterations=100)


def test_a_profile_reaches_covariances_beyond_the_fitted_variances():
    fit = MODEL.fit(Y, fixed={"range": 0.2})
    value = 1.3 * np.sqrt(fit.params["sigma2"][0].diagonal().prod())
    held = MODEL.fit(Y, fixed={"range": 0.2, "sigma2": [[NAN, value], [value, NAN]]})
    assert fit.profile("sigma2", value, index=1) == pytest.approx(held.loglik, abs=1e-5)
