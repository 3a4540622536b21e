from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import gmrf
from gmrf.covariance.vecchia.likelihood import VecchiaLikelihood
from gmrf.covariance.vecchia.neighbours import predecessors
from gmrf.covariance.vecchia.ordering import maximin_order
from gmrf.covariance.vecchia.simulation import sparse_factor
from tests.covariance.davis import HEIGHTS, REF, REF_VALUES, SITES, exact_likelihood, field, printed


def approximate(exact, count, order=None):
    points = exact.data.support.sites.points
    groups = predecessors(points, maximin_order(points) if order is None else order, count)
    return VecchiaLikelihood(exact.structure, exact.data, exact.reml, groups)


def test_likelihoods_in_the_order_of_the_file():
    exact = exact_likelihood(field(), coef=850)
    found = [approximate(exact, m, np.arange(52)).at(REF_VALUES).loglik for m in (1, 5, 10, 51)]
    assert found == printed([-253.338272, -248.213665, -246.786424, -246.141558], 6)


def test_the_maximin_order_is_closer_to_the_truth():
    order, model = maximin_order(SITES), field()
    assert list(order[:6]) == [24, 41, 0, 49, 4, 21]

    def divergence(order, count):
        groups = predecessors(SITES, order, count)
        variances = sparse_factor(model._structure, REF_VALUES, SITES, np.full(52, 100), groups)[1]
        return (np.log(variances).sum() - np.linalg.slogdet(model.covariance(REF))[1]) / 2

    found = [divergence(each, count) for each in (np.arange(52), order) for count in (5, 10)]
    assert found == printed([0.4315, 0.0872, 0.2021, 0.0338], 4)


@settings(max_examples=30)
@given(st.integers(0, 999), st.integers(1, 150), st.integers(1, 3), st.sampled_from([3, 9, 1000]))
def test_order_and_neighbours_match_brute_force(seed, count, dimension, side):
    points = np.random.default_rng(seed).integers(0, side, (count, dimension)) * 1.0
    distances = cdist(points, points)
    order = [np.linalg.norm(points - points.mean(axis=0), axis=1).round(9).argmin()]
    while len(order) < count:
        gaps = distances[order].min(axis=0)
        gaps[order] = -1
        order.append(gaps.argmax())
    assert list(maximin_order(points)) == order
    for rank, group in enumerate(predecessors(points, np.array(order), 6).T):
        nearest = np.argsort(distances[order[rank], order[:rank]], kind="stable")[:6]
        assert list(group[group >= 0]) == [*np.take(order, nearest), order[rank]]


@pytest.mark.parametrize("reml", [False, True])
def test_the_score_matches_differences(reml):
    model = field(gmrf.Matern(None) + gmrf.Exponential(), anisotropy="geometric", trend=1)
    likelihood = approximate(exact_likelihood(model, reml=reml), 5)
    values = np.array([900, 2, 1, 0.4, 1.2, 700, 3, 5, 2, 50])
    steps = 1e-5 * np.diag(model._structure.units(values))
    gains = [likelihood.at(values + s).loglik - likelihood.at(values - s).loglik for s in steps]
    assert likelihood.at(values).slopes(values > 0)[0] == pytest.approx(
        np.divide(gains, 2e-5), abs=1e-6
    )


def test_all_predecessors_give_the_exact_likelihood():
    exact = exact_likelihood(field(trend=1), error_variance=np.arange(52))
    ours, theirs = approximate(exact, 51).at(REF_VALUES), exact.at(REF_VALUES)
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-9)
    for found, expected in zip(*(e.slopes(REF_VALUES > 0) for e in (ours, theirs)), strict=True):
        assert found == pytest.approx(expected, abs=1e-9)
    restricted = replace(exact, reml=True)
    found = approximate(restricted, 51).at(REF_VALUES).loglik
    assert found == pytest.approx(restricted.at(REF_VALUES).loglik, abs=1e-9)


@pytest.mark.parametrize("target", ["observation", "signal", "field"])
@pytest.mark.parametrize("coef", [None, [850, 1, 2]])
def test_all_predecessors_give_exact_kriging(target, coef):
    model, y = field(sites=np.vstack([SITES, SITES[:1]]), trend=1), np.append(HEIGHTS, 880)
    exact, vecchia = (
        model.fit(y, fixed=REF | {"coef": coef}, **method)
        for method in ({}, {"method": "vecchia", "neighbors": 52})
    )
    places = [[3, 3], [9, 1], *SITES[:2]]
    for where in (places, gmrf.Blocks.rectangles(places, 1, nodes=2)):
        ours, theirs = (fit.predict(where, target=target) for fit in (vecchia, exact))
        assert ours.mean == pytest.approx(theirs.mean, rel=1e-9)
        assert ours.sd**2 == pytest.approx(theirs.sd**2, rel=1e-9, abs=1e-9)
    assert np.ravel(vecchia.leave_one_out()) == pytest.approx(
        np.ravel(exact.leave_one_out()), rel=1e-9
    )


def test_a_large_fit_recovers_its_anisotropy():
    sites = np.random.default_rng(0).random((6100, 2))
    model = field(sites=sites, anisotropy="geometric")
    truth = {"sigma2": 1, "range": [0.08, 0.02], "angle": 120, "nugget": 0.1}
    y = model.sample(truth, rng=1, method="vecchia")
    fit = model.fit(y, np.arange(6100) == 4321, method="vecchia", neighbors=10)
    assert fit.converged
    for name, value in truth.items():
        assert np.all(abs(fit.params[name] - np.array(value)) < 3 * fit.stderr[name])


def kriged_in_a_gap(kernel, reach):
    """Exactly, and by Vecchia's method."""
    sites = np.random.default_rng(0).random((500, 2))
    model = field(kernel, sites=sites[np.hypot(*(sites - 0.5).T) > 0.15])
    params = {"sigma2": 1, "range": reach, "nugget": 0.1}
    y, targets = model.sample(params, rng=1), 0.3 + np.indices((36, 36)).reshape(2, -1).T / 90
    return (
        model.fit(y, fixed=params, **method).predict(targets, target="signal")
        for method in ({}, {"method": "vecchia", "neighbors": 15})
    )


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_kriging_in_a_gap_is_close_to_exact(monkeypatch):
    monkeypatch.setattr("gmrf.covariance.vecchia.kriging._CHUNK", 1200)
    exact, found = kriged_in_a_gap(gmrf.Exponential(), 0.2)
    assert rms((found.mean - exact.mean) / exact.sd) < 0.05
    assert 0.99 < np.mean(found.sd / exact.sd) < 1.05


def test_a_very_smooth_kernel_gives_good_means_and_draws_that_own_up():
    exact, found = kriged_in_a_gap(gmrf.Gaussian(), 0.05)
    assert rms((found.mean - exact.mean) / exact.sd) < 0.15
    assert 0.99 < np.mean(found.sd / exact.sd) < 1.05
    with pytest.warns(gmrf.GMRFWarning, match="known only to 1e-06 of the sill"):
        draws = found.sample(100, rng=0)
    # Some 20 independent patches in each draw leave a Monte Carlo error of 0.016.
    assert rms((draws - found.mean) / exact.sd) == pytest.approx(1, abs=0.05)


def test_the_sd_of_a_very_smooth_kernel_is_that_of_the_mean_returned():
    sites, targets = np.linspace(0, 1, 40), np.linspace(0.01, 0.99, 150)
    params = {"sigma2": 1, "range": 0.3, "nugget": 0.1}
    model = field(gmrf.Gaussian(), sites=sites)
    options = {"fixed": params | {"coef": 0}, "method": "vecchia", "neighbors": 4}
    found = [model.fit(y, **options).predict(targets, target="signal") for y in np.eye(40)]
    weights = np.column_stack([each.mean for each in found])
    cross = np.exp(-(((targets[:, None] - sites) / 0.3) ** 2))
    variance = 1 + ((weights @ model.covariance(params) - 2 * cross) * weights).sum(axis=1)
    assert found[0].sd ** 2 == pytest.approx(variance, rel=1e-9)


def test_rounding_does_not_grow_among_very_close_targets():
    model = field(gmrf.Matern(2.5), sites=np.random.default_rng(0).random(300))
    params = {"sigma2": 1, "range": 10, "nugget": 0.01}
    y, targets = model.sample(params, rng=1), np.linspace(0.4, 0.6, 2000)
    exact, found = (
        model.fit(y, fixed=params, **method).predict(targets, target="signal")
        for method in ({}, {"method": "vecchia", "neighbors": 15})
    )
    assert (abs(found.mean - exact.mean) < 3 * found.sd).all()
    with pytest.warns(gmrf.GMRFWarning, match="too close"):
        assert rms(found.sample(20, rng=0) - found.mean) < rms(found.sd)


def test_draws_of_a_rough_kernel_have_no_floor():
    model, params = field(nugget=False, sites=[0, 5e-13]), {"sigma2": 1, "range": 1}
    draws = model.sample(params, 2000, rng=0, method="vecchia")
    assert np.diff(draws).var() / 1e-12 == pytest.approx(1, abs=3 * np.sqrt(2 / 2000))


def test_results_do_not_depend_on_the_threads(monkeypatch):
    sites = np.random.default_rng(0).random((1500, 2))
    arguments = (np.sin(9 * sites[:, 0]), REF)
    monkeypatch.setattr("gmrf.linalg.threads.thread_count", lambda: 3)
    several = field(sites=sites).loglik(*arguments, method="vecchia")
    monkeypatch.setattr("gmrf.linalg.threads.thread_count", lambda: 1)
    assert field(sites=sites).loglik(*arguments, method="vecchia") == several
