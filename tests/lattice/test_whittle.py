"""Whittle's likelihoods against published values, dense algebra and simulation."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import gmrf
from gmrf.lattice.search.estimation import Estimator
from gmrf.lattice.search.steps import Steps
from gmrf.lattice.specification import State
from gmrf.lattice.spectral import debiased, lag_tables
from gmrf.lattice.spectral.classical import Classical
from gmrf.lattice.spectral.criteria import Integrated
from gmrf.lattice.spectral.regression import Regression
from gmrf.lattice.spectral.tapers import axis_tapers
from gmrf.testing import Dense, check_estimator, simulation_study
from gmrf.testing import strategies as kit

WHEAT = gmrf.datasets.wheat()
PLOTS = gmrf.Grid(WHEAT.shape)
BASIC = {"theta": 0.2, "sigma2": 1}


def whittle(**options):
    return lambda model, y: model.fit(y, method="whittle", **options)


def flat(values):
    return np.hstack(list(values.values()))


def steps_between(shape):
    cells = np.argwhere(np.ones(shape))
    return cells[None] - cells[:, None]


def window_covariance(model, params):
    """For an intrinsic model, minus the variogram."""
    steps = steps_between(model.domain.shape)
    lags = steps.reshape(-1, steps.shape[-1])
    if isinstance(model, gmrf.ICAR):
        return -model.variogram(params, lags).reshape(steps.shape[:2])
    return model.autocovariance(params, lags).reshape(steps.shape[:2])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"variant": "plain"}, [0.352917, 0.114728, 0.122997]),
        ({"variant": "guyon"}, [0.364823, 0.108761, 0.116720]),
        ({"taper": 0.2}, [0.364726, 0.107965, 0.114057]),
    ],
)
def test_wheat(options, expected):
    fit = gmrf.CAR(PLOTS).fit(WHEAT, method="whittle", **options)
    assert_allclose(flat(fit.params), expected, atol=1e-6)
    assert fit.coef == pytest.approx([3.94864])


@pytest.mark.parametrize(
    ("side", "expected"),
    [
        (20, [0.19445, 0.19445, 0.20163, 0.2, 0.19661]),
        (40, [0.19728, 0.19728, 0.20079, 0.2, 0.19909]),
    ],
)
def test_the_edge_bias_of_estimates_from_expected_moments(side, expected):
    models = [
        gmrf.CAR(gmrf.Grid((side, side), boundary=b), isotropic=True) for b in ("torus", "free")
    ]
    steps = steps_between((side, side)) + side - 1
    lags = np.argwhere(np.ones((2 * side - 1,) * 2)) - side + 1
    table = models[1].autocovariance(BASIC, lags).reshape(2 * side - 1, -1)
    covariance = table[steps[..., 0], steps[..., 1]]

    def exact(model):
        def deviance(theta):
            params = BASIC | {"theta": theta}
            scale = (model.precision(params) * covariance).sum() / side**2
            return -model.loglik(np.zeros((side, side)), params | {"sigma2": scale})

        return minimize_scalar(deviance, bounds=(0.15, 0.24), options={"xatol": 1e-7}).x

    def spectral(share, by_pairs):
        # Each product e_s e_t of a field of ones is 1, where its expectation is σ(t − s).
        model, reach = models[1], np.array([1, 1])
        window = Classical(
            model._spectrum(),
            np.ones((side, side)),
            axis_tapers((side, side), share),
            np.full(2, by_pairs),
        )
        moments = window._autocovariances(reach) * table[side - 2 : side + 1, side - 2 : side + 1]
        criterion = Integrated(window.criterion(64).quadrature, side**2, moments)
        return (
            Estimator(model, criterion)
            .maximize(np.full(2, np.nan), model._hold({}))
            .evaluation.state.theta[0]
        )

    found = [spectral(0, False), *map(exact, models), spectral(0, True), spectral(0.2, False)]
    assert_allclose(found, expected, atol=6e-6)


@settings(max_examples=30)
@given(kit.grids(), st.sampled_from([0, 0.3, 1]), st.data(), st.sampled_from([0, 10**6]))
def test_periodograms_and_autocovariances_are_their_sums(grid, share, data, most_direct):
    y = np.random.default_rng(0).normal(size=grid.shape)
    y[data.draw(kit.gap_masks(grid.shape))] = np.nan
    g = (gmrf.taper(grid.shape, share) * ~np.isnan(y)).ravel()
    e, steps = g * np.nan_to_num(y - np.nanmean(y)).ravel(), steps_between(grid.shape)
    lags = np.unique(steps.reshape(-1, y.ndim), axis=0)
    products, pairs = (np.array([v @ (steps == h).all(axis=2) @ v for h in lags]) for v in (e, g))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lag_tables, "_MOST_DIRECT_LAGS", most_direct)
        assert_allclose(
            gmrf.sample_autocovariance(y, lags, taper=share), products / (g @ g), atol=1e-12
        )
        unbiased = gmrf.sample_autocovariance(y, lags, taper=share, unbiased=True)
    assert_allclose(unbiased, products / np.where(pairs > 0, pairs, np.nan), atol=1e-8)
    frequencies, power = gmrf.periodogram(y, taper=share)
    assert_allclose(power, np.cos(frequencies @ lags.T) @ products / (g @ g), atol=1e-12)


KINDS = {
    "CAR": (gmrf.CAR, {"order": 2}, {"theta": [0.3, 0.2, -0.06, 0.02]}),
    "CAR, nugget": (gmrf.CAR, {"nugget": True}, {"theta": [0.3, 0.19], "nugget": 0.5}),
    "SAR": (gmrf.SAR, {}, {"theta": [0.3, 0.1]}),
    "SAR, unilateral": (gmrf.SAR, {"unilateral": True}, {"theta": [0.5, 0.3]}),
    "ICAR": (gmrf.ICAR, {}, {"theta": [0.35, 0.15]}),
    "ICAR, nugget": (gmrf.ICAR, {"nugget": True}, {"theta": [0.35, 0.15], "nugget": 0.5}),
    "Geometric": (gmrf.Geometric, {}, {"theta": [0.6, -0.3]}),
}
each_kind = pytest.mark.parametrize("name", KINDS)


def make(name, shape, boundary="free"):
    kind, options, params = KINDS[name]
    return kind(gmrf.Grid(shape, boundary=boundary), **options), params | {"sigma2": 2.0}


@pytest.mark.parametrize("name", [name for name in KINDS if "ICAR" not in name])
def test_the_tapered_fit_maximises_the_integral_on_a_padded_grid(name):
    model, params = make(name, (30, 36))
    y = model.sample(params, rng=1)
    fit, taper = model.fit(y, method="whittle"), gmrf.taper(y.shape)
    omega = 2 * np.pi * (np.moveaxis(np.indices((400, 400)), 0, -1) + 0.5) / 400
    twisted = taper * (y - y.mean()) * np.exp(-1j * np.pi * np.indices(y.shape).sum(axis=0) / 400)
    power = abs(np.fft.fft2(twisted, (400, 400))) ** 2 / np.sum(taper**2)

    def loglik(params):
        spectrum = model.spectrum(params, omega)
        return -y.size / 2 * np.mean(np.log(spectrum) + power / spectrum)

    for key, error in fit.stderr.items():
        step = 0.01 * error * (np.array([1, -1, 1, 1])[: np.size(error)] if key == "theta" else 1)
        ends = [loglik(fit.params | {key: fit.params[key] + sign * step}) for sign in (-1, 1)]
        assert abs(ends[1] - ends[0]) / 0.02 < 0.01


def test_an_intrinsic_fit_matches_the_variogram_at_its_lags():
    model = gmrf.ICAR(PLOTS, order=2)
    fit = model.fit(WHEAT, method="whittle", variant="guyon")
    pairs = [(WHEAT[1:], WHEAT[:-1]), (WHEAT[:, 1:], WHEAT[:, :-1])]
    pairs += [(WHEAT[1:, 1:], WHEAT[:-1, :-1]), (WHEAT[1:, :-1], WHEAT[:-1, 1:])]
    halves = [np.mean((a - b) ** 2) / 2 for a, b in pairs]
    assert_allclose(model.variogram(fit.params, model.lags), halves, rtol=1e-5)


@each_kind
@pytest.mark.parametrize("most_frequencies", [64, 5])
def test_the_debiased_mean_and_sandwich_are_those_of_dense_algebra(
    name, most_frequencies, monkeypatch
):
    monkeypatch.setitem(debiased._MOST_FREQUENCIES_A_SIDE, 2, most_frequencies)
    monkeypatch.setattr(debiased, "_draw_count", lambda cells: 100)
    model, params = make(name, (6, 7))
    gaps, state = np.random.default_rng(0).random((6, 7)) < 0.2, model._state(params)
    covariance, tapers = window_covariance(model, params), axis_tapers((6, 7), 0.4)

    def window(y):
        return debiased.DebiasedWindow(model._spectrum(), np.where(gaps, np.nan, y), tapers, False)

    def periodogram(y):
        return np.array([lag_tables.at_fourier_frequencies(m.products) for m in window(y)._moments])

    # The periodogram is quadratic, so its mean is its sum over the covariance's eigenvectors.
    variances, axes = np.linalg.eigh(covariance)
    fields = axes.T.reshape(-1, 6, 7)
    criterion = window(fields[0]).criterion(128)
    expected = np.tensordot(variances, [periodogram(y) for y in fields], 1)
    assert_allclose(state.scale * criterion.expected(state), expected, rtol=1e-6)

    # The variance of the score for the scale, against that over dense draws.
    root = axes * np.sqrt(variances.clip(0))
    if "ICAR" in name:
        centring = np.eye(42) - 1 / 42
        variances, axes = np.linalg.eigh(centring @ covariance @ centring)
        root = axes * np.sqrt(variances.clip(0))
    draws = np.random.default_rng(1).standard_normal((150, 42)) @ root.T
    ratios = np.array([np.mean(periodogram(y.reshape(6, 7)) / expected) for y in draws])
    pair = (state, State(state.theta, state.ratio, np.e * state.scale))
    found = window(fields[0]).covariance(
        criterion, state, Steps([pair], None, None), np.random.default_rng(0)
    )
    squares = (ratios - 1) ** 2
    assert abs(found[0, 0] - squares.mean()) < 3 * squares.std() / 150**0.5 + 0.1 * found[0, 0]


def test_debiased_fits_with_gaps_are_centred_and_their_errors_honest():
    model = gmrf.CAR(gmrf.Grid((32, 32), boundary="stationary"), isotropic=True)
    gaps, errors = np.random.default_rng(0).random((32, 32)) < 0.3, []

    def fit(model, y):
        found = model.fit(y, method="whittle", intercept=False)
        errors.append(found.stderr["theta"][0])
        return found

    study = simulation_study(fit, model, BASIC, 60, gaps=gaps)
    for (value, error), expected in [
        (study.bias["theta"], -0.002),
        (study.spread["theta"], 0.0155),
    ]:
        assert abs(value[0] - expected) < 3 * error[0]
    assert np.mean(errors) == pytest.approx(0.015, abs=0.001)


@each_kind
@pytest.mark.parametrize("has_gaps", [False, True])
def test_the_coefficients_have_their_dense_covariance(name, has_gaps):
    model, params = make(name, (9, 8))
    rng = np.random.default_rng(0)
    x = (
        np.stack([rng.normal(size=(9, 8)), np.indices((9, 8))[0]], axis=-1)
        if has_gaps or "ICAR" in name
        else None
    )
    gaps = has_gaps & (rng.random((9, 8)) < 0.2)

    def fit(y):
        return model.fit(np.where(gaps, np.nan, y), x, method="whittle", fixed=params)

    # The estimate is linear in y, so its weights follow from a unit at each cell.
    base = rng.normal(size=(9, 8))
    found = fit(base)

    def coef(y):
        data = replace(found._data, y=np.where(gaps, np.nan, y).ravel())
        return data.to_user_units @ Regression(model._spectrum(), model.domain, data).coef

    weights = np.array([coef(unit) for unit in np.eye(72).reshape(72, 9, 8)]).T
    assert_allclose(found.coef, weights @ base.ravel(), atol=1e-10)
    expected = weights @ window_covariance(model, params) @ weights.T
    scale = np.outer(*[np.sqrt(np.diag(expected))] * 2)
    assert_allclose(found.coef_covariance / scale, expected / scale, atol=0.01)


@pytest.mark.parametrize(
    ("kind", "shape", "params", "options"),
    [
        (gmrf.CAR, (3000,), {"theta": [0.48], "nugget": 1.0}, {}),
        (gmrf.ICAR, (3000,), {"theta": [0.5], "nugget": 1.0}, {}),
        (gmrf.ICAR, (3000,), {"theta": [0.5], "nugget": 1.0}, {"variant": "debiased"}),
        (gmrf.SAR, (1, 2000), {"theta": [0.4]}, {}),
        (gmrf.CAR, (18, 20, 22), {"theta": [0.25, 0.15, 0.05]}, {}),
        (gmrf.ICAR, (18, 20, 22), {"theta": [0.3, 0.15, 0.05]}, {"variant": "debiased"}),
        (gmrf.CAR, (9, 9, 9, 9), {"theta": [0.2, 0.1, 0, -0.1]}, {"variant": "guyon"}),
        (gmrf.SAR, (150, 140), {"theta": [0.3, 0.15], "nugget": 2.0}, {"variant": "debiased"}),
        (gmrf.ICAR, (90, 80), {"theta": [0.35, 0.15], "nugget": 0.5}, {"variant": "guyon"}),
    ],
)
def test_the_truth_is_recovered_in_any_dimension(kind, shape, params, options):
    model = kind(gmrf.Grid(shape, boundary="torus"), nugget="nugget" in params)
    truth = {"theta": params["theta"], "sigma2": 2.0} | params
    fit = model.fit(model.sample(truth, rng=0), method="whittle", **options)
    assert fit.converged
    assert (abs(flat(fit.params) - flat(truth)) <= 3.5 * flat(fit.stderr) + 1e-12).all()
    assert fit.stderr["sigma2"] < 0.3


@each_kind
@pytest.mark.parametrize("variant", ["tapered", "debiased"])
def test_fits_are_equivariant(name, variant, monkeypatch):
    # These draws serve the standard errors, and only the estimates are compared.
    monkeypatch.setattr("gmrf.lattice.spectral.debiased._draw_count", lambda _: 4)
    model, params = make(name, (12, 14))
    y = model.sample(params, rng=3)
    y[(2, 3, 9), (4, 4, 1)] += np.nan if variant == "debiased" else 0
    fixed = {"nugget": 0.0} if model.nugget else {}
    assert "transposition" in check_estimator(whittle(fixed=fixed), model, y)


@pytest.mark.parametrize("variant", ["tapered", "debiased"])
@pytest.mark.parametrize("theta", [[0.9], [-0.95], [1.4, -0.7]])
def test_a_recursion_is_not_mistaken_for_its_explosive_mirror_image(variant, theta):
    model = gmrf.SAR(gmrf.Grid((400,)), order=len(theta), unilateral=True)
    for y in model.sample({"theta": theta, "sigma2": 1}, 3, rng=0):
        fit = model.fit(y, method="whittle", variant=variant)
        assert (abs(fit.params["theta"] - theta) < 4 * fit.stderr["theta"]).all()


@pytest.mark.parametrize(("shape", "theta"), [((4, 1000), 0.2), ((6, 64, 64), 0.14)])
def test_a_short_axis_brings_no_bias_or_else_a_note(shape, theta):
    torus = gmrf.CAR(gmrf.Grid((24, *shape[1:]), boundary="torus"))
    model, truth = gmrf.CAR(gmrf.Grid(shape)), {"theta": theta, "sigma2": 1}
    bias = simulation_study(lambda _, y: whittle()(model, y[: shape[0]]), torus, truth, 12).bias
    assert (abs(bias["theta"].value) < 3 * bias["theta"].error).all()
    assert "axis 0 is short" in whittle(taper=0.2)(model, model.sample(truth, rng=0)).summary()


def test_a_noisy_random_walk_has_honest_errors():
    model, truth = (
        gmrf.ICAR(gmrf.Grid((2000,)), nugget=True),
        {"theta": 0.5, "sigma2": 0.5, "nugget": 1},
    )
    study = simulation_study(whittle(), model, truth, 20)
    assert abs(study.bias["sigma2"].value) < 3 * study.bias["sigma2"].error
    assert study.coverage["sigma2"].value >= 0.85


def test_gaps_that_separate_all_neighbours_are_refused():
    with pytest.raises(gmrf.InputError, match="adjacent along axis 0"):
        whittle()(gmrf.CAR(PLOTS), np.where(np.arange(20)[:, None] % 2, WHEAT, np.nan))


def test_the_default_variant_follows_the_gaps_and_the_fit_predicts():
    y = np.where(np.eye(20, 25), np.nan, WHEAT)
    model = gmrf.SAR(PLOTS)
    fit = pickle.loads(pickle.dumps(model.fit(y, method="whittle")))
    assert (fit.variant, model.fit(WHEAT, method="whittle").variant) == ("debiased", "tapered")
    assert gmrf.SAR(gmrf.Grid(y.shape, outside=np.isnan(y))).fit(
        y, method="whittle"
    ).coef == pytest.approx(fit.coef)
    mean = Dense(model, fit.params).conditional(y, mean=fit.coef[0])[0]
    assert_allclose(fit.predict().mean.ravel(), mean, atol=1e-10)
    assert not hasattr(fit, "loglik")
    with pytest.raises(gmrf.InputError, match="no likelihood"):
        gmrf.compare({"a": fit, "b": model.fit(y)})


def test_a_smooth_image_ends_on_the_edge_and_says_so():
    image = gmrf.datasets.landsat()[3, -100:, -200:-60]
    fit = gmrf.CAR(gmrf.Grid(image.shape)).fit(image, method="whittle")
    assert fit.params["theta"].sum() == pytest.approx(0.5, abs=1e-5)
    assert np.isnan(fit.stderr["theta"]).all()
    assert "an intrinsic model" in fit.summary()


def test_guyons_equations_may_have_no_solution():
    y = np.outer(*[np.sin(np.pi * np.arange(1, 9) / 9)] * 2)  # C(0, 1) exceeds C(0, 0)
    with pytest.warns(gmrf.GMRFWarning, match="did not converge"):
        fit = gmrf.CAR(gmrf.Grid((8, 8))).fit(y, method="whittle", variant="guyon", intercept=False)
    assert "use the tapered variant" in fit.summary()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (gmrf.Leroux(PLOTS), {}, "needs a spectrum"),
        (gmrf.CAR(gmrf.Graph(PLOTS.adjacency())), {}, "needs a spectrum"),
        (gmrf.SAR(PLOTS, kind="lag"), {}, "lag model"),
        (gmrf.ICAR(PLOTS, lags=[(1, 0)]), {}, "separate parts"),
        (gmrf.CAR(PLOTS), {"reml": True}, 'takes no reml.*"exact"'),
        (gmrf.CAR(PLOTS), {"weights": WHEAT}, "takes no weights"),
        (gmrf.CAR(PLOTS), {"taper": 20}, "from 0 to 1"),
        (gmrf.CAR(PLOTS), {"variant": "guyon", "taper": 0.2}, "has no taper"),
        (gmrf.CAR(PLOTS), {"fixed": {"theta": 0.3}}, "outside the valid region"),
        (
            gmrf.CAR(gmrf.Grid((20, 25), outside=np.eye(20, 25))),
            {"variant": "plain"},
            "use the debiased",
        ),
    ],
)
def test_what_does_not_apply_is_refused(model, options, message):
    with pytest.raises(gmrf.GMRFError, match=message):
        model.fit(WHEAT.reshape(model.domain.shape), method="whittle", **options)
