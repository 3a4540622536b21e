from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize

import gmrf
from gmrf.multivariate.staircase.gaps import Gaps
from gmrf.multivariate.staircase.gaussian_fill import gaussian_fill
from gmrf.multivariate.staircase.gibbs import sweeps
from tests.multivariate.staircase.dense import Case, F
from tests.multivariate.staircase.networks import PARAMS, covered, network


def test_the_sampler_finds_the_exact_t_of_one_gap():
    case = Case(sizes=(5,), starts=(0,), delta=(16,))
    (block,) = case._replace(starts=(1,)).posterior.blocks()
    scale = (1 + np.square(block.spread).sum()) * block.root @ block.root.T
    miss, gain = (F.y[0] - block.coef[0])[1:], np.linalg.solve(scale[1:, 1:], scale[1:, 0])
    stretch = 1 + miss @ np.linalg.solve(scale[1:, 1:], miss)
    variance = (scale[0, 0] - scale[0, 1:] @ gain) * stretch / (block.nu + 9 - 2)

    table, count = case.table, 3000
    table[0, 1] = np.nan
    chain = sweeps(case.prior, Gaps(case.steps, table), case.table, np.random.default_rng(0))
    draws = np.array([filling.table[0, 1] for filling, _ in islice(chain, count)])
    z = ((draws - block.coef[0, 0] - gain @ miss) / np.sqrt(variance)).reshape(40, -1)
    for batches, expected in ((z.mean(axis=1), 0), (np.mean(z**2, axis=1), 1)):
        assert batches.mean() == pytest.approx(expected, abs=3.5 * stats.sem(batches))


def test_gaps_in_several_steps_have_their_dense_conditionals():
    table = F.table
    table[np.random.default_rng(0).random(table.shape) < [0, *[0.25] * 10]] = np.nan
    gaps, precisions = Gaps(F.steps, table), F.posterior.precisions()
    filling, scatter, _ = gaps.expect(precisions)
    expected = np.zeros((5, 5))
    for row, values in enumerate(table):
        started = precisions[: np.sum(F.steps.starts <= row)]
        total = sum(np.pad(each, (0, len(started[-1]) - len(each))) for each in started)
        values, covariance = values[: len(total)].copy(), np.zeros_like(total)
        x = np.isnan(values)
        covariance[np.ix_(x, x)] = np.linalg.inv(total[np.ix_(x, x)])
        values[x] = -(covariance @ total @ np.nan_to_num(values))[x]
        assert_allclose(filling.table[row, : len(total)], values, atol=1e-12)
        expected += (np.outer(values, values) + covariance)[:5, :5]
    assert_allclose(scatter[0], expected, atol=1e-10)


def test_filling_by_em_reaches_the_maximum_likelihood():
    rng = np.random.default_rng(0)
    y = rng.multivariate_normal([1, -2], [[1, 0.8], [0.8, 2]], 120)
    y[:25, 0] = y[25:50, 1] = np.nan

    def loss(x):
        root = np.array([[x[2], 0], [x[3], x[4]]])
        both = stats.multivariate_normal(x[:2], root @ root.T).logpdf(y[50:]).sum()
        first = stats.norm.logpdf(y[25:50, 0], x[0], abs(x[2])).sum()
        return -both - first - stats.norm.logpdf(y[:25, 1], x[1], np.hypot(*x[3:])).sum()

    x = minimize(loss, [1, -2, 1, 0.8, 1]).x
    mean, variance, converged = gaussian_fill(y, ["a", "b"])
    assert converged
    assert_allclose(mean[25:50, 1], x[1] + x[3] / x[2] * (y[25:50, 0] - x[0]), atol=1e-3)
    assert_allclose(variance[25:50, 1], x[4] ** 2, rtol=1e-3)


def test_sampled_gaps_are_calibrated_and_filled_ones_are_too_narrow():
    coverage = {"sample": [], "fill": []}
    for seed in range(6):
        coords, truth, readings = network(6, 160, seed)
        readings[np.random.default_rng(seed).random(truth.shape) < 0.15] = np.nan
        for gaps, found in coverage.items():
            fit = gmrf.Staircase(coords).fit(readings, gaps=gaps, draws=60)
            found.append(covered(fit.predict(), truth)[np.isnan(readings)].mean())
        assert "too narrow" in fit.summary()
        assert f"{fit.gap_count}, filled by EM" in fit.summary()
    sampled = coverage["sample"]
    assert np.mean(sampled) == pytest.approx(0.95, abs=3 * stats.sem(sampled))
    assert 0.87 < np.mean(coverage["fill"]) < np.mean(sampled)


def test_the_bound_lies_just_below_the_likelihood_with_a_gap():
    coords, _, readings = network(5, 30)
    model, fixed = gmrf.Staircase(coords), PARAMS | {"coef": 20}
    values, logliks = readings[20, 1] + np.linspace(-8, 8, 33), []
    for value in [*values, np.nan]:
        readings[20, 1] = value
        logliks.append(model.fit(readings, fixed=fixed).loglik)
    assert 0 < np.log(np.exp(np.subtract(logliks[:-1], logliks[-1])).sum() / 2) < 0.15


def test_reordering_turns_a_closed_station_into_a_step():
    coords, _, readings = network()
    model = gmrf.Staircase(coords)
    forwards, backwards = model.fit(readings), model.fit(readings[::-1], reorder=True)
    assert backwards.gap_count == 0 < model.fit(readings[::-1]).gap_count
    assert_allclose(backwards.predict().mean[::-1], forwards.predict().mean, atol=1e-4)
    assert_allclose(backwards.predict().sd[::-1], forwards.predict().sd, atol=1e-4)
    assert_allclose(backwards.predict([0, 0]).sd[::-1], forwards.predict([0, 0]).sd, atol=1e-4)


def test_a_variable_that_starts_late_or_never_borrows_from_the_others():
    omega, coverage, gains = np.array([[1, 0.9], [0.9, 1]]), [], []
    for seed in range(8):
        coords, truth, readings = network(8, 60, seed, omega=omega)
        readings[:, 1, 1] = readings[:40, 4, 0] = np.nan
        fit = gmrf.Staircase(coords).fit(readings)
        assert (fit.gap_count, len(fit.steps)) == (0, 4)
        prediction = fit.predict()
        alone = gmrf.Staircase(np.delete(coords, 1, 0)).fit(np.delete(readings[..., 1], 1, 1))
        gains.append(prediction.sd[:, 1, 1].mean() / alone.predict(coords[1]).sd.mean())
        coverage.append(covered(prediction, truth)[:, 1, 1].mean())
    assert np.mean(gains) == pytest.approx(np.sqrt(1 - 0.9**2), abs=0.1)
    assert np.mean(coverage) == pytest.approx(0.95, abs=3 * stats.sem(coverage))


def test_many_gaps_are_said_to_narrow_the_intervals():
    rng, known = np.random.default_rng(0), {"sigma2": 1, "range": 0.5, "nugget": 0.1, "nu": 20}
    model = gmrf.Staircase(rng.random((5, 2)))
    readings = model.sample(known | {"rho": 0.5}, 60, rng=rng)
    readings[rng.random(readings.shape) < 0.2] = np.nan
    for whiten in (False, True):  # whitening loses the reading after each gap too
        notes = " ".join(model.fit(readings, fixed=known, whiten=whiten).notes)
        assert ("nu tends to come out too large" in notes) == whiten


def test_the_sd_of_an_unmeasured_series_does_not_carry_the_noise_of_its_mean():
    known = {"sigma2": 1, "range": 1, "nugget": 0.05, "nu": 50, "omega": [[1, 0.9], [0.9, 1]]}
    model = gmrf.Staircase(np.random.default_rng(0).random((5, 2)))
    readings = model.sample(known, 40, rng=0)
    readings[20] += 4
    readings[:, 0, 1] = readings[20, 0, 0] = np.nan
    fits = (model.fit(readings, fixed=known, draws=100, rng=seed) for seed in range(4))
    sds = np.array([fit.predict().sd[20, 0, 1] for fit in fits])
    assert sds.std() < 0.1 * sds.mean()
