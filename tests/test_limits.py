"""Past a limit of docs/limits.md, each job is refused before it holds any large array."""

import tracemalloc

import numpy as np
import pytest

import gmrf
from gmrf import memory
from gmrf.testing import Dense

KERNEL = gmrf.Exponential()
ONE, TWO = {"sigma2": 1, "range": 0.2}, {"sigma2": np.eye(2), "range": 0.2}
COUNTS, NETWORK = {"specific": [1], "range": 0.2}, ONE | {"nugget": 0.1, "nu": 20}
GRID = gmrf.Grid((8, 8))


def noise(*shape):
    return np.random.default_rng(shape).random(shape)


def field(count):
    return gmrf.GaussianField(noise(count, 2), KERNEL)


def joint(count):
    return gmrf.Coregionalization(noise(count, 2), KERNEL)


def factors(count):
    return gmrf.FactorModel(noise(count, 2), KERNEL, "gaussian", factors=0)


def network(count):
    return gmrf.Staircase(noise(count, 2))


def kriged(coords):
    return field(9).fit(noise(9), fixed=ONE).predict(coords)


def cokriged(count):
    return joint(9).fit(noise(9, 2), fixed=TWO).predict(noise(count, 2))


def factored(count, **options):
    known = COUNTS | {"nugget": 0.1}
    fit = factors(9).fit(noise(9), fixed=known, method="laplace")
    return fit.predict(noise(count, 2), **{"draws": 100} | options)


def backcast(times, count):
    return network(4).fit(noise(times, 4), fixed=NETWORK).predict(noise(count, 2))


def deformation():
    return gmrf.deform(noise(6, 2), field(6).covariance(ONE), smoothing=1)


def staggered(count):
    return np.where(np.tri(count, dtype=bool), noise(count, count), np.nan)


BEYOND_MEMORY = {
    "an exact fit": lambda: field(6000).fit(noise(6000)),
    "an exact fit to 8,000": lambda: field(8000).loglik(noise(8000), ONE),
    "the covariance of 9,000": lambda: field(9000).sample(ONE),
    "Vecchia's": lambda: field(10**5).fit(noise(10**5), method="vecchia", neighbors=500),
    "targets jointly": lambda: kriged(noise(6000, 2)).sample(),
    "laying out": lambda: gmrf.Blocks.rectangles(noise(9, 2), 1, nodes=10**4),
    "a block of": lambda: kriged(gmrf.Blocks.rectangles(noise(1, 2), 1, nodes=100)),
    "a coregionalization": lambda: joint(5000).fit(noise(5000, 2) ** 2),
    "a draw at 9,000 sites": lambda: joint(9000).sample(TWO),
    "the joint errors": lambda: cokriged(5000).joint_covariance(),
    "a variogram of": lambda: gmrf.cross_variogram(noise(30, 2), noise(30, 20), bins=10**5),
    "a factor model": lambda: factors(3000).fit(noise(3000, 2) ** 2),
    "a draw at 9,000 places": lambda: factors(9000).sample(COUNTS | {"nugget": 1}),
    "lower draws": lambda: factored(1, draws=10**9),
    "sites jointly": lambda: factored(5000).sample(),
    "a staircase of": lambda: network(4000).fit(noise(5, 4000)),
    "a draw of": lambda: network(4).sample(NETWORK, 10**9),
    "predicting": lambda: backcast(500, 50_000),
    "series jointly": lambda: backcast(5, 5000).sample(),
    "by 9,000 sites": lambda: deformation().covariance(noise(9000, 2)),
}
BEYOND_TIME = {
    "pairs of sites": lambda: gmrf.cross_variogram(noise(150_000, 1), noise(150_000), bins=[0, 1]),
    "entries of sills": lambda: joint(70).fit(noise(70, 63)),
    "325 entries": lambda: gmrf.Separable(gmrf.CAR(GRID)).fit(
        np.where(np.eye(64, 25), np.nan, noise(64, 25))
    ),
    "306 entries": lambda: gmrf.MultivariateCAR(GRID).fit(noise(64, 17)),
    "latent values": lambda: factors(5001).fit(noise(5001, 2)),
    "parameters and coefficients": lambda: factors(9).fit(noise(9, 700)),
    "sites to draw": lambda: factored(10_001).sample(),
    "in 820 step": lambda: network(820).fit(staggered(820)),
    "stations to deform": lambda: gmrf.deform(noise(5001, 2), None),
    'with "cv"': lambda: gmrf.deform(noise(2001, 2), None, smoothing="cv"),
    "dense algebra": lambda: Dense(gmrf.CAR(gmrf.Grid((50, 101))), {"theta": 0, "sigma2": 1}),
}


@pytest.mark.parametrize("words", BEYOND_MEMORY | BEYOND_TIME)
def test_a_job_too_large_is_refused_first(words, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e9 if words in BEYOND_MEMORY else 1e15)
    tracemalloc.start()
    try:
        with pytest.raises(gmrf.InputError, match=words):
            (BEYOND_MEMORY | BEYOND_TIME)[words]()
        assert tracemalloc.get_traced_memory()[1] < 1.5e8
    finally:
        tracemalloc.stop()


def test_a_cross_variogram_can_take_the_same_sample_as_a_variogram():
    coords, y, edges = noise(200, 2), noise(200), [0, 0.2, 0.4]
    several = gmrf.cross_variogram(coords, y, bins=edges, max_sites=50)
    single = gmrf.variogram(coords, y, bins=edges, max_sites=50)
    np.testing.assert_allclose(several.gamma[:, 0, 0], single.gamma)
    assert single.site_count == 50


@pytest.mark.parametrize("name", ["tolerance", "max_distance", "bins", "max_sites", "robust"])
def test_text_is_no_option_of_a_variogram(name):
    with pytest.raises(gmrf.InputError, match=name):
        gmrf.variogram(noise(20, 2), noise(20), directions=True, **{name: "3"})
