import numpy as np
from numpy.testing import assert_allclose

from gmrf.linalg import analyze
from gmrf.linalg.workspace import Workspace


def test_memory_is_lent_again_only_after_its_return():
    workspace = Workspace(keeps_memory=True)
    first, second = workspace.empty(9), workspace.empty(9)
    assert not np.shares_memory(first, second)
    memory = first.base
    del first
    assert workspace.empty(8).base is not memory
    assert workspace.empty(9).base is memory


def test_a_factor_outlives_later_ones_that_reuse_memory():
    root = np.random.default_rng(0).normal(size=(30, 30))
    matrix = root @ root.T + np.eye(30)
    analysis = analyze(matrix, solver="builtin")
    kept = analysis.factorize(matrix)
    for scale in (2, 3, 4):
        found = analysis.factorize(scale * matrix).inverse_diagonal()
        assert_allclose(found, np.linalg.inv(scale * matrix).diagonal())
    assert_allclose(kept.solve(matrix), np.eye(30), atol=1e-12)
