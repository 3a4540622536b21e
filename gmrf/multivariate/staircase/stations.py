"""Match the stations of the readings with their coordinates."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gmrf.covariance.sites import Sites
from gmrf.errors import InputError


def with_station_index(coords: Any) -> Any:
    """A column of ids becomes the index, so that numeric ids are not taken for a coordinate."""
    if isinstance(coords, pd.DataFrame):
        for name in coords.columns:
            if str(name).lower() in ("station", "site", "id"):
                return coords.set_index(name)
    return coords


def locate(stations: Any, sites: Sites) -> Sites:
    """The site of each station: by label if both have labels, and else in order."""
    ids, names = pd.Index(sites.ids), stations.astype(str)
    if ids.astype(str).has_duplicates:
        raise InputError(f"station {ids[ids.astype(str).duplicated()][0]} appears twice in coords")
    rows = ids.astype(str).get_indexer(names)
    counted = pd.RangeIndex(len(ids))
    has_no_labels = sites.labels.template is None
    if has_no_labels or ((rows < 0).any() and (ids.equals(counted) or _is_counted(stations))):
        if len(stations) != len(sites):
            first = f": station {stations[len(sites)]} has none" if len(stations) > len(ids) else ""
            raise InputError(
                f"Y has {len(stations)} stations, but there are coordinates for {len(sites)}"
                f"{first}; Y must be (time, station), with a row of coords for each station"
            )
        rows = np.arange(len(sites))
    elif len(absent := stations[rows < 0]):
        more = f" (nor have {len(absent) - 1} more)" * (len(absent) > 1)
        raise InputError(f"station {absent[0]} has no coordinates{more}; add it, or leave it out")
    located = replace(sites.take(rows), ids=stations.to_numpy())
    located.require_distinct("these two stations are at one place: merge them, or leave one out")
    return located


def _is_counted(stations: Any) -> bool:
    return bool(stations.equals(pd.RangeIndex(len(stations))))
