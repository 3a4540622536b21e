"""Carry the coordinates of xarray and pandas inputs over to results, without importing either."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError


def is_a(value: Any, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_pandas(value: Any) -> bool:
    return is_a(value, "pandas", "Series") or is_a(value, "pandas", "DataFrame")


def is_table(value: Any) -> bool:
    """Whether it has columns by name."""
    return isinstance(value, Mapping) or is_a(value, "pandas", "DataFrame")


@dataclass(frozen=True, eq=False)
class Labels:
    """The shape of an input, and a stand-in that has its labels if it has any."""

    shape: tuple[int, ...]
    template: Any = None

    @classmethod
    def of(cls, data: Any) -> Self:
        try:
            shape = np.shape(data)
        except ValueError:
            raise InputError("the data must be an array, but its rows differ in length") from None
        if is_a(data, "xarray", "DataArray"):
            return cls(shape, data.copy(data=np.broadcast_to(0.0, shape)).drop_encoding())
        if is_a(data, "pandas", "DataFrame"):
            return cls(shape, type(data)(0.0, data.index, data.columns))
        if is_a(data, "pandas", "Series"):
            return cls(shape, type(data)(0.0, data.index, name=data.name))
        return cls(shape)

    def attach(self, values: Floats, is_spread: bool = False) -> Any:
        """A spread shares the data's units, but not their name, valid range or fill value."""
        values = values.reshape(self.shape)
        if is_a(self.template, "xarray", "DataArray"):
            labelled = self.template.copy(data=values)
            if is_spread:
                labelled.attrs = {
                    k: v for k, v in labelled.attrs.items() if k in ("units", "grid_mapping")
                }
            return labelled
        if is_a(self.template, "pandas", "DataFrame"):
            return type(self.template)(values, self.template.index, self.template.columns)
        if is_a(self.template, "pandas", "Series"):
            return type(self.template)(values, self.template.index, name=self.template.name)
        return values

    def attach_to_draws(self, draws: Floats) -> Any:
        """Draws run along a new first axis, which a DataArray names "sample"."""
        draws = draws.reshape(len(draws), *self.shape)
        if is_a(self.template, "xarray", "DataArray"):
            return self.template.expand_dims(sample=len(draws)).copy(data=draws)
        return draws

    def align(self, other: Any, name: str) -> Any:
        """Give a second DataArray this one's order of axes, and refuse other labels."""
        if is_pandas(self.template) and is_pandas(other):
            axes = zip(self.template.axes, other.axes, strict=False)
            if not all(mine.equals(theirs) for mine, theirs in axes):
                raise InputError(f"{name} has other labels than the data; reindex it first")
        if not (is_a(self.template, "xarray", "DataArray") and is_a(other, "xarray", "DataArray")):
            return other
        shared = [dim for dim in self.template.dims if dim in other.dims]
        for dim in shared:
            mine, theirs = self.template.indexes.get(dim), other.indexes.get(dim)
            if (
                mine is not None
                and theirs is not None
                and len(mine) > 1
                and not mine.equals(theirs)
            ):
                raise InputError(
                    f"{name} has other {dim!r} coordinates than the data; "
                    "put it on the same grid first, for instance with interp_like"
                )
        return other.transpose(..., *shared)
