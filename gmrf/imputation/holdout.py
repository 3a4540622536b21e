"""Choose observed pixels to hide, in the shape of the image's own gaps."""

import numpy as np
from scipy import ndimage

from gmrf.arrays import Mask

# Of the observed pixels, a fold hides a share in this range where it can, or else enough pixels.
_LEAST_SHARE, _MOST_SHARE = 0.1, 0.35
_ENOUGH_PIXELS = 5000
_MOST_SHIFTS = 200


def gap_shaped_holdout(gaps: Mask, observed: Mask, rng: np.random.Generator) -> Mask:
    """The observed pixels under shifted copies of the gaps. Small gaps are copied many times."""
    hidden = np.zeros_like(observed)
    available = np.count_nonzero(observed)
    for _ in range(_MOST_SHIFTS):
        hidden |= np.roll(gaps, rng.integers(gaps.shape), axis=(0, 1)) & observed
        if np.count_nonzero(hidden) >= min(_LEAST_SHARE * available, _ENOUGH_PIXELS):
            break
    return thin(hidden, int(_MOST_SHARE * available), rng)


def thin(hidden: Mask, budget: int, rng: np.random.Generator) -> Mask:
    """Keep random patches within the budget, so that enough pixels remain to predict them."""
    if np.count_nonzero(hidden) <= budget:
        return hidden
    # One patch may exceed the budget, so patches are cut along a 4×4 grid over them.
    row, column = (4 * (index - index.min()) // (np.ptp(index) + 1) for index in np.nonzero(hidden))
    labels = 16 * ndimage.label(hidden)[0][hidden].astype(np.int64) + 4 * row + column
    _, patch, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    order = rng.permutation(len(sizes))
    thinned = np.zeros_like(hidden)
    thinned[hidden] = np.isin(patch, order[np.cumsum(sizes[order]) <= budget])
    return thinned
