"""Carry the coordinates of xarray and pandas inputs over to results, without importing either."""

import sys
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError


def _is_a(value: Any, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


@dataclass(frozen=True, eq=False)
class Labels:
    """The shape of an input, and a stand-in that has its labels if it has any."""

    shape: tuple[int, ...]
    template: Any = None

    @classmethod
    def of(cls, data: Any) -> Self:
        shape = np.shape(data)
        if _is_a(data, "xarray", "DataArray"):
            return cls(shape, data.copy(data=np.broadcast_to(0.0, shape)).drop_encoding())
        if _is_a(data, "pandas", "DataFrame"):
            return cls(shape, type(data)(0.0, data.index, data.columns))
        return cls(shape)

    def attach(self, values: Floats) -> Any:
        values = values.reshape(self.shape)
        if _is_a(self.template, "xarray", "DataArray"):
            return self.template.copy(data=values)
        if _is_a(self.template, "pandas", "DataFrame"):
            return type(self.template)(values, self.template.index, self.template.columns)
        return values

    def attach_to_draws(self, draws: Floats) -> Any:
        """Draws run along a new first axis, which a DataArray names "sample"."""
        draws = draws.reshape(len(draws), *self.shape)
        if _is_a(self.template, "xarray", "DataArray"):
            return self.template.expand_dims(sample=len(draws)).copy(data=draws)
        return draws

    def align(self, other: Any, name: str) -> Any:
        """Give a second DataArray this one's order of axes, and refuse other coordinates."""
        if not (
            _is_a(self.template, "xarray", "DataArray") and _is_a(other, "xarray", "DataArray")
        ):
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
