"""The stencil and knot step to use when the user sets none."""

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.lattice.stencil import lag_differences, lags_of_order

ORDER = 8
SAME_UNITS = 3  # a fit is taken to be in other units if the spread differs by more than this factor
STEP = 8

# Regular gaps, such as a checkerboard, hide whole lags. Past this order their weights run wild.
_ORDER_WITH_UNSEEN_LAGS = 3


def supported_order(image: Floats) -> int:
    """The highest order, up to the default, whose weights the observed pixels can determine.

    On crops of real scenes, p weights stop overfitting at about 3p² pixels.
    """
    pixels = np.count_nonzero(~np.isnan(image))
    for order in range(ORDER, 1, -1):
        lags = lags_of_order(order, image.shape)
        if pixels >= 3 * (len(lags) + 1) ** 2 and (
            order <= _ORDER_WITH_UNSEEN_LAGS or sees_every_lag(image, lags)
        ):
            return order
    return 1


def sees_every_lag(image: Floats, lags: Indices) -> bool:
    """Whether each lag joins enough observed pixels to have a weight of its own."""
    return all(len(lag_differences(image, lag)) > len(lags) for lag in lags)
