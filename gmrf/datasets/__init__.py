"""Small real data sets that ship with the library. `data/NOTICE.md` credits them."""

from importlib import resources

import numpy as np
import rasterio

from gmrf.arrays import Floats

__all__ = ["landsat"]


def landsat() -> Floats:
    """A Landsat 7 scene of Olinda (USGS), without gaps, as (band, row, column).

    >>> landsat().shape
    (6, 352, 349)
    """
    shipped = resources.files(__name__) / "data" / "L7_ETMs.tif"
    with resources.as_file(shipped) as path, rasterio.open(path) as source:
        return source.read().astype(np.float64)
