import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

import gmrf
from gmrf.covariance.thin_plate import Spline

GRID = np.stack(np.meshgrid(*[np.arange(4) - 1.5] * 2, indexing="ij"), -1).reshape(-1, 2) / 2.5**0.5
SWAPPED = GRID[[0, 1, 2, 3, 4, 10, 6, 7, 8, 9, 5, 11, 12, 13, 14, 15]]
NEW = np.random.default_rng(0).uniform(-1, 1, (6, 2))


def correlation(places):
    return 0.9 * np.exp(-cdist(places, places) / 2) + 0.1 * np.eye(len(places))


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e4, 5e6)])
def test_plain_anisotropy_is_recovered(unit, offset):
    deformation = gmrf.deform(unit * GRID + offset, unit * correlation(GRID * [2, 0.7]))
    assert (deformation.loss, deformation.nugget) == pytest.approx((0, 0.1), abs=1e-8)
    assert (deformation.smoothing, deformation.folds, deformation.notes) == (0, False, ())
    found = deformation.covariance(unit * NEW + offset) / unit
    assert_allclose(found, correlation(NEW * [2, 0.7]), rtol=0, atol=1e-8)
    assert_allclose(
        deformation.variogram(deformation.distances), deformation.dispersions, atol=1e-7
    )
    stretch = np.array([2, 0.7]) / np.sqrt((4 + 0.49) / 2)
    assert_allclose(deformation.shifts / unit, GRID * (stretch - 1), atol=1e-6)


@pytest.mark.parametrize(("smoothing", "least"), [(0, -1.60), (0.1, -1.03), (1, 0.20), (10, 0.80)])
def test_the_spline_and_its_jacobian(smoothing, least):
    spline = Spline.fit(GRID, SWAPPED, smoothing)
    assert_allclose(spline(NEW), RBFInterpolator(GRID, SWAPPED, smoothing=smoothing)(NEW))
    mesh = np.stack(np.meshgrid(*[np.linspace(GRID.min(), GRID.max(), 50)] * 2), -1).reshape(-1, 2)
    assert np.linalg.det(spline.jacobian(mesh)).min() == pytest.approx(least, abs=0.006)
    slopes = [(spline(NEW + step) - spline(NEW - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert_allclose(spline.jacobian(NEW), np.stack(slopes, axis=-1), atol=1e-7)


def test_the_least_smoothing_without_a_fold_is_chosen():
    assert gmrf.deform(GRID, correlation(SWAPPED)).smoothing == 1
    with pytest.warns(gmrf.GMRFWarning, match="folds at smoothing 0.1"):
        assert "FOLDED" in gmrf.deform(GRID, correlation(SWAPPED), smoothing=0.1).summary()


def test_cross_validation_smooths_noise_but_not_a_real_bend():
    noisy = GRID + np.random.default_rng(0).normal(0, 0.06, GRID.shape)
    assert gmrf.deform(GRID, correlation(noisy)).smoothing == 0
    assert gmrf.deform(GRID, correlation(noisy), smoothing="cv").smoothing >= 1
    bent = GRID + 0.3 * GRID[:, ::-1] ** 2 * [1, 0]
    assert gmrf.deform(GRID, correlation(bent), smoothing="cv").smoothing < 1


def test_variances_are_interpolated_and_held_within_their_range():
    sd = np.exp(GRID[:, 0] / 2)
    deformation = gmrf.deform(GRID, correlation(GRID) * np.outer(sd, sd), cover=[[0.2, 0], [5, 0]])
    assert_allclose(deformation.variance([[0.2, 0], [5, 0]]), [np.exp(0.2), sd.max() ** 2])
    assert "variance of 1 sites is held" in deformation.summary()


def test_a_nugget_on_its_boundary_is_reported():
    assert (
        "nugget is on the boundary"
        in gmrf.deform(GRID, np.exp(-(cdist(GRID, GRID) ** 1.2))).summary()
    )


def test_degrees_and_labels():
    coords = pd.DataFrame(GRID * [0.2, 0.1] + [180, 60], list("abcdefghijklmnop"), ["lon", "lat"])
    covariance = pd.DataFrame(correlation(GRID), coords.index, coords.index).iloc[::-1, ::-1]
    covariance = covariance.sample(frac=1, random_state=0)
    deformation = gmrf.deform(coords, covariance, lonlat=True)
    assert_allclose(deformation.transform(), 11.12 * GRID, atol=0.02)


@pytest.mark.parametrize(
    ("coords", "covariance", "message"),
    [
        (GRID[:3], np.eye(3), "at least 4 stations"),
        (GRID[:4], np.eye(4), "one line"),
        (GRID[[0, 1, 5, 7, 1]], np.eye(5), "1 and 4 coincide"),
        (GRID[:, 0] + GRID[:, 1] / 9, np.eye(16), "needs 2 coordinates"),
        (GRID, np.eye(5), "there are 16 stations"),
        (GRID, np.diag(np.arange(16)), "station 0 needs a positive variance"),
        (GRID, np.triu(correlation(GRID)), "not symmetric"),
    ],
)
def test_bad_input_is_named(coords, covariance, message):
    with pytest.raises(gmrf.InputError, match=message):
        gmrf.deform(coords, covariance)
