"""The stencil and knot step to use when the user sets none."""

import numpy as np

from gmrf.arrays import Floats
from gmrf.lattice.stencil import lag_differences, lags_of_order

ORDER = 8
STEP = 8

# Regular gaps, such as a checkerboard, hide whole lags. Past this order their weights run wild.
_ORDER_WITHOUT_PAIRS = 3


def supported_order(image: Floats) -> int:
    """The highest order, up to the default, whose weights the observed pixels can determine.

    On crops of real scenes, p weights stopped overfitting at about 3p² pixels.
    """
    pixels = np.count_nonzero(~np.isnan(image))
    pairs = [len(lag_differences(image, lag)) for lag in lags_of_order(ORDER, image.shape)]
    for order in range(ORDER, 1, -1):
        count = len(lags_of_order(order, image.shape))
        sees_every_lag = min(pairs[:count]) > count
        if pixels >= 3 * (count + 1) ** 2 and (sees_every_lag or order <= _ORDER_WITHOUT_PAIRS):
            return order
    return 1
