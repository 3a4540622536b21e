import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from gmrf.imputation.holdout import gap_shaped_holdout
from tests.imputation.images import clouds


@given(st.floats(0.01, 0.95), st.integers(0, 99))
def test_some_observed_pixels_are_hidden_and_most_remain(share, seed):
    gaps = clouds(share=share, seed=seed)
    hidden = gap_shaped_holdout(gaps, ~gaps, np.random.default_rng(seed))
    assert not (hidden & gaps).any()
    assert 0.05 < hidden.sum() / (~gaps).sum() <= 0.35


def test_a_single_void_is_copied_in_its_own_shape():
    gaps = np.zeros((200, 200), dtype=bool)
    gaps[50:56, 70:79] = True
    patches, count = ndimage.label(gap_shaped_holdout(gaps, ~gaps, np.random.default_rng(0)))
    assert count > 30
    assert np.median(np.bincount(patches.ravel())[1:]) == 6 * 9
