import numpy as np
import pytest
from numpy.testing import assert_allclose

from gmrf.linalg.dense import triangular_product


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(1, 1), (7, 1), (5, 9), (200, 30)])
def test_a_triangular_product(shape, order):
    rng = np.random.default_rng(0)
    lower, right = np.tril(rng.normal(size=(shape[0], shape[0]))), rng.normal(size=shape)
    found = triangular_product(lower.copy(order), right.copy(order))
    assert_allclose(found, lower @ right, atol=1e-12)
