"""Mardia's (1990) and Eidsvik's (2011) examples, recomputed, and closed forms."""

import numpy as np
import pytest

import gmrf
from gmrf.covariance.exact.bias import likelihood_bias
from tests.covariance.davis import HEIGHTS, REF, REF_VALUES, SITES, exact_likelihood, field, printed

ALL = np.ones(3, dtype=bool)


def test_the_power_scheme_with_a_constant_mean():
    assert [*SITES.sum(axis=0), HEIGHTS.sum()] == pytest.approx([172.6, 167.0, 43008])
    fit = field(gmrf.PowerScheme(), False).fit(HEIGHTS)
    assert [fit.params["range"], fit.params["sigma2"]] == pytest.approx(
        [18.6099, 3103.33], rel=1e-5
    )
    assert [*fit.coef, *fit.coef_stderr] == printed([860.894, 33.829], 3)
    assert (fit.loglik, fit.aic) == (printed(-244.2909, 4), printed(494.58, 2))
    assert [fit.stderr["range"], fit.stderr["sigma2"]] == pytest.approx([12.409, 1986.8], rel=5e-5)
    assert fit.params_correlation()[0, 1] == printed(0.952, 3)
    assert len(fit.modes) == 1
    with pytest.warns(gmrf.GMRFWarning, match="doubtful"):
        bias, corrected = fit.bias_correction("natural")
    assert (bias["sigma2"], bias["range"]) == (printed(-1193.8, 1), printed(-7.064, 3))
    assert corrected["range"] == pytest.approx(18.6099 + 7.064, abs=1e-3)


def test_the_power_scheme_with_a_quadratic_trend():
    model = field(gmrf.PowerScheme(), False, trend=2)
    fit = model.fit(HEIGHTS)
    assert [fit.params["range"], fit.loglik] == printed([5.2142, -236.4497], 4)
    assert [fit.params["sigma2"], fit.aic] == printed([813.47, 488.90], 2)
    assert len(fit.modes) == 1

    held = model.fit(HEIGHTS, fixed={"range": 5.2})
    assert held.params["sigma2"] == printed(812.04, 2)
    assert held.coef_names == ("intercept", "x", "y", "x^2", "x*y", "y^2")
    assert held.coef == printed([960.123, -50.380, -19.849, 6.882, 0.280, -0.022], 3)
    assert held.coef_stderr == printed([30.157, 13.827, 13.107, 1.807, 1.641, 1.757], 3)
    values = np.array([held.params["sigma2"], 5.2])
    covariance = np.linalg.inv(exact_likelihood(model).at(values).slopes(ALL[:2])[1])
    errors = np.sqrt(np.diag(covariance))
    assert list(errors * values) == [printed(234.2, 1), printed(1.701, 3)]
    assert covariance[0, 1] / errors.prod() == printed(0.733, 3)


def test_a_nugget_alone_is_least_squares():
    model, no_field = field(trend=2), {"sigma2": 0, "range": 1}
    fit = model.fit(HEIGHTS, fixed=no_field, reml=True)
    assert fit.coef == printed([976.328, -52.383, -30.400, 7.334, 0.354, 0.868], 3)
    assert [fit.params["nugget"], fit.residuals().var(ddof=1)] == printed([868.66, 783.49], 2)
    plain = model.fit(HEIGHTS, fixed=no_field)
    with pytest.warns(gmrf.GMRFWarning):
        bias = plain.bias_correction("natural").bias
    assert bias["nugget"] == pytest.approx(-6 * plain.params["nugget"] / 52)


@pytest.mark.parametrize(
    ("reml", "loglik", "score", "diagonal"),
    [
        (False, -244.733784, [-3.375104, 2.329532, -1.558487], [18.117564, 15.870625, 1.075251]),
        (True, -226.549482, [-1.899666, 2.227203, -1.533925], [16.662954, 15.510960, 1.071516]),
    ],
)
def test_score_and_information(reml, loglik, score, diagonal):
    evaluation = exact_likelihood(field(trend=1), reml=reml).at(REF_VALUES)
    found, information = evaluation.slopes(ALL)
    expected = [loglik, *score, *diagonal]
    assert [evaluation.loglik, *found, *np.diag(information)] == printed(expected, 6)


@pytest.mark.parametrize(
    ("kernel", "options", "params", "loglik"),
    [
        (gmrf.Exponential(), {}, [4087.59, 6.12135], printed(-244.600614, 6)),
        (gmrf.Exponential(), {"reml": True}, [16597, 25.474], printed(-237.6023, 4)),
        (
            gmrf.Exponential(),
            {"reml": True, "fixed": {"range": 5}},
            [3469.488, 5],
            printed(-238.083312, 6),
        ),
        (
            gmrf.Exponential(),
            {"reml": True, "fixed": {"range": 1e5}},
            [647.46e5, 1e5],
            printed(-237.63434, 5),
        ),
        (gmrf.Matern(1), {}, [3859.5, 1.8464], printed(-242.3930, 4)),
        (gmrf.Matern(1.5), {}, [3360.2, 1.0144], printed(-243.4359, 4)),
        (gmrf.Spherical(), {}, [2604.54, 6.3720], printed(-242.8133, 4)),
        (gmrf.PowerLaw(1), {}, [647.459], printed(-237.63436, 5)),
        (gmrf.PowerLaw(3), {}, [607.111], printed(-229.51764, 5)),
        (gmrf.ThinPlate(), {}, [468.020], printed(-223.61506, 5)),
        (gmrf.PowerLaw(None), {}, [804.25, 1.3354], printed(-236.75568, 5)),
    ],
)
def test_fits_without_a_nugget(kernel, options, params, loglik):
    fit = field(kernel, False).fit(HEIGHTS, **options)
    assert list(fit.params.values()) == pytest.approx(params, rel=5e-5)
    assert fit.loglik == loglik
    assert fit.converged


def test_the_tests_of_a_nugget():
    fit = field(gmrf.Matern(1.5)).fit(HEIGHTS)
    assert list(fit.params.values()) == pytest.approx([3511.4, 1.1985, 48.075], rel=5e-5)
    assert fit.loglik == printed(-242.1016, 4)
    assert fit.nugget_test() == (printed(2.669, 3), printed(0.0512, 4))
    wald = fit.nugget_test("wald").statistic
    assert [wald, fit.params["nugget"] / np.sqrt(wald)] == printed([4.21, 23.44], 2)


@pytest.mark.parametrize("kernel", [gmrf.PowerScheme(), gmrf.Exponential()])
def test_a_nugget_ends_at_exactly_zero(kernel):
    fit = field(kernel).fit(HEIGHTS)
    assert fit.params["nugget"] == 0
    assert np.isnan(fit.stderr["nugget"])
    assert fit.nugget_test() == (0, 1)
    assert "nugget ended at zero" in fit.summary()


@pytest.mark.parametrize("start", [3, 5, 7, 12])
def test_scoring_does_not_zigzag_on_the_spherical_kernel(start):
    fit = field(gmrf.Spherical(), False).fit(HEIGHTS, start={"sigma2": 2000, "range": start})
    assert fit.iterations <= 10
    assert fit.loglik == printed(-242.8133, 4)


@pytest.mark.parametrize("trend", [0, 2])
def test_scoring_on_the_power_scheme_takes_five_full_steps(trend, monkeypatch):
    monkeypatch.setattr("gmrf.inference.scoring._MOST_HALVINGS", 1)
    model = field(gmrf.PowerScheme(), False, trend=trend)
    fit = model.fit(HEIGHTS, start={"sigma2": 1000, "range": 5})
    assert fit.converged
    assert fit.iterations <= 5


def test_every_mode_of_the_spherical_kernel_is_found():
    fit = field(gmrf.Spherical(), False, trend=2).fit(HEIGHTS)
    ranges = [mode.params["range"] for mode in fit.modes]
    assert ranges == printed([2.311, 4.311, 3.623, 5.862, 6.038], 3)
    heights = [-234.5263, -236.5589, -236.7066, -238.1865, -238.1871]
    assert [mode.loglik for mode in fit.modes] == printed(heights, 4)
    assert "standard errors are rough" in fit.summary()


@pytest.mark.parametrize("trend", [1, 2])
def test_a_range_without_a_finite_maximum_is_reported(trend):
    fit = field(gmrf.PowerScheme(), False, trend=trend).fit(HEIGHTS, reml=True)
    assert fit.params["range"] > 300
    assert (np.diff(fit.profile("range", [10, 30, 100, 300])) > 0).all()
    assert "no finite maximum" in fit.summary()


def series(count, nugget):
    """An AR(1) is the exponential kernel at whole numbers, with λ = exp(−1/range)."""
    return field(nugget=nugget, sites=np.arange(count))


@pytest.mark.parametrize(("estimated", "expected"), [(False, 0), (True, -2.491)])
def test_the_bias_of_an_autoregression(estimated, expected):
    likelihood = exact_likelihood(series(400, False), np.arange(400.0), intercept=estimated)
    evaluation = likelihood.at(np.array([1, 1 / np.log(2)]))
    bias, covariance = likelihood_bias(evaluation, np.array([estimated, True]))
    slope = np.log(2) / 2  # of λ in the log range, at λ = ½
    curvature = slope * (np.log(2) - 1)
    assert 400 * (slope * bias[-1] + curvature * covariance[-1, -1] / 2) == printed(expected, 3)


def test_the_bias_of_an_autoregression_with_unit_innovations():
    """Its one parameter moves the variance and the range together, so it is built by hand."""
    likelihood = exact_likelihood(series(400, False), np.arange(400.0), intercept=False)

    def derivative(correlation, step=1e-4):
        ends = np.array([correlation + step, correlation - step])
        ahead, behind = (
            likelihood.structure.covariance(likelihood.lags, np.array(values))
            for values in zip(1 / (1 - ends**2), -1 / np.log(ends), strict=True)
        )
        return likelihood.matrix(ahead - behind) / (2 * step)

    precision = likelihood.at(np.array([4 / 3, 1 / np.log(2)])).precision
    first = precision @ derivative(0.5)
    second = precision @ (derivative(0.5001) - derivative(0.4999)) / 2e-4
    assert -400 * np.sum(first * second.T) / np.sum(first * first.T) ** 2 == printed(-1.002, 3)


@pytest.mark.parametrize(("estimated", "expected"), [(False, 9.017), (True, 36.18)])
def test_the_variance_of_a_zero_nugget(estimated, expected):
    likelihood = exact_likelihood(series(400, True), np.arange(400.0), intercept=False)
    wanted = np.array([True, estimated, True])
    information = likelihood.at(np.array([2, 1 / np.log(2), 0])).slopes(wanted)[1]
    assert 400 * np.linalg.inv(information)[-1, -1] == pytest.approx(expected, rel=1.5e-4)


def test_the_nugget_test_holds_its_level():
    model, count = series(200, True), 60
    truth = {"sigma2": 1, "range": -1 / np.log(0.7), "nugget": 0}
    fits = (model.fit(y, intercept=False, start=truth) for y in model.sample(truth, count, rng=0))
    statistics = np.array([fit.nugget_test().statistic for fit in fits])
    for share, expected in [
        (np.mean(statistics == 0), 0.52),
        (np.mean(statistics > 2.7055), 0.048),
    ]:
        assert share == pytest.approx(expected, abs=3 * np.sqrt(expected * (1 - expected) / count))


def test_groups_give_the_closed_form_of_a_nested_model():
    y = np.random.default_rng(0).normal(size=(8, 5)) + np.arange(8)[:, None] % 3
    model = field(gmrf.Spherical(), sites=np.repeat(np.arange(8), 5))
    fit = model.fit(y.ravel(), fixed={"range": 0.5})
    within = y.var(axis=1, ddof=1).mean()
    expected = [y.mean(axis=1).var() - within / 5, within]
    assert [fit.params["sigma2"], fit.params["nugget"]] == pytest.approx(expected, rel=1e-5)

    level = (y - y.mean(axis=1, keepdims=True) * 0.9).ravel()
    fit = model.fit(level, fixed={"range": 0.5})
    assert [fit.params["sigma2"], fit.params["nugget"]] == [0, pytest.approx(level.var(), rel=1e-5)]


def test_the_separable_exponential_is_a_product_of_autoregressions():
    grid = np.indices((4, 5)).reshape(2, -1).T
    covariance = field(gmrf.SeparableExponential(), False, grid).covariance(
        {"sigma2": 1, "range": -1 / np.log([0.5, 0.8])}
    )
    lags = abs(np.subtract.outer(np.arange(5), np.arange(5)))
    assert covariance == pytest.approx(np.kron(0.5 ** lags[:4, :4], 0.8**lags))


@pytest.mark.parametrize(
    ("trend", "coef", "expected"),
    [
        (0, 850, [819.473439, 537.889918]),
        (0, None, [819.461530, 537.891506]),
        (1, None, [819.384437, 537.893731]),
    ],
)
def test_simple_ordinary_and_universal_kriging(trend, coef, expected):
    fit = field(trend=trend).fit(HEIGHTS, fixed=REF | {"coef": coef})
    prediction = fit.predict([3, 3], target="signal")
    assert [*prediction.mean, *prediction.sd**2] == printed(expected, 6)


@pytest.mark.parametrize(
    ("where", "target", "expected"),
    [
        ([0.3, 6.1], "signal", [865.063565, 91.400223]),
        ([0.3, 6.1], "observation", [865.063565, 191.400223]),
        ([0.3, 6.1], "field", [870, 0]),
        (gmrf.Blocks.rectangles([[3, 3]], 1), "observation", [819.760034, 258.490540]),
    ],
)
def test_the_readings_of_the_nugget(where, target, expected):
    prediction = field().fit(HEIGHTS, fixed=REF).predict(where, target=target)
    assert [*prediction.mean, *prediction.sd**2] == printed(expected, 6)


def test_intrinsic_kriging():
    prediction = field(gmrf.PowerLaw(), False).fit(HEIGHTS, fixed={"sigma2": 1}).predict([3, 3])
    assert [*prediction.mean, *prediction.sd**2] == printed([819.113734, 0.769357], 6)


def test_leave_one_out():
    errors, sd = field().fit(HEIGHTS, fixed=REF).leave_one_out()
    found = [errors[0], sd[0] ** 2, np.sqrt(np.mean(errors**2))]
    assert found == printed([57.401900, 1162.820859, 22.732862], 6)


def test_the_variance_of_a_block():
    def variance(centre, size, nodes):
        model = field(nugget=False, sites=gmrf.Blocks.rectangles([centre], size, nodes))
        return model.covariance({"sigma2": 1, "range": 1})[0, 0]

    squares = [variance([0, 0], 1, nodes) for nodes in (4, 8, 16)]
    assert squares == printed([0.623942, 0.614390, 0.612438], 6)
    assert variance([0, 0], 1, 32) == pytest.approx(0.611868, abs=2e-4)
    assert variance([0], 3, 500) == pytest.approx(2 * (3 - 1 + np.exp(-3)) / 3**2, abs=1e-5)


def test_variograms():
    edges = [0, 1.05, 2.05, 3.05]
    classical = gmrf.variogram(SITES, HEIGHTS, bins=edges)
    assert list(classical.count) == [77, 211, 254]
    assert classical.gamma == printed([400.4740, 1253.5237, 2632.9449], 4)
    assert gmrf.variogram(SITES, HEIGHTS, bins=edges, robust=True).gamma[0] == printed(505.7203, 4)
    directional = gmrf.variogram(SITES, HEIGHTS, bins=[0, 2.05], directions=True)
    assert list(directional.count[:, 0]) == [81, 64, 78, 65]
    assert directional.gamma[:, 0] == printed([1188.932, 999.828, 911.737, 983.415], 3)


def test_the_precision_of_eidsviks_designs():
    holes = np.indices((5, 5, 12)).reshape(3, -1).T * [50, 50, 8]
    evaluation = exact_likelihood(field(sites=holes), holes[:, 0]).at(np.exp([-2.6, 2.9, -3.6]))
    errors = np.sqrt(np.diag(np.linalg.inv(evaluation.slopes(ALL)[1])))
    assert errors == printed([0.2044, 0.3074, 0.4040], 4)
    assert abs(evaluation.coef_root[0, 0]) == printed(0.03814, 5)

    grid = (np.indices((20, 20)).reshape(2, -1).T + 0.5) / 20
    sites = np.vstack([grid, np.random.default_rng(1).random((100, 2))])
    truth = dict(zip(REF, np.exp([0, -2.5, -2]), strict=True))
    fit = field(gmrf.Matern(1.5), sites=sites).fit(sites[:, 1], sites[:, 0], fixed=truth)
    bias, covariance = likelihood_bias(fit._method.exact().at(fit._best.values), ALL)
    assert np.sqrt(np.diag(covariance)) == printed([0.2545, 0.1396, 0.1005], 4)
    assert -bias == printed([0.1204, 0.0621, 0.0192], 4)
    assert fit.coef_stderr == printed([0.4624, 0.7432], 4)
