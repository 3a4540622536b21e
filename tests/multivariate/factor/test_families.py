import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import trapezoid

from gmrf.multivariate.factor.families import FAMILIES
from tests.multivariate.factor.cases import log_density, scipy_law

STEP = 1e-5


@pytest.mark.parametrize("name", FAMILIES)
@settings(max_examples=15)
@given(eta=st.floats(-3, 3), dispersion=st.floats(0.005, 3), count=st.integers(0, 12))
def test_densities_match_scipy_and_derivatives_match_differences(name, eta, dispersion, count):
    family, eta = FAMILIES[name](dispersion, 12), np.array([eta])
    y = np.array([count + 0.3 * (name in ("gamma", "gaussian"))])
    expected = log_density(scipy_law(name, eta, dispersion, 12), y)
    assert_allclose(family.log_density(y, eta), expected, rtol=1e-10, atol=1e-10)

    def stacked(dispersion, eta):
        family = FAMILIES[name](dispersion, 12)
        return np.array([family.log_density(y, eta), family.slope(y, eta), family.weight(y, eta)])

    by_eta = (stacked(dispersion, eta + STEP) - stacked(dispersion, eta - STEP)) / (2 * STEP)
    slopes = [family.slope(y, eta), -family.weight(y, eta), family.weight_slope(y, eta)]
    assert_allclose(slopes, by_eta, rtol=1e-6, atol=1e-6)
    above, below = (stacked(dispersion * np.exp(step), eta) for step in (STEP, -STEP))
    by_log = dispersion * family.dispersion_slopes(y, eta)
    assert_allclose(by_log, (above - below) / (2 * STEP), rtol=1e-6, atol=1e-6)


def test_a_huge_size_gives_the_poisson_limit_and_its_slope():
    y, eta = np.array([0.0, 3, 40]), np.array([0.2, 1.5, 3.5])
    family = FAMILIES["negative_binomial"](1e-9)
    assert_allclose(family.log_density(y, eta), stats.poisson(np.exp(eta)).logpmf(y), atol=1e-7)
    slope = ((y - np.exp(eta)) ** 2 - y) / 2
    assert_allclose(family.dispersion_slopes(y, eta)[0], slope, rtol=1e-4)


def test_a_huge_shape_gives_the_normal_limit():
    y, family = np.array([1 + 1e-6]), FAMILIES["gamma"](1e-12)
    assert_allclose(family.log_density(y, np.zeros(1)), stats.norm(1, 1e-6).logpdf(y), atol=1e-5)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("variance", [0.3, 4.0])
def test_moments_under_a_normal_predictor_match_integration(name, variance):
    eta = np.linspace(-16, 24, 2001)
    density, law = stats.norm(0.4, np.sqrt(variance)).pdf(eta), scipy_law(name, eta, 0.25, 7)
    mean, square, noise = trapezoid(density * [law.mean(), law.mean() ** 2, law.var()], eta)
    found = FAMILIES[name](0.25, 7).marginal(0.4, variance)
    assert_allclose(found, [mean, square - mean**2, noise], rtol=1e-7)


def test_counts_can_be_drawn_at_any_mean():
    counts = FAMILIES["poisson"]().draw(np.array([-50.0, 50.0]), np.random.default_rng(0))
    assert_allclose(counts, [0, np.exp(50)], rtol=1e-9)
