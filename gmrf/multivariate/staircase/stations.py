"""Match the stations of the readings with their coordinates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.labels import is_a
from gmrf.multivariate.staircase.readings import Readings

_ID_NAMES = ("station", "station_id", "site", "site_id", "id", "code", "name")


def with_station_index(coords: Any) -> Any:
    """Any ids become a DataFrame's index, so that they are neither lost nor a coordinate."""
    if is_a(coords, "xarray", "DataArray") and coords.ndim == 2:
        return coords.to_pandas() if coords.dims[0] in coords.indexes else coords
    if is_a(coords, "xarray", "Dataset") and len(coords.dims) == 1:
        coords = coords.to_dataframe()[list(coords.data_vars or coords.reset_coords())]
    if isinstance(coords, Mapping | pd.DataFrame):
        names = {str(name).lower().replace(" ", "_"): name for name in coords}
        if found := [names[name] for name in _ID_NAMES if name in names]:
            return pd.DataFrame(coords).set_index(found[0]).drop(columns=found[1:])
    return coords


def locate(readings: Readings, sites: Sites) -> Sites:
    """The site of each station: by label if both have labels, and else in order."""
    stations, ids = readings.stations, pd.Index(sites.ids)
    if ids.astype(str).has_duplicates:
        raise InputError(f"station {ids[ids.astype(str).duplicated()][0]} appears twice in coords")
    rows = ids.astype(str).get_indexer(stations.astype(str))
    have_labels = readings.has_station_labels and sites.labels.template is not None
    if not have_labels or ((rows < 0).any() and (_is_counted(ids) or _is_counted(stations))):
        if len(stations) != len(sites):
            first = f": station {stations[len(sites)]} has none" if len(stations) > len(ids) else ""
            raise InputError(
                f"Y has {len(stations)} stations, but there are coordinates for {len(sites)}"
                f"{first}; Y must be (time, station), with a row of coords for each station"
            )
        rows = np.arange(len(sites))
    elif len(absent := stations[rows < 0]):
        more = f" (nor have {len(absent) - 1} more)" * (len(absent) > 1)
        remedy = spelling_hint(absent[0], ids) or "add it, or leave it out"
        if len(readings.variables) > 1 and readings.variables.isin(ids).all():
            remedy = "Y has its variables before its stations; swap those two levels or axes"
        raise InputError(f"station {absent[0]} has no coordinates{more}; {remedy}")
    located = replace(sites.take(rows), ids=stations.to_numpy())
    located.require_distinct("these two stations are at one place: merge them, or leave one out")
    return located


def spelling_hint(station: Any, ids: Any) -> str:
    """Words for an id that is listed but for its leading zeros or its letter case, or else ""."""
    plain = str(station).lstrip("0").lower()
    alike = [each for each in ids if str(each).lstrip("0").lower() == plain]
    return f"{alike[0]} has, but ids must match letter for letter" if alike else ""


def _is_counted(labels: Any) -> bool:
    return bool(labels.equals(pd.RangeIndex(len(labels))))
