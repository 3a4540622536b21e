"""Small real data sets that ship with the library. `data/NOTICE.md` credits them."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio

from gmrf.arrays import Floats
from gmrf.lattice.graph import Graph

__all__ = ["columbus", "davis", "landsat", "wheat"]

_FOLDER = Path(__file__).parent / "data"


def landsat() -> Floats:
    """A Landsat 7 scene of Olinda (USGS), without gaps, as (band, row, column).

    >>> landsat().shape
    (6, 352, 349)
    """
    with rasterio.open(_FOLDER / "L7_ETMs.tif") as source:
        return source.read().astype(np.float64)


def wheat() -> Floats:
    """Mercer and Hall's (1911) yields of grain on 20 × 25 plots."""
    return np.loadtxt(_FOLDER / "wheat.csv", delimiter=",")


def davis() -> pd.DataFrame:
    """Davis's (1973) 52 heights z, in feet, at x and y in units of 50 feet."""
    return pd.read_csv(_FOLDER / "davis_topo.csv")


def columbus() -> tuple[pd.DataFrame, Graph]:
    """CRIME, INC and HOVAL in 49 neighbourhoods of Columbus, and the graph of their borders."""
    table, edges = (pd.read_csv(_FOLDER / name) for name in ("columbus.csv", "columbus_edges.csv"))
    return table, Graph.from_edges(len(table), edges["i"], edges["j"])
