import numpy as np
import pytest

import gmrf

PARAMS = {"theta": [0.2, 0.2], "sigma2": 1}
POINTS = np.random.default_rng(0).random((20_000, 2))


def tangle(n):
    """Random links leave no good ordering, so the factor is nearly dense."""
    i, j = np.random.default_rng(0).integers(n, size=(2, 3 * n))
    return gmrf.Graph.from_edges(n, i[i != j], j[i != j], directed=False)


@pytest.fixture(autouse=True)
def small_machine(monkeypatch):
    monkeypatch.setattr("gmrf.memory.memory_limit", lambda: 1e9)


@pytest.mark.parametrize(
    "job",
    [
        lambda: gmrf.CAR(gmrf.Grid((10**10, 10**10))).precision(PARAMS),
        lambda: gmrf.CAR(gmrf.Grid((9, 9))).sample(PARAMS, 10**9),
        lambda: gmrf.Grid((10**5, 10**5)).adjacency(),
        lambda: gmrf.Graph.from_edges(10**11, [0], [1]),
        lambda: gmrf.Graph.from_points(POINTS, within=2),
        lambda: gmrf.Graph.from_points(POINTS, k=10_000),
        lambda: gmrf.CAR(tangle(60_000)).loglik(np.ones(60_000), {"rho": 0.01, "sigma2": 1}),
    ],
)
def test_a_job_beyond_the_memory_is_refused(job):
    with pytest.raises(gmrf.InputError, match="GB of memory"):
        job()


@pytest.mark.parametrize("power", [-1, 1])
def test_extreme_units_are_right_or_refused(power):
    model = gmrf.CAR(gmrf.Grid((9, 9)))
    y = model.sample(PARAMS, rng=0)
    error = model.fit(y * 1e65**power).stderr["sigma2"] / 1e130**power
    assert error == pytest.approx(model.fit(y).stderr["sigma2"], rel=1e-4)
    with pytest.raises(gmrf.InputError, match="ordinary units"):
        model.fit(y * 1e100**power)
