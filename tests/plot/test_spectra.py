from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.colors import same_color
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

import gmrf
from gmrf.plot import spectrum
from gmrf.plot.spectra import _blurred, _image_density


def test_a_short_series_against_the_formulas(ax):
    y = np.random.default_rng(0).normal(size=9)
    model = gmrf.CAR(gmrf.Grid(9, boundary="torus"))
    spectrum(model.fit(y, fixed={"theta": 0.3, "sigma2": 2}), ax)
    cycles = np.arange(1, 5) / 9
    power = abs(np.exp(2j * np.pi * np.outer(cycles, range(9))) @ y) ** 2 / 9
    density = 2 / (1 - 0.6 * np.cos(2 * np.pi * cycles))
    bands = np.array([[0.5, 0.5, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    assert_allclose(ax.collections[0].get_offsets().T, [bands @ cycles, bands @ power])
    assert_allclose(ax.lines[0].get_ydata(), bands @ density)


def test_the_blur_is_the_mean_of_the_periodogram():
    waves = np.exp(2j * np.pi * np.outer(range(7), range(7)) / 7)
    density, weights = np.array([0.0, 5, 2, 1, 1, 2, 5]), np.array([1, 1, 0, 0.5, 1, 0, 1])
    covariance = (waves * density @ waves.conj()).real / 7 * np.outer(weights, weights)
    expected = (waves @ covariance @ waves.conj()).diagonal().real / (weights @ weights)
    assert_allclose(_blurred(density, weights), expected)


def test_the_coarse_field_has_the_spectrum_of_its_dense_covariance():
    """On a ring of 64 pixels with 8 knots. The formula leaves out the spline's slight aliasing."""
    offsets = ((np.arange(64)[:, None] / 8 - np.arange(8)) + 4) % 8 - 4
    basis = np.nan_to_num(BSpline.basis_element(range(-2, 3), extrapolate=False)(offsets))
    root = 2.3 * np.eye(8) - np.roll(np.eye(8), 1, 0) - np.roll(np.eye(8), -1, 0)
    covariance = basis @ np.linalg.inv(0.5 * root @ root) @ basis.T
    omega = 2 * np.pi * np.arange(1, 7) / 64
    waves = np.exp(1j * np.outer(omega, range(64)))
    params = {"sigma2": 0, "theta": [], "kappa": 0.3, "tau": 0.5}
    fit = SimpleNamespace(params=params, lags=[], step=8)
    expected = (waves @ covariance @ waves.conj().T).diagonal().real / 64
    assert_allclose(_image_density(fit, (64,), omega[:, None]), expected, rtol=1e-3)


def separable():
    model = gmrf.Separable(gmrf.CAR(gmrf.Grid((60, 70), boundary="torus")))
    return model.fit(model.sample({"sigma2": [[1, 2], [2, 9]], "theta": [0.05, 0.4]}, rng=0))


def whittle():
    model = gmrf.CAR(gmrf.Grid((16, 18, 20)))
    y = model.sample({"sigma2": 3, "theta": [0.02, 0.1, 0.3]}, rng=0)
    return model.fit(y, method="whittle")


def fill():
    image = gmrf.CAR(gmrf.Grid((70, 70))).sample({"sigma2": 9, "theta": [0.1, 0.38]}, rng=0)
    image[30:36, 30:40] = np.nan
    return gmrf.fill(image, order=3)


@pytest.mark.parametrize(("make", "variable"), [(separable, 1), (whittle, None), (fill, None)])
def test_a_fitted_spectrum_runs_through_the_periodogram(ax, make, variable):
    spectrum(make(), ax, variable=variable)
    for dots in ax.collections:  # with gaps, the last curve of each colour is the blurred one
        model = next(
            line for line in ax.lines[::-1] if same_color(line.get_color(), dots.get_facecolor())
        )
        full = dots.get_sizes() > 20
        assert_allclose(dots.get_offsets()[full, 1], model.get_ydata()[full], rtol=0.3)


def test_a_graph_has_no_spectrum():
    table, graph = gmrf.datasets.columbus()
    with pytest.raises(gmrf.InputError, match="has no spectrum"):
        spectrum(gmrf.CAR(graph).fit(table["CRIME"]))


def test_case_weights_leave_no_spectrum():
    wheat = gmrf.datasets.wheat()
    with pytest.raises(gmrf.InputError, match="case weights"):
        spectrum(gmrf.CAR(gmrf.Grid(wheat.shape)).fit(wheat, weights=wheat))


def test_estimates_that_hold_only_on_a_thin_strip_have_no_spectrum():
    fit = gmrf.CAR(gmrf.Grid((2, 25))).fit(gmrf.datasets.wheat()[:2])
    with pytest.raises(gmrf.InputError, match="no stationary field"):
        spectrum(fit)


def test_a_stencil_that_dips_below_zero_is_raised_as_in_a_reused_fit():
    params = {"sigma2": 1, "theta": [0.26, 0.26], "tau": 1e300, "kappa": 1}
    fit = SimpleNamespace(params=params, lags=np.eye(2), step=8)
    frequencies = np.array([[0.1, 0], [1, 2]])
    symbol = 1 - 0.52 * np.cos(frequencies).sum(axis=1)
    assert_allclose(_image_density(fit, (9, 9), frequencies), 1 / (symbol - 2 * symbol[0]))
