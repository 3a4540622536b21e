import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gmrf.covariance.exact.tiled import mirrored, tiles_of, traces


@pytest.mark.parametrize("size", [1, 128, 300])
def test_tiles_give_what_whole_matrices_do(size):
    matrices = list(np.random.default_rng(size).normal(size=(3, size, size)))
    single, paired = traces(list(map(tiles_of, matrices)), size)
    assert_allclose(single, list(map(np.trace, matrices)), atol=1e-9)
    assert_allclose(paired, [[np.trace(a @ b) for b in matrices] for a in matrices], atol=1e-9)
    lower = np.tril(matrices[0])
    assert_array_equal(mirrored(matrices[0]), lower + np.tril(lower, -1).T)
