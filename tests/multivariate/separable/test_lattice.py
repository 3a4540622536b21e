import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gmrf
from tests.multivariate.coregionalization import dense

NAN, SILL = np.nan, np.array([[2.0, -3.0], [-3.0, 18.0]])
GRID = gmrf.Grid((5, 6))
GRAPH = gmrf.Graph.from_points(np.random.default_rng(0).random((30, 2)), k=3).symmetrized()
COUPLING = np.array([[0.06, 0.015], [0.015, -0.005]])
MODELS = {
    "CAR": (gmrf.CAR(GRID), {"theta": [0.2, 0.15]}),
    "noisy CAR": (
        gmrf.CAR(GRAPH.row_standardized(), nugget=True),
        {"rho": 0.8, "nugget_ratio": 0.3},
    ),
    "stationary": (gmrf.CAR(gmrf.Grid((5, 6), boundary="stationary")), {"theta": [0.2, 0.15]}),
    "SAR": (gmrf.SAR(GRAPH.row_standardized()), {"rho": 0.5}),
    "ICAR": (gmrf.ICAR(GRAPH), {}),
    "noisy ICAR": (gmrf.ICAR(GRAPH, nugget=True), {"nugget_ratio": 0.5}),
    "MCAR": (GRID, {"coupling": COUPLING}),
    "weighted MCAR": (GRAPH.row_standardized(), {"coupling": 4 * COUPLING}),
}


def built(name):
    """The model, its parameters, and the dense precision of its noise-free values."""
    base, params = MODELS[name]
    if "MCAR" in name:
        links = (GRID if base is GRID else GRAPH).adjacency().toarray()
        degrees = np.eye(30) if base is GRID else np.diag(links.sum(axis=1))
        precision = np.kron(degrees, np.linalg.inv(SILL)) - np.kron(links, params["coupling"])
        return gmrf.MultivariateCAR(base), params | {"sigma2": SILL}, precision
    own = {key: value for key, value in params.items() if key != "nugget_ratio"} | {"sigma2": 1}
    precision = np.kron(base.precision(own).toarray(), np.linalg.inv(SILL))
    return gmrf.Separable(base), params | {"sigma2": SILL}, precision


def observed(model, params, gaps, seed=0):
    rng = np.random.default_rng(seed)
    Y = model.sample(params, rng=rng, mean=[3, -7]).reshape(-1, 2)
    Y[
        rng.random({"none": 0, "nodes": len(Y), "values": Y.shape}[gaps] or len(Y))
        < 0.2 * (gaps != "none")
    ] = NAN
    return Y, rng.normal(size=(len(Y), 1))


@pytest.mark.parametrize("gaps", ["none", "nodes", "values"])
@pytest.mark.parametrize("name", MODELS)
def test_the_likelihood_and_cokriging_are_those_of_the_kronecker_model(name, gaps):
    model, params, precision = built(name)
    Y, X = observed(model, params, gaps)
    assert GRAPH.components.max() == 0
    assert_allclose(model.precision(params).toarray(), precision, atol=1e-12)
    signal, design = np.linalg.pinv(precision, rcond=1e-10), dense.design_of(X, 2)
    noise = np.kron(np.eye(30), params.get("nugget_ratio", 0) * SILL)
    if "ICAR" in name:  # with an intercept, REML and kriging ignore the variance of the level
        signal += np.kron(np.ones((30, 30)), np.eye(2))
    for reml in [True] if "ICAR" in name else [False, True]:
        fit, found = (
            model.fit(Y, X, reml=reml, fixed=params),
            dense.regress(signal + noise, Y, design, reml),
        )
        assert fit.loglik == pytest.approx(found.loglik, abs=1e-9)
        assert_allclose(fit.coef[:, -1], found.coef[1::2], atol=1e-9)
        assert_allclose(
            fit.coef_stderr[:, -1] ** 2, found.coef_covariance.diagonal()[1::2], atol=1e-9
        )
    mean, error = dense.krige(signal + noise, Y, design, signal, signal, design)
    for target, covariance in (("signal", error), ("observation", error + noise)):
        prediction = fit.predict(target=target)
        assert_allclose(prediction.mean.ravel(), mean, atol=1e-9)
        assert_allclose(prediction.sd.ravel() ** 2, covariance.diagonal(), atol=1e-9)
        blocks = np.einsum("sisj->sij", covariance.reshape(30, 2, 30, 2))
        assert_allclose(prediction.covariance.reshape(30, 2, 2), blocks, atol=1e-9)
    dense.assert_has_covariance(prediction.sample(1000, rng=1) - prediction.mean, covariance)


@pytest.mark.parametrize("name", ["noisy CAR", "MCAR"])
def test_draws_and_their_density(name):
    model, params, precision = built(name)
    covariance = np.linalg.inv(precision) + np.kron(
        np.eye(30), params.get("nugget_ratio", 0) * SILL
    )
    draws = model.sample(params, 4000, rng=0)
    dense.assert_has_covariance(draws, covariance)
    expected = dense.regress(covariance, draws[0], np.empty((60, 0))).loglik
    assert model.loglik(draws[0] + [1, 2], params, mean=[1, 2]) == pytest.approx(expected)


@pytest.mark.parametrize("gaps", ["none", "nodes", "values"])
@pytest.mark.parametrize("kind", ["separable", "MCAR"])
def test_fits_are_maxima_with_the_errors_of_their_curvature(kind, gaps):
    grid, upper = gmrf.Grid((8, 8)), np.triu_indices(2)
    model = gmrf.MultivariateCAR(grid) if kind == "MCAR" else gmrf.Separable(gmrf.CAR(grid))
    key, value = ("coupling", COUPLING) if kind == "MCAR" else ("theta", [0.2, 0.15])
    Y, _ = observed(model, {key: value, "sigma2": SILL}, gaps)
    fit = model.fit(Y, intercept=False, fixed={})

    def flat(params):
        return np.append(
            params[key][upper] if kind == "MCAR" else params[key], params["sigma2"][upper]
        )

    @cache
    def at(*point):
        x = np.array(point)
        first = x[[[0, 1], [1, 2]]] if kind == "MCAR" else x[:2]
        return model.loglik(Y, {key: first, "sigma2": x[[[-3, -2], [-2, -1]]]})

    def loglik(x):
        return at(*x)

    top, errors = flat(fit.params), flat(fit.stderr)
    assert (fit.converged, fit.parameter_count) == (True, len(top))
    assert fit.loglik == pytest.approx(loglik(top))
    assert all(
        loglik(top + sign * move) < fit.loglik for move in np.diag(errors / 2e4) for sign in (1, -1)
    )
    curvature = -dense.hessian(loglik, top, errors / 2e4)
    assert_allclose(errors, np.sqrt(np.linalg.inv(curvature).diagonal()), rtol=0.01)


@pytest.mark.parametrize(
    "model", [gmrf.CAR(GRAPH), gmrf.ICAR(GRAPH, nugget=True), gmrf.Leroux(GRAPH)]
)
def test_one_variable_gives_the_plain_model(model):
    Y, X = observed(*built("noisy ICAR")[:2], "nodes", seed=1)
    fit, plain = gmrf.Separable(model).fit(Y[:, :1], X, reml=True), model.fit(Y[:, 0], X, reml=True)
    assert fit.loglik == pytest.approx(plain.loglik, abs=1e-6)
    assert fit.params["sigma2"].item() == pytest.approx(plain.params["sigma2"], rel=1e-3)
    assert fit.parameter_count == plain.parameter_count


def test_fixed_entries_profiles_and_the_test_of_separability():
    grid = gmrf.Grid((10, 10), boundary="torus")
    model = gmrf.MultivariateCAR(grid)
    Y = model.sample({"sigma2": SILL, "coupling": COUPLING}, rng=0)
    fit, separable = model.fit(Y), gmrf.Separable(gmrf.CAR(grid, isotropic=True)).fit(Y)
    assert gmrf.likelihood_ratio(separable, fit).p_value < 0.05
    diagonal = [[NAN, 0], [0, NAN]]
    apart = model.fit(Y, fixed={"sigma2": diagonal, "coupling": diagonal})
    alone = [gmrf.CAR(grid, isotropic=True).fit(Y[..., each]).loglik for each in range(2)]
    assert apart.loglik == pytest.approx(sum(alone), abs=1e-6)
    assert apart.stderr["coupling"][0, 1] == 0
    value, error = separable.params["sigma2"][0, 1], separable.stderr["sigma2"][0, 1]
    falls = separable.loglik - separable.profile("sigma2", [value, value + error / 10], index=1)
    assert_allclose(falls, [0, 0.005], atol=3e-4)


def test_a_vanishing_nugget_is_reported_with_gaps_too():
    model, params, _ = built("CAR")
    Y = np.cumsum(np.cumsum(model.sample(params, rng=0), axis=0), axis=1)
    Y[2, 3, 0] = NAN
    fit = gmrf.Separable(gmrf.CAR(GRID, isotropic=True, nugget=True)).fit(Y)
    assert (fit.converged, fit.params["nugget_ratio"]) == (True, 0)
    assert np.isnan(fit.stderr["nugget_ratio"])
    assert "nugget_ratio ended on a boundary" in fit.notes[0]


def test_labels_outside_cells_units_and_pickling():
    xarray = pytest.importorskip("xarray")
    outside = np.eye(5, 6, dtype=bool)
    model = gmrf.Separable(gmrf.CAR(gmrf.Grid((5, 6), outside=outside)))
    Y = xarray.DataArray(
        model.sample(built("CAR")[1], rng=0), {"band": ["red", "green"]}, ("y", "x", "band")
    )
    Y[3, 1, 0] = NAN
    fit, scale = pickle.loads(pickle.dumps(model.fit(Y))), np.array([1e-6, 1e9])
    mean = fit.predict().mean
    assert (fit.names, mean.dims) == (("red", "green"), Y.dims)
    assert (np.isnan(mean[..., 0]) == outside).all()
    assert_allclose(model.fit((Y + 1e3) * scale).predict().mean / scale - 1e3, mean, atol=1e-5)
    assert_allclose(fit.predict(Y.fillna(0)).sd.fillna(0), 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda Y: gmrf.Separable(gmrf.SAR(GRAPH, kind="lag")), "no separable form"),
        (lambda Y: gmrf.Separable(GRID), "a model of one variable"),
        (
            lambda Y: gmrf.MultivariateCAR(GRID).fit({"a": Y[:, 0], "b": -Y[:, 0]}),
            "b is collinear with a",
        ),
        (lambda Y: gmrf.MultivariateCAR(GRID).fit(Y * [1, NAN]), "y2 is never observed"),
        (lambda Y: gmrf.MultivariateCAR(GRID).fit(Y * [1, 0]), "y2 is constant"),
        (
            lambda Y: gmrf.MultivariateCAR(GRID).sample({"sigma2": SILL, "coupling": SILL}),
            "eigenvalues",
        ),
        (
            lambda Y: gmrf.Separable(gmrf.CAR(GRID)).sample({"sigma2": SILL}),
            "lacks a value for 'theta'",
        ),
        (
            lambda Y: gmrf.Separable(gmrf.CAR(GRID)).fit(Y, fixed={"theta": 0.4}),
            "outside the valid",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(gmrf.GMRFError, match=message):
        call(np.random.default_rng(0).normal(size=(30, 2)))


def test_labels_in_another_order_are_refused():
    table, graph = gmrf.datasets.columbus()
    model, Y = gmrf.Separable(gmrf.CAR(graph)), table[["CRIME", "INC"]]
    params, swapped = {"rho": 0.1, "sigma2": Y.cov()}, {"sigma2": Y[["INC", "CRIME"]].cov()}
    assert_allclose(model.fit(Y, fixed=swapped).params["sigma2"], Y.cov())
    assert model.loglik(Y, params | swapped) == pytest.approx(model.loglik(Y, params))
    for mistake in (
        lambda: model.fit(Y, fixed=params).predict(Y[::-1]),
        lambda: model.loglik(Y, params, mean=Y[::-1]),
    ):
        with pytest.raises(gmrf.InputError, match="in another order"):
            mistake()


def test_residuals_are_free_of_an_intrinsic_models_levels():
    model = gmrf.Separable(gmrf.ICAR(gmrf.Grid((4, 5))))
    Y = model.sample({"theta": 0.25, "sigma2": SILL}, rng=0, mean=[3, 7])
    Y[1, 2, 0] = np.nan
    fit = model.fit(Y, fixed={"theta": 0.25, "sigma2": SILL})
    assert_allclose(fit.residuals(), Y - np.nanmean(Y, axis=(0, 1)))
