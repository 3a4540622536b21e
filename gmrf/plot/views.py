"""Which axes of a result are its layers, its map and its variables, and what they are called."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from gmrf.arrays import Floats, Indices
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.imputation.dimensions import Dimension, dimensions_of, map_axes
from gmrf.inference.labels import is_a, is_pandas
from gmrf.multivariate.staircase.readings import Readings
from gmrf.multivariate.staircase.stations import with_station_index


@dataclass(frozen=True, eq=False)
class View:
    """With `has_variables` they take the last axis. With `at_sites`, the map is one axis."""

    dimensions: tuple[Dimension, ...]
    has_variables: bool = False
    at_sites: bool = False
    name: str = ""
    unit: str = ""
    has_index: bool = False  # whether even 0, 1, 2, … are labels, as they are in pandas
    order: Indices | None = None  # of the values, if they do not come in that of the dimensions

    @classmethod
    def of(cls, values: Any, has_variables: bool = False) -> Self:
        dimensions, name, unit = dimensions_of(values), None, ""
        if is_pandas(values):
            dimensions = tuple(map(_dimension, values.axes))
            name = values.name if values.ndim == 1 else None
        elif is_a(values, "xarray", "DataArray"):
            name, unit = values.attrs.get("long_name", values.name), values.attrs.get("units", "")
        at_sites = len(dimensions) - has_variables == 1
        name = "" if name is None else str(name)
        return cls(dimensions, has_variables, at_sites, name, str(unit), is_pandas(values))

    @classmethod
    def of_network(cls, readings: Readings) -> Self:
        """As (time, station, variable), whatever the layout of the data."""
        axes = {"time": readings.times, "station": readings.stations, "": readings.variables}
        dimensions = tuple(
            replace(_dimension(index), name=index.name or key) for key, index in axes.items()
        )
        numbers = np.arange(readings.flat.size, dtype=float).reshape(readings.flat.shape)
        places = readings.arrangement(numbers)
        named = cls.of(readings.arrangement.labelled(readings.flat))
        order = np.argsort(places, axis=None)
        return cls(dimensions, True, True, named.name, named.unit, named.has_index, order)

    @property
    def map_dimensions(self) -> list[Dimension]:
        return [self.dimensions[axis] for axis in self._map_axes]

    def part(self, layer: Any, variable: Any, pooled: bool = False) -> "Part":
        """One layer of one variable. What is not chosen is the first, or if `pooled` all."""
        count = len(self.dimensions) - self.has_variables
        leading = [axis for axis in range(count) if axis not in self._map_axes]
        stacked = [axis for axis in leading if self.dimensions[axis].size > 1] or leading[:1]
        keys = () if layer is None else layer if isinstance(layer, tuple) else (layer,)
        if keys and len(keys) != len(stacked):
            raise InputError(
                f"layer must be a tuple with an entry for each of the {len(stacked)} axes of layers"
                if len(stacked) > 1
                else "layer must be one position or label"
                if stacked
                else "there are no layers here; leave layer out, or choose with variable"
            )
        if variable is not None and not self.has_variables:
            raise InputError("there is one variable here; leave variable out, or choose with layer")
        chosen = {} if pooled else dict.fromkeys([*leading, *[count] * self.has_variables], 0)
        for axis, key in zip(stacked, keys, strict=False):
            chosen[axis] = position(self.dimensions[axis], key, "layer")
        if variable is not None:
            chosen[count] = position(self.dimensions[count], variable, "variable")
        return Part(self, chosen)

    def sites(self, coords: Any) -> Sites:
        """In the order of the values: by label if both have labels, and else as they come."""
        if coords is None:
            raise InputError("a map of values at sites or nodes needs coords, with a row for each")
        if not self.at_sites:
            raise InputError("these values lie on a grid, which has its own coords; leave them out")
        (nodes,) = self.map_dimensions
        sites = Sites.of(coords if self.order is None else with_station_index(coords))
        if is_pandas(coords) and (self.has_index or nodes.coordinates is not None):
            labels = range(nodes.size) if nodes.coordinates is None else nodes.coordinates
            sites = _by_label(sites, pd.Index(labels))
        if len(sites) != nodes.size:
            raise InputError(f"coords has {len(sites):,} rows, but there are {nodes.size:,} sites")
        return sites

    @property
    def _map_axes(self) -> tuple[int, ...]:
        spatial = self.dimensions[: len(self.dimensions) - self.has_variables]
        return (len(spatial) - 1,) if self.at_sites else map_axes(spatial, None)


@dataclass(frozen=True, eq=False)
class Part:
    view: View
    chosen: dict[int, int]  # a position along each of some axes

    def of(self, values: Any, on_map: tuple[slice, ...] = ()) -> Floats:
        """Rows come before columns. Of a Dask array, only this much is computed."""
        view, map_axes = self.view, self.view._map_axes
        values = values.data if is_a(values, "xarray", "DataArray") else values
        values = values if is_a(values, "dask.array", "Array") else np.asarray(values)
        if view.order is not None:
            values = values.ravel()[view.order].reshape([each.size for each in view.dimensions])
        picks = self.chosen | dict(zip(map_axes, on_map, strict=False))
        part = np.asarray(
            values[tuple(picks.get(axis, slice(None)) for axis in range(values.ndim))]
        )
        return part.T if part.ndim == len(map_axes) and map_axes[0] > map_axes[-1] else part

    @property
    def name(self) -> str:
        """That of the variable, if it has one."""
        view, last = self.view, len(self.view.dimensions) - 1
        if view.has_variables and last in self.chosen:
            labels, number = view.dimensions[last].coordinates, self.chosen[last]
            if labels is not None and isinstance(labels[number], str):
                return str(labels[number])
            if view.dimensions[last].size > 1:
                return f"variable {number}"
        return view.name

    @property
    def quantity(self) -> str:
        return with_unit(self.name or "value", self.view.unit)

    def titled(self, title: str) -> str:
        """With the layer's name, if there are several."""
        dimensions = self.view.dimensions[: len(self.view.dimensions) - self.view.has_variables]
        names = [
            dimension.titles()[self.chosen[axis]]
            for axis, dimension in enumerate(dimensions)
            if axis in self.chosen and dimension.size > 1
        ]
        return ", ".join([title, *names])


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def position(dimension: Dimension, key: Any, argument: str) -> int:
    """A whole number counts from 0, or back from the end. Anything else is a label."""
    if isinstance(key, Integral) and -dimension.size <= int(key) < dimension.size:
        return int(key) % dimension.size
    labels = [] if dimension.coordinates is None else list(map(_text, dimension.coordinates))
    if not isinstance(key, Integral) and _text(key) in labels:
        return labels.index(_text(key))
    listed = ", ".join(map(repr, labels[:6])) + ", …" * (len(labels) > 6)
    raise InputError(
        f"there is no {argument} {key!r}; give a position from 0 to {dimension.size - 1}"
        + f", or one of {listed}" * bool(labels)
    )


def _by_label(sites: Sites, labels: Any) -> Sites:
    """Labels 0, 1, 2, … choose no subset, and are mere positions if the other side lacks them."""
    indexes = pd.Index(sites.ids), labels
    given, wanted = (index.astype(str) for index in indexes)
    is_plain = [index.equals(pd.RangeIndex(len(index))) for index in indexes]
    if given.is_unique and wanted.isin(given).all():
        is_subset = is_plain[1] and len(wanted) < len(given)
        return sites if is_subset else sites.take(given.get_indexer(wanted))
    if given.equals(wanted) or any(is_plain):
        return sites
    raise InputError("coords has other labels than the values; reindex it first")


def _text(label: Any) -> str:
    label = pd.Timestamp(label) if isinstance(label, np.datetime64) else label
    return str(label).removesuffix(" 00:00:00")


def _dimension(index: Any) -> Dimension:
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
    is_plain = index.name is None and index.equals(pd.RangeIndex(len(index)))
    name = None if index.name is None else str(index.name)
    return Dimension(len(index), name, None if is_plain else index.to_numpy())
