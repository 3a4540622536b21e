import numpy as np
import pytest
from scipy.spatial.distance import cdist

import gmrf

FAMILIES = [
    gmrf.Exponential(),
    gmrf.Gaussian(),
    gmrf.Spherical(),
    gmrf.PowerScheme(),
    gmrf.PowerScheme(1.5),
    gmrf.LineScheme(0.6),
    gmrf.Cauchy(0.7),
    gmrf.PoweredExponential(1.3),
    *(gmrf.Matern(nu) for nu in (0.3, 0.5, 0.8, 1, 1.5, 2, 2.5, 7.2)),
]
DISTANCES = np.array([0, 1e-3, 0.2, 0.9, 1.3, 2.5, 9])


def difference(function, step=1e-5):
    return (function(np.exp(step)) - function(np.exp(-step))) / (2 * step)


@pytest.mark.parametrize(
    ("kernel", "value"),
    [
        (gmrf.PowerScheme(), 0.0625),
        (gmrf.Spherical(), 0.3125),
        (gmrf.Matern(1.5), 0.909796),
        (gmrf.Matern(2.5), 0.960340),
        (gmrf.Matern(1), 0.828221),
        (gmrf.Matern(0.8), 0.765508),
    ],
)
def test_correlation_at_half_the_range(kernel, value):
    assert kernel.correlation(1.5, range=3) == pytest.approx(value, abs=5e-7)


@pytest.mark.parametrize("kernel", FAMILIES, ids=repr)
def test_range_derivatives_match_differences(kernel):
    slope = difference(lambda factor: kernel.correlation(DISTANCES, 1.7 * factor))
    curvature = difference(lambda factor: kernel._range_slope(DISTANCES, 1.7 * factor))
    assert kernel._range_slope(DISTANCES, 1.7) == pytest.approx(slope, abs=1e-8)
    assert kernel._range_curvature(DISTANCES, 1.7) == pytest.approx(curvature, abs=1e-8)
    assert kernel.correlation([0, 1e-300, 1e30]) == pytest.approx([1, 1, 0])


@pytest.mark.parametrize(
    "family", [gmrf.Matern, gmrf.Cauchy, gmrf.PoweredExponential, gmrf.LineScheme]
)
@pytest.mark.parametrize("shape", [0.5, 0.8])
def test_shape_derivatives_match_differences(family, shape):
    slope = difference(lambda factor: family(shape * factor).correlation(DISTANCES, 1.7), 3e-5)
    assert family(None)._shape_slope(DISTANCES, 1.7, shape) == pytest.approx(slope, abs=1e-8)


def test_the_power_scheme_is_refused_where_it_is_indefinite():
    grid = np.indices((20, 20)).reshape(2, -1).T
    for k, smallest in [(1, -0.1585), (1.5, 0.3730)]:
        matrix = gmrf.PowerScheme(k).correlation(cdist(grid, grid), np.sqrt(2))
        assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(smallest, abs=5e-5)
    gmrf.PowerScheme(1.5)._require_valid(2)
    with pytest.raises(gmrf.InputError, match="no valid covariance in 2 dimensions"):
        gmrf.PowerScheme(1)._require_valid(2)


@pytest.mark.parametrize("shape", [0, -1, 2.1, np.nan, "1"])
def test_a_shape_outside_the_family_is_refused(shape):
    with pytest.raises(gmrf.InputError, match="kappa of PoweredExponential"):
        gmrf.PoweredExponential(shape)


@pytest.mark.parametrize("nu", [0.05, 1, 1.3, 7])
def test_the_materns_spline_agrees_with_the_bessel_function(nu):
    kernel, distances = gmrf.Matern(nu), np.append(0, np.geomspace(1e-9, 2000, 20_000))
    for method in (kernel.correlation, kernel._range_slope):
        assert method(distances)[::41] == pytest.approx(method(distances[::41]), abs=1e-12)


def test_a_numpy_shape_prints_as_a_number():
    assert repr(gmrf.Matern(np.float64(0.6))) == "Matern(nu=0.6)"
