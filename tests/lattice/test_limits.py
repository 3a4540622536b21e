import numpy as np
import pytest

import gmrf

PARAMS = {"theta": [0.2, 0.2], "sigma2": 1}
POINTS = np.random.default_rng(0).random((20_000, 2))


@pytest.fixture(autouse=True)
def small_machine(monkeypatch):
    monkeypatch.setattr("gmrf.inference.memory.memory_limit", lambda: 1e9)


@pytest.mark.parametrize(
    "job",
    [
        lambda: gmrf.CAR(gmrf.Grid((10**10, 10**10))).precision(PARAMS),
        lambda: gmrf.CAR(gmrf.Grid((9, 9))).sample(PARAMS, 10**9),
        lambda: gmrf.Grid((10**5, 10**5)).adjacency(),
        lambda: gmrf.Graph.from_edges(10**11, [0], [1]),
        lambda: gmrf.Graph.from_points(POINTS, within=2),
        lambda: gmrf.Graph.from_points(POINTS, k=10_000),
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
