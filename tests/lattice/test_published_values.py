"""Values from Mardia (1990), recomputed where the print is in error, and from dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import k0

import gmrf
from gmrf.lattice.exact.conditioning import Conditioner
from gmrf.lattice.exact.information import expected_information
from gmrf.lattice.exact.likelihood import Likelihood
from gmrf.lattice.observations import Observations
from gmrf.lattice.specification import State

WHEAT = gmrf.datasets.wheat()
TABLE, COLUMBUS = gmrf.datasets.columbus()
FIRST = {"theta": [0.3, 0.15], "sigma2": 1}
LARGE = gmrf.Grid((9, 9))


def logdet(model, params, contrasts=None):
    count = contrasts or model.domain.size
    return 2 * model.loglik(np.zeros(model.domain.shape), params) + count * np.log(2 * np.pi)


@pytest.mark.parametrize(
    ("boundary", "diagonals", "expected"),
    [
        ("free", [0, 0], -3.49639828),
        ("torus", [0, 0], -4.89386790),
        ("stationary", [0, 0], -6.00130873),
        ("free", [-0.05, -0.05], -3.01144153),
        ("torus", [-0.05, -0.05], -3.87267638),
        ("free", [-0.08, -0.02], -3.06126616),
        ("torus", [-0.08, -0.02], -3.94330064),
    ],
)
def test_log_determinants(boundary, diagonals, expected):
    model = gmrf.CAR(gmrf.Grid((5, 6), boundary=boundary), order=2)
    assert logdet(model, FIRST | {"theta": [0.3, 0.15, *diagonals]}) == pytest.approx(
        expected, abs=1e-8
    )


def test_the_stationary_precision_differs_only_on_the_rim():
    free, window = (
        gmrf.CAR(gmrf.Grid((5, 6), boundary=b)).precision(FIRST) for b in ("free", "stationary")
    )
    difference = (free - window).toarray()
    assert difference.any(axis=1).sum() == 18
    assert np.linalg.eigvalsh(difference).min() > -1e-12


def mean_log_symbol(model, params, side=512):
    omega = np.pi * (2 * np.moveaxis(np.indices((side, side)), 0, -1) + 1) / side
    return np.log(params["sigma2"] / model.spectrum(params, omega)).mean()


def test_autocovariances_and_the_spectrum():
    model = gmrf.CAR(LARGE)
    found = model.autocovariance(FIRST, [(0, 0), (1, 0), (0, 1), (2, 3)])
    assert_allclose(found, [1.49333795, 0.61474403, 0.41497176, 0.03562494], atol=1e-8)
    assert mean_log_symbol(model, FIRST) == pytest.approx(-0.15689787, abs=1e-8)
    assert model.autocovariance(FIRST | {"theta": 0.249}, [(3, 4)]) == pytest.approx(
        0.467511, abs=1e-6
    )

    noisy, lags = gmrf.CAR(LARGE, nugget=True), [(0, 0), (1, 0)]
    assert_allclose(noisy.autocovariance(FIRST | {"nugget": 2}, lags), found[:2] + np.array([2, 0]))
    assert_allclose(
        noisy.variogram(FIRST | {"nugget": 2}, lags), [0, 2 + found[0] - found[1]], atol=1e-8
    )


def test_a_moderate_correlation_implies_a_very_long_range():
    params = {"theta": (1 - 6.4e-9) / 4, "sigma2": 1}
    variance, near, far = gmrf.CAR(LARGE).autocovariance(params, [(0, 0), (1, 0), (2700, 0)])
    assert near / variance == pytest.approx(0.85, abs=1e-3)
    assert far / variance == pytest.approx(0.1, abs=2e-3)


def test_long_lags_approach_the_bessel_and_de_wijs_forms():
    bessel = k0(np.sqrt((1 - 4 * 0.249) * 25 / 0.249)) / (2 * np.pi * 0.249)
    de_wijs = (np.log(100 / 0.25) / 2 + np.euler_gamma + np.log(2) / 2) / (2 * np.pi * 0.25)
    assert_allclose([bessel, de_wijs], [0.469923, 2.495245], atol=1e-6)
    covariance = gmrf.CAR(LARGE).autocovariance(FIRST | {"theta": 0.249}, [(3, 4)])
    assert covariance == pytest.approx(bessel, rel=0.01)
    variogram = gmrf.ICAR(LARGE).variogram(FIRST | {"theta": 0.25}, [(10, 0)])
    assert variogram == pytest.approx(de_wijs, rel=1e-3)


def test_the_intrinsic_variogram():
    found = gmrf.ICAR(LARGE).variogram(FIRST | {"theta": 0.25}, [(1, 0), (1, 1), (2, 0), (10, 0)])
    assert_allclose(found, [1, 4 / np.pi, 4 - 8 / np.pi, 2.494702], atol=1e-6)
    with pytest.raises(gmrf.GMRFError, match="use the variogram"):
        gmrf.ICAR(LARGE).autocovariance(FIRST | {"theta": 0.25}, [(1, 0)])


@pytest.mark.parametrize(
    ("theta", "sigma2", "variogram", "deviance"),
    [
        ([0.346, 0.154], 7.35, [6.64, 8.94, 10.14, 10.14], 897.2),
        ([0.385, 0.267, -0.138, -0.014], 6.05, [6.64, 8.94, 12.95, 9.41], 870.7),
        ([0.442, 0.206, -0.104, -0.002, -0.057, 0.015], 5.74, [6.64, 8.92, 12.96, 9.38], 862.8),
    ],
)
def test_kuenschs_landsat_fits(theta, sigma2, variogram, deviance):
    lags = [(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0)]
    model, params = gmrf.ICAR(LARGE, lags=lags[: len(theta)]), {"theta": theta, "sigma2": sigma2}
    assert_allclose(model.variogram(params, lags[:4]), variogram, atol=0.005)
    assert 400 * (np.log(sigma2) - mean_log_symbol(model, params)) == pytest.approx(
        deviance, abs=0.05
    )


def information(model, theta, sigma2):
    """For θ and σ², in complete data."""
    structure = model._structure(None)
    data = Observations.without_regression(model.domain, structure, np.zeros(structure.size), None)
    centre, steps = np.array([*theta, sigma2]), 1e-6 * np.eye(len(theta) + 1)
    pairs = [[State(end[:-1], 0, end[-1]) for end in (centre - h, centre + h)] for h in steps]
    likelihood = Likelihood(Conditioner(structure, data), data, reml=False)
    return (
        expected_information(likelihood, State(centre[:-1], 0, sigma2), np.empty(0), pairs) / 4e-12
    )


def test_the_information_of_a_free_car():
    found = information(gmrf.CAR(gmrf.Grid((5, 6))), [0.3, 0.15], 2)
    expected = [85.09075, 47.83988, 77.83618, 6.012018, 3.871372]
    assert_allclose(found[[0, 0, 1, 0, 1], [0, 1, 1, 2, 2]], expected, rtol=1e-6)


def test_the_geometric_scheme():
    model, params = gmrf.Geometric(gmrf.Grid((5, 6))), {"theta": [0.6, 0.3], "sigma2": 1}
    assert logdet(model, params) == pytest.approx(13.06865745, abs=1e-8)
    assert_allclose(information(model, [0.6, 0.3], 1)[0, :2], [79.6875, 12.362637], rtol=1e-6)
    assert model.autocovariance(params, [(2, -1)]) == pytest.approx(0.6**2 * 0.3)


def test_a_sar_as_a_car():
    car, params = gmrf.SAR(LARGE).as_car({"theta": [0.2, 0.1], "sigma2": 1})
    assert car.lags.tolist() == [[1, 0], [0, 1], [1, 1], [1, -1], [2, 0], [0, 2]]
    assert_allclose(1.1 * params["theta"], [0.4, 0.2, -0.04, -0.04, -0.04, -0.01])
    assert params["sigma2"] == pytest.approx(1 / 1.1)


def test_a_unilateral_sar_is_the_geometric_scheme():
    sar = gmrf.SAR(LARGE, lags=[(1, 0), (0, 1), (1, 1)], unilateral=True)
    params = {"theta": [0.6, 0.3, -0.18], "sigma2": (1 - 0.36) * (1 - 0.09)}
    car, equivalent = sar.as_car(params)
    for model, values in [(sar, params), (car, equivalent)]:
        assert_allclose(model.autocovariance(values, [(0, 0), (1, -2)]), [1, 0.6 * 0.09])


def path(n):
    return gmrf.Graph.from_edges(n, range(n - 1), range(1, n))


def test_generalised_determinants():
    pieces = gmrf.Graph.from_edges(10, [0, 1, 3, 4, 0, 1, 2, 6, 7], [1, 2, 4, 5, 3, 4, 5, 7, 8])
    grid = gmrf.Graph(gmrf.Grid((5, 6)).adjacency())
    for graph, rank, expected in [
        (grid, 29, 28.43921686),
        (pieces, 7, np.log(270)),
        (COLUMBUS, 48, 60.36072068),
    ]:
        assert logdet(gmrf.ICAR(graph), {"sigma2": 1}, rank) == pytest.approx(expected, abs=1e-8)


def test_two_adjacent_gaps_in_an_intrinsic_field():
    y = np.random.default_rng(0).normal(size=(9, 9))
    y[4, 4:6] = np.nan
    own, other = (np.nanmean(y[[3, 5, 4, 4], [j, j, j - 1, j + 1]]) for j in (4, 5))
    mean = gmrf.ICAR(LARGE, isotropic=True).fit(y).predict().mean
    assert mean[4, 4] == pytest.approx((4 * own + other) / 5)


def test_bym2_scaling():
    domains = [path(2), path(3), gmrf.Grid((10, 10)), COLUMBUS]
    found = [gmrf.BYM2(domain).scaling()[0] for domain in domains]
    assert_allclose(found, [0.25, 0.40933683, 0.64487866, 0.49575781], atol=1e-8)


def wheat_fit(boundary, nugget, **options):
    return gmrf.CAR(gmrf.Grid(WHEAT.shape, boundary=boundary), nugget=nugget).fit(WHEAT, **options)


@pytest.mark.parametrize(
    ("boundary", "printed", "loglik"),
    [
        ("torus", "0.475817 0.020270 0.032979 3.94864 2.10778", "-219.5512"),
        ("torus", "0.370974 0.102591 0.115434 3.94864", "-225.2464"),
        ("free", "0.407141 0.084187 0.084909 3.94036 0.35797", "-231.4660"),
        ("free", "0.364099 0.113868 0.120764 3.93502", "-232.1586"),
        ("stationary", "0.4853 0.0136 0.0241 3.9576 3.22", "-222.674"),
        ("stationary", "0.370825 0.103226 0.115510 3.94214", "-229.6376"),
    ],
)
def test_wheat_to_the_last_printed_digit(boundary, printed, loglik):
    fit = wheat_fit(boundary, nugget=len(printed.split()) == 5)
    sigma2 = fit.params["sigma2"]
    found = [
        fit.loglik,
        *fit.params["theta"],
        sigma2,
        *fit.coef,
        fit.params.get("nugget", 0) / sigma2,
    ]
    for value, text in zip(found, [loglik, *printed.split()], strict=False):
        assert value == pytest.approx(float(text), abs=10.0 ** -len(text.split(".")[1]))


@pytest.mark.parametrize(
    ("kind", "errors"), [("observed", [0.0134, 0.0128]), ("expected", [0.0108, 0.0103])]
)
def test_wheat_standard_errors(kind, errors):
    assert_allclose(wheat_fit("torus", True, information=kind).stderr["theta"], errors, atol=5e-5)


@pytest.mark.parametrize(
    ("boundary", "statistic", "p"), [("torus", 11.39, 0.00037), ("free", 1.39, 0.12)]
)
def test_wheat_nugget(boundary, statistic, p):
    test = wheat_fit(boundary, True).nugget_test()
    assert test.statistic == pytest.approx(statistic, abs=0.005)
    assert test.p_value == pytest.approx(p, rel=0.02)


def test_torus_fits_match_the_moments_of_wheat():
    fit = wheat_fit("torus", False)
    covariance = np.linalg.inv(fit.model.precision(fit.params).toarray())
    assert_allclose(covariance[0, [0, 25, 1]], [0.209600, 0.110413, 0.059679], atol=1e-6)

    fit = gmrf.ICAR(fit.model.domain).fit(WHEAT)
    covariance = np.linalg.pinv(fit.model.precision(fit.params).toarray(), rcond=1e-10)
    found = [fit.params["theta"][0], fit.params["sigma2"], covariance[0, 0] - covariance[0, 25]]
    assert_allclose(found, [0.375822, 0.112011, 0.099187], atol=1e-6)


@pytest.mark.parametrize(
    ("side", "boundary", "expected"),
    [(20, "torus", 0.19445), (20, "free", 0.20163), (40, "torus", 0.19728), (40, "free", 0.20079)],
)
def test_the_edge_bias_on_a_stationary_window(side, boundary, expected):
    """Fits depend on the data through two moments, so an image with the expected ones shows it."""
    truth, model = (
        {"theta": 0.2, "sigma2": 1},
        gmrf.CAR(gmrf.Grid((side, side), boundary=boundary), isotropic=True),
    )
    variance, near, across = model.autocovariance(truth, [(0, 0), (1, 0), (side - 1, 0)])
    wanted = 4 * ((side - 1) * near + (boundary == "torus") * across) / (side * variance)
    values, vectors = np.linalg.eigh(model.domain.adjacency().toarray())
    share = (wanted - values[0]) / (values[-1] - values[0])
    image = np.sqrt(share) * vectors[:, -1] + np.sqrt(1 - share) * vectors[:, 0]
    assert model.fit(image, intercept=False).params["theta"][0] == pytest.approx(expected, abs=5e-6)


def test_the_nugget_test_under_the_null():
    grid, draws = gmrf.Grid((30, 30)), 200
    fields = gmrf.CAR(grid, isotropic=True).sample({"theta": 0.23, "sigma2": 1}, draws, rng=0)
    model = gmrf.CAR(grid, isotropic=True, nugget=True)
    statistics = np.array([model.fit(y).nugget_test().statistic for y in fields])
    for share, expected in [
        (np.mean(statistics == 0), 0.53),
        (np.mean(statistics > 2.7055), 0.053),
    ]:
        assert abs(share - expected) < 3 * np.sqrt(expected * (1 - expected) / draws)


STANDARDIZED = COLUMBUS.row_standardized()


@pytest.mark.parametrize(
    ("model", "weighted", "estimates", "loglik"),
    [
        (
            gmrf.CAR(COLUMBUS),
            False,
            [0.161110, 56.04691, -1.028082, -0.295316, 92.64229],
            -183.419023,
        ),
        (
            gmrf.CAR(STANDARDIZED),
            False,
            [0.782333, 65.60564, -1.116326, -0.333913, 432.3762],
            -185.069918,
        ),
        (
            gmrf.SAR(COLUMBUS),
            False,
            [0.117803, 57.85612, -1.001254, -0.309520, 96.55045],
            -183.626081,
        ),
        (
            gmrf.SAR(STANDARDIZED),
            False,
            [0.520888, 61.05362, -0.995473, -0.307979, 99.97991],
            -184.155205,
        ),
        (
            gmrf.SAR(STANDARDIZED),
            True,
            [0.506779, 65.33397, -1.092891, -0.335362, 444.3123],
            -184.896407,
        ),
        (
            gmrf.SAR(STANDARDIZED, kind="lag"),
            False,
            [0.403890, 46.85143, -1.073533, -0.269997, 99.16398],
            -183.168280,
        ),
        (
            gmrf.Leroux(COLUMBUS),
            False,
            [0.387241, 64.04597, -1.147527, -0.323172, 231.8906],
            -184.379012,
        ),
        (
            gmrf.BYM2(COLUMBUS),
            False,
            [0.788744, 61.84156, -0.951024, -0.339311, 163.8252],
            -174.894835,
        ),
    ],
    ids=repr,
)
def test_columbus(model, weighted, estimates, loglik):
    weights = COLUMBUS.adjacency().sum(axis=1) if weighted else None
    fit = model.fit(TABLE["CRIME"], TABLE[["INC", "HOVAL"]], weights=weights)
    dependence = fit.params.get("rho", fit.params.get("phi"))
    assert_allclose([dependence, *fit.coef, fit.params["sigma2"]], estimates, rtol=1e-5)
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)


def test_columbus_range_errors_and_impacts():
    assert_allclose(gmrf.CAR(COLUMBUS).valid_range(), [-0.335157, 0.167239], atol=1e-6)
    error, lag = (
        gmrf.SAR(STANDARDIZED, kind=kind).fit(TABLE["CRIME"], TABLE[["INC", "HOVAL"]])
        for kind in ("error", "lag")
    )
    impacts = lag.impacts()
    found = [error.stderr["rho"], lag.stderr["rho"], impacts.direct[0], impacts.total[0]]
    assert_allclose(found, [0.141286, 0.120713, -1.122516, -1.800897], atol=1e-6)
    assert impacts.names == ("INC", "HOVAL")
