import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import inv
from numpy.testing import assert_allclose
from scipy import stats

from gmrf.multivariate.staircase.backcast import Backcast, draw_past
from gmrf.multivariate.staircase.kronecker import nearest_kronecker
from gmrf.multivariate.staircase.posterior import Posterior
from gmrf.multivariate.staircase.prior import inflation, mean_factors
from gmrf.multivariate.staircase.simulation import draw_from_prior
from gmrf.multivariate.staircase.steps import Steps
from tests.multivariate.staircase.dense import Case, F, assemble, bartlett, matrix_t_logpdf


def backcast(case):
    past = Backcast.of(case.posterior.blocks(), case.steps.starts, case.table)
    return case.in_user_order(past.mean), case.in_user_order(past.variance)


def test_decompositions_return_their_inputs():
    assert_allclose(assemble(*bartlett(F.scale, F.sizes)), F.scale, atol=1e-12)
    full, order = np.kron(F.scale, F.omega), np.ix_(F.steps.series, F.steps.series)
    assert_allclose(F.prior.root @ F.prior.root.T, full[order], atol=1e-12)
    (sites,), omega = nearest_kronecker([full], 2)
    assert_allclose(sites, F.scale, atol=1e-12)
    assert_allclose(omega, F.omega, atol=1e-12)


def test_one_row_is_a_multivariate_t():
    case = Case(sizes=(5,), starts=(0,), delta=(16,), regressors=np.ones((1, 1)), y=F.y[:1])
    law = stats.multivariate_t(shape=1.5 * np.kron(F.scale, F.omega) / 7, df=7)
    assert case.posterior.loglik == pytest.approx(law.logpdf(F.y[0]), abs=1e-12)
    assert case.loglik() == pytest.approx(law.logpdf(F.y[0]), abs=1e-12)


def test_the_constants_of_the_prior():
    nu, sizes = F.hyper.nu, F.steps.sizes
    assert_allclose(mean_factors(nu, sizes), [0.090909, 0.151515, 0.185185], atol=1e-6)
    assert inflation(nu, sizes)[-1] == pytest.approx(2.407407, abs=1e-6)


def test_draws_from_the_prior_have_its_mean_covariance():
    rng, prior = np.random.default_rng(0), F.prior
    draws = np.array([draw_from_prior(prior, np.ones((20, 1)), rng) for _ in range(2000)])
    products = np.einsum("dta,dtb->dab", draws, draws) / 20
    expected, error = 1.5 * np.kron(F.hyper.sites, F.omega), stats.sem(products)
    assert error.max() < 0.025 * expected.max()
    assert (abs(products.mean(axis=0) - expected) < 4 * error).all()


def test_matched_degrees_of_freedom_give_the_ordinary_inverted_wishart():
    case = Case(starts=(0, 0, 0), delta=(20, 16, 14))
    whole = matrix_t_logpdf(F.y, 0, np.eye(30) + 0.5, np.kron(F.scale, F.omega), 20)
    assert_allclose([case.posterior.loglik, whole], -433.055316, rtol=0, atol=1e-6)


def test_known_likelihood_and_backcast():
    assert F.posterior.loglik == pytest.approx(-351.219103, abs=1e-6)
    mean, variance = backcast(F)
    assert_allclose(mean[0, [0, 4]], [0.015772, -0.059004], atol=1e-6)
    assert_allclose(variance[0, [0, 4]], [0.797088, 0.790562], atol=1e-6)


@settings(max_examples=25)
@given(st.lists(st.integers(1, 3), min_size=1, max_size=4), st.integers(0, 2), st.integers(0, 99))
def test_the_likelihood_matches_its_form_with_a_matrix_over_times(sizes, lead, seed):
    rng = np.random.default_rng(seed)
    scale, omega, spread = (
        np.atleast_2d(stats.wishart.rvs(size + 3, np.eye(size), random_state=rng))
        for size in (sum(sizes), 1 + seed % 2, 2)
    )
    starts = np.sort(rng.choice(9, len(sizes), replace=False))[::-1]
    delta = np.multiply(sizes, len(omega)) + rng.uniform(2, 30, len(sizes))
    z, y = rng.normal(size=(9, lead)), rng.normal(size=(9, len(scale) * len(omega)))
    case = Case(scale, omega, sizes, starts, delta, spread[:lead, :lead], z, y)
    assert case.posterior.loglik == pytest.approx(case.loglik(), rel=1e-10)


def predictive_factors():
    """Each late block's hidden values and their matrix t, given the true older blocks."""
    table = F.steps.table(F.regressors, F.y)
    for block, start in zip(F.posterior.blocks()[:0:-1], F.starts, strict=False):
        x, delta = table[:start, : len(block.coef)], block.nu + len(block.root) - 1
        rows = np.eye(start) + x @ block.spread.T @ block.spread @ x.T
        yield table[:start, block.columns], x @ block.coef, rows, block.root @ block.root.T, delta


def test_the_predictive_matches_conditioning_on_the_observed_rows():
    for ours, (y, centre, rows, scale) in zip(predictive_factors(), F.laws(), strict=False):
        m = len(ours[0])
        gain, miss = rows[:m, m:] @ inv(rows[m:, m:]), (y - centre)[m:]
        assert_allclose(ours[1], centre[:m] + gain @ miss, rtol=0, atol=1e-12)
        assert_allclose(ours[2], rows[:m, :m] - gain @ rows[m:, :m], rtol=0, atol=1e-12)
        assert_allclose(ours[3], scale + miss.T @ inv(rows[m:, m:]) @ miss, rtol=0, atol=1e-12)


def test_the_predictive_density_is_a_ratio_of_marginal_likelihoods():
    gain = Case(starts=(0, 0, 0)).posterior.loglik - F.posterior.loglik
    density = sum(matrix_t_logpdf(*factor) for factor in predictive_factors())
    assert density == pytest.approx(gain, abs=1e-10)


def test_draws_have_the_exact_moments():
    rng, blocks, starts, table = (
        np.random.default_rng(0),
        F.posterior.blocks(),
        F.steps.starts,
        F.table,
    )
    count, (mean, variance) = 6000, backcast(F)
    draws = F.in_user_order(np.array([draw_past(blocks, starts, table, rng) for _ in range(count)]))
    z = (draws - mean)[:, F.hidden] / np.sqrt(variance[F.hidden])
    assert abs(z.mean(axis=0)).max() < 4 / np.sqrt(count)
    assert (abs(z.var(axis=0) - 1) < 4 * stats.sem(z**2)).all()


def test_backcasts_of_data_from_the_prior_are_calibrated():
    rng, prior, steps, hidden = np.random.default_rng(0), F.prior, F.steps, ~F.steps.started
    nu = np.repeat(prior.nu + steps.counts, steps.sizes)
    limit = np.broadcast_to(stats.t.ppf(0.975, nu) * np.sqrt((nu - 2) / nu), hidden.shape)[hidden]
    results = []
    for _ in range(1000):
        table = steps.table(F.regressors, draw_from_prior(prior, F.regressors, rng))
        past = Backcast.of(Posterior(prior, steps.scatter(table)).blocks(), steps.starts, table)
        z = (table - past.mean)[:, 1:][hidden] / np.sqrt(past.variance[:, 1:][hidden])
        results.append([z.mean(), np.mean(z**2), np.mean(abs(z) < limit)])
    assert (abs(np.mean(results, axis=0) - [0, 1, 0.95]) < 3.5 * stats.sem(results)).all()


def test_reordering_recovers_shuffled_staircases():
    rng = np.random.default_rng(0)
    for _ in range(200):
        starts = rng.integers(0, 20, rng.integers(1, 9))
        present = (np.arange(20)[:, None] >= starts)[rng.permutation(20)]
        steps = Steps.find(present, reorder=True)
        assert (np.repeat(steps.starts, steps.sizes) == starts[steps.series]).all()
        assert (present[np.ix_(steps.rows, steps.series)] == steps.started).all()


def test_the_philadelphia_covariance_follows_from_its_published_parts():
    """Kibria, Sun, Zidek and Le (2000). Their printed V is 2.4 % above what the parts imply."""
    young = np.array([
        [5.579, 1.428, 2.759, 1.767], [1.428, 6.158, 2.419, 2.042],
        [2.759, 2.419, 15.668, 0.459], [1.767, 2.042, 0.459, 6.321],
    ])  # fmt: skip
    old = np.array([[27.832, 21.635, 20.145], [21.635, 30.401, 24.323], [20.145, 24.323, 26.978]])
    theta = np.array([
        [0.503, 0.269, -0.072, 0.069], [-0.108, 0.015, 0.294, 0.225], [0.085, 0.275, 0.339, 0.224],
    ])  # fmt: skip
    printed = np.array([
        59, 36, 38, 33, 59, 43, 43, 66, 45, 41, 59, 57, 58, 123, 36, 49, 69, 65,
        64, 50, 61, 57, 123, 95, 89, 134, 107, 119,
    ])  # fmt: skip
    a_old, a_young = mean_factors(np.array([239 - 5, 207 - 7]), np.array([6, 8]))
    assert_allclose([1 / a_young, 1 / a_old], [193.008, 232], atol=1e-3)
    sites = assemble([theta, np.empty((0, 3))], [a_young * young, a_old * old])
    assert_allclose(sites[np.triu_indices(7)], printed / 1000, atol=0.004)
    correlations = (sites / np.sqrt(np.outer(*[np.diag(sites)] * 2)))[np.triu_indices(7, 1)]
    assert_allclose([correlations.min(), correlations.max()], [0.401, 0.849], atol=0.004)
