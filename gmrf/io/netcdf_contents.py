"""Find the variables and dimensions of a NetCDF file."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gmrf.errors import InputError
from gmrf.imputation.dimensions import Dimension


def netcdf_library() -> Any:
    try:
        import netCDF4
    except ImportError:
        raise InputError("NetCDF files need an extra: pip install 'gmrf[netcdf]'") from None
    return netCDF4


def variables_of(group: Any) -> dict[str, Any]:
    """By their paths, which are plain names outside groups."""
    found = dict(group.variables)
    for name, child in group.groups.items():
        found |= {f"{name}/{path}": variable for path, variable in variables_of(child).items()}
    return found


def helper_names(variable: Any) -> list[str]:
    """The variables that place this one: its coordinates, bounds and projection."""
    keys = ("coordinates", "bounds", "climatology", "grid_mapping")
    return " ".join(str(vars(variable).get(key, "")) for key in keys).replace(":", " ").split()


def require_complete(dataset: Any, path: str) -> None:
    """The library would read the lost end of a classic file as zeros."""
    if dataset.data_model.startswith("NETCDF3"):
        needed = sum(
            math.prod(each.shape) * each.dtype.itemsize for each in dataset.variables.values()
        )
        if Path(path).stat().st_size < needed:
            raise InputError(f"{path} is shorter than its variables; copy or download it again")


def choose_variable(dataset: Any, path: str, name: str | None) -> Any:
    variables = variables_of(dataset)
    maps = {
        key: variable
        for key, variable in variables.items()
        if variable.ndim >= 2
        and all(variable.shape)
        and getattr(variable.datatype, "kind", "O") in "iuf"
    }
    helpers = {helper for variable in variables.values() for helper in helper_names(variable)}
    choices = [key for key, variable in maps.items() if variable.name not in helpers]
    if name is not None and name.lstrip("/") in maps:
        return maps[name.lstrip("/")]
    if not choices:
        raise InputError(f"{path} has no variable of numbers with two or more dimensions")
    if name is None and len(choices) == 1:
        return maps[choices[0]]
    problem = "holds several variables" if name is None else f"has no map named {name!r}"
    raise InputError(f"{path} {problem}; choose one with --var: {', '.join(choices)}")


def describe_dimension(dimension: Any) -> Dimension:
    variable = dimension.group().variables.get(dimension.name)
    if variable is None or variable.dimensions != (dimension.name,):
        return Dimension(len(dimension), dimension.name)
    attributes, values = vars(variable), variable[:]
    if "scale_factor" in attributes:
        values = values * attributes["scale_factor"] + attributes.get("add_offset", 0)
    if " since " in str(attributes.get("units")):
        with suppress(ValueError, OverflowError):  # such as months, which serve as plain numbers
            calendar = attributes.get("calendar", "standard")
            values = netcdf_library().num2date(values, attributes["units"], calendar)
    return Dimension(len(dimension), dimension.name, np.asarray(values), attributes)
