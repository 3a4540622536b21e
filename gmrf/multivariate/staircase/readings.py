"""The user's readings as a (time, station, variable) array in time order, and the way back."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from gmrf.arrays import Floats, Indices, Mask
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats
from gmrf.inference.covariates import named_columns
from gmrf.inference.labels import Labels, is_a, is_pandas


@dataclass(frozen=True, eq=False)
class Arrangement:
    """Puts (time, series) results into the order and the container of the data."""

    rows: Indices
    series: Indices
    labels: Labels

    def __call__(self, values: Floats) -> Floats:
        return values[np.ix_(self.rows, self.series)].reshape(self.labels.shape)

    def labelled(self, values: Floats) -> Any:
        return self.labels.attach(self(values))


@dataclass(frozen=True, eq=False)
class Readings:
    values: Floats
    times: Any  # each of these three is a pandas Index
    stations: Any
    variables: Any
    arrangement: Arrangement

    @classmethod
    def of(cls, data: Any) -> Self:
        values, times, stations, variables, series = _unpack(data)
        for kind, index in (("date", times), ("station", stations), ("variable", variables)):
            if index.hasnans:
                raise InputError(f"{kind} number {index.isna().argmax() + 1} of Y has no label")
            if index.has_duplicates:
                raise InputError(
                    f"the {kind} {label_text(index[index.duplicated()][0])} appears twice in Y; "
                    "keep one, or average them"
                )
        order = times.argsort() if _is_clock(times) else np.arange(len(times))
        arrangement = Arrangement(np.argsort(order), series, Labels.of(data))
        readings = cls(values[order], times[order], stations, variables, arrangement)
        if np.isinf(readings.values).any():
            place = readings.describe(np.isinf(readings.values))
            raise InputError(f"{place} is infinite; use NaN for a missing reading")
        return readings

    @property
    def present(self) -> Mask:
        return ~np.isnan(self.values)

    @property
    def flat(self) -> Floats:
        """As (time, series)."""
        return self.values.reshape(len(self.values), -1)

    @property
    def has_dates(self) -> bool:
        return isinstance(self.times, pd.DatetimeIndex)

    @property
    def has_station_labels(self) -> bool:
        template = self.arrangement.labels.template
        if is_a(template, "xarray", "DataArray"):
            return template.dims[1] in template.indexes
        return template is not None

    @property
    def ticks(self) -> Indices:
        """Time in units of the shortest usual spacing, so that an absent date counts as a step."""
        if not _is_clock(self.times) or len(self.times) < 2:
            return np.arange(len(self.times))
        spacing = np.diff(self.times.asi8 if self.times.dtype.kind in "Mm" else self.times)
        # Not the median: a network may have read every third day for most of its life.
        unit = np.quantile(spacing, 0.1, method="lower")
        return np.cumsum(np.append(0, np.maximum(np.rint(spacing / unit), 1)), 0, int)

    def name(self, series: int) -> str:
        station, variable = divmod(series, len(self.variables))
        which = f" ({self.variables[variable]})" * (len(self.variables) > 1)
        return f"station {self.stations[station]}{which}"

    def when(self, row: int) -> str:
        return f"{'on' if self.has_dates else 'at time'} {label_text(self.times[row])}"

    def describe(self, cells: Mask) -> str:
        """The first of these cells, in words."""
        row, series = np.argwhere(cells.reshape(len(cells), -1))[0]
        return f"the reading of {self.name(series)} {self.when(row)}"

    def columns(self, covariates: Any) -> dict[str, Floats]:
        """Covariates with one value for each time, in time order."""
        template = self.arrangement.labels.template
        if is_a(template, "xarray", "DataArray"):
            template = template[(slice(None), *[0] * (template.ndim - 1))]
        labels = Labels.of(template.iloc[:, 0] if isinstance(template, pd.DataFrame) else template)
        order = np.argsort(self.arrangement.rows)
        if self.has_dates:
            _require_same_dates(covariates, self.times[self.arrangement.rows])
        named = named_columns(covariates, (len(self.times),), labels)
        columns = {name: column[order] for name, column in named}
        for name, column in columns.items():
            if (unknown := ~np.isfinite(column)).any():
                raise InputError(
                    f"{name} is missing {self.when(int(unknown.argmax()))}; "
                    "a covariate must be known at all times"
                )
        return columns

    def keeping(self, stations: Mask) -> Self:
        """Some stations' readings, for a fit whose results need no labels."""
        return replace(self, values=self.values[:, stations], stations=self.stations[stations])

    def at(self, sites: Any) -> Self:
        """The same container and times for other sites, which have no readings."""
        labels, sites = self.arrangement.labels, pd.Index(sites)
        shape, template = (labels.shape[0], len(sites), *labels.shape[2:]), labels.template
        if isinstance(template, pd.DataFrame):
            columns = sites.rename(self.stations.name)
            if template.columns.nlevels == 2:
                columns = pd.MultiIndex.from_product([columns, self.variables])
            labels = Labels.of(pd.DataFrame(0.0, template.index, columns))
        elif template is not None:
            axis = template.dims[1]
            one = template.isel({axis: 0}, drop=True)
            labels = Labels.of(one.expand_dims({axis: sites.to_numpy()}, axis=1))
        else:
            labels = Labels(shape)
        values = np.full((len(self.times), len(sites), len(self.variables)), np.nan)
        arrangement = Arrangement(self.arrangement.rows, np.arange(values[0].size), labels)
        return replace(self, values=values, stations=sites, arrangement=arrangement)


def label_text(label: Any) -> str:
    return str(label).removesuffix(" 00:00:00")


def _is_clock(times: Any) -> bool:
    """Numbers tell the time if their index has a name. Without one they may be old row numbers."""
    kind = times.dtype.kind
    return kind in "Mm" or (kind in "iuf" and times.name is not None)


def _require_same_dates(covariates: Any, dates: Any) -> None:
    """Also between pandas and xarray, whose labels are not otherwise compared."""
    for each in covariates.values() if isinstance(covariates, Mapping) else [covariates]:
        axes = each.indexes.values() if is_a(each, "xarray", "DataArray") else []
        for axis in each.axes if is_pandas(each) else axes:
            if isinstance(axis, pd.DatetimeIndex) and not axis.equals(dates):
                raise InputError(
                    "the covariates have other dates than Y, or another order; reindex them first"
                )


def _unpack(data: Any) -> tuple[Floats, Any, Any, Any, Indices]:
    """The values, the labels of their three axes, and the series of each of the user's columns."""
    is_frame = isinstance(data, pd.DataFrame)
    values = _frame_values(data) if is_frame else as_floats(data, "Y")
    if values.ndim not in (2, 3) or not values.size:
        raise InputError(
            "Y must be (time, station) or (time, station, variable), "
            f"but its shape is {values.shape}"
        )
    values = np.atleast_3d(values)
    axes, series = [pd.RangeIndex(size) for size in values.shape], np.arange(values[0].size)
    if is_a(data, "xarray", "DataArray"):
        axes[: data.ndim] = map(data.get_index, data.dims)
    elif is_frame:
        axes[:2] = data.axes
        if data.columns.nlevels > 1:
            values, axes[1], axes[2], series = _split_levels(values[..., 0], data.columns)
    if any(axis.nlevels > 1 for axis in axes):
        raise InputError("Y must have one label for each time; unstack a long table's stations")
    if any(isinstance(axis, pd.DatetimeIndex) for axis in axes[1:]):
        raise InputError("time must be the first axis of Y; transpose it")
    return values, _as_dates(axes[0]), axes[1], axes[2], series


def _frame_values(frame: Any) -> Floats:
    try:
        if not any(kind.kind in "Mmc" for kind in frame.dtypes):
            return frame.astype("Float64").to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        pass
    others = ", ".join(str(name) for name, kind in frame.dtypes.items() if kind.kind not in "biuf")
    raise InputError(f"Y has columns that are not numbers: {others}; make the dates its index")


def _split_levels(values: Floats, columns: Any) -> tuple[Floats, Any, Any, Indices]:
    if columns.nlevels != 2:
        raise InputError("the columns of Y may have two levels, station and variable, but no more")
    if columns.has_duplicates:
        raise InputError(f"the column {columns[columns.duplicated()][0]} appears twice in Y")
    stations, variables = (columns.unique(level) for level in (0, 1))
    series = pd.MultiIndex.from_product([stations, variables]).get_indexer(columns)
    full = np.full((len(values), len(stations) * len(variables)), np.nan)
    full[:, series] = values
    return full.reshape(len(values), len(stations), -1), stations, variables, series


def _as_dates(times: Any) -> Any:
    """Periods, date objects and ISO text are dates too. Other labels keep the rows' order."""
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    if times.inferred_type in ("date", "datetime", "string"):
        with suppress(ValueError):
            return pd.to_datetime(times, format="ISO8601")
    return times
