"""Between the `params` that users read and write, and `Parameters`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.kernel import Kernel
from gmrf.errors import InputError
from gmrf.inference.parameters import as_mapping, require_given, require_known
from gmrf.multivariate.columns import read_array
from gmrf.multivariate.factor.families import Family
from gmrf.multivariate.factor.parameters import Parameters

UNSTRUCTURED = "full"
_RECIPROCAL = ("gamma_shape", "size")  # of the dispersion
_KERNEL = ("range", "shape")


@dataclass(frozen=True, eq=False)
class Layout:
    names: tuple[str, ...]
    families: tuple[Family, ...]
    factors: int | str
    kernel: Kernel

    @property
    def columns(self) -> int:
        return len(self.names) if isinstance(self.factors, str) else self.factors

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        shapes: dict[str, tuple[int, ...]] = {
            "loadings": (len(self.names), self.columns),
            "specific": (len(self.names) * (self.factors != UNSTRUCTURED),),
        }
        shapes |= {key: (len(owners),) for key, owners in self.dispersions.items()}
        shapes |= dict.fromkeys(_KERNEL[: 1 + self.kernel._estimates_shape], ())
        return {key: shape for key, shape in shapes.items() if all(shape)}

    @property
    def dispersions(self) -> dict[str, list[int]]:
        """The variables that have each kind of dispersion."""
        keys = [family.parameter for family in self.families]
        return {key: [i for i, each in enumerate(keys) if each == key] for key in keys if key}

    @property
    def factor_names(self) -> list[str]:
        return [f"factor {number + 1}" for number in range(self.columns)]

    def families_at(self, parameters: Parameters) -> tuple[Family, ...]:
        pairs = zip(self.families, parameters.dispersion, strict=True)
        return tuple(replace(family, dispersion=value) for family, value in pairs)

    def entry_names(self, key: str) -> list[str]:
        if key == "loadings":
            return [f"{name}: {factor}" for name in self.names for factor in self.factor_names]
        if key in _KERNEL:
            return [key]
        return [f"{name}: {key}" for name in self.axes(key)[0]]

    def axes(self, key: str) -> tuple[Sequence[str], ...]:
        """The names along each axis of a parameter."""
        if key in _KERNEL:
            return ()
        if key == "loadings":
            return self.names, self.factor_names
        return ([self.names[i] for i in self.dispersions.get(key, range(len(self.names)))],)

    def read(self, given: Mapping[str, Any], what: str) -> Parameters:
        """With NaN for whatever is not given, and no coefficients."""
        require_known(given := as_mapping(given, what), self.shapes)
        values = {key: read_array(given.get(key), key, self.axes(key)) for key in self.shapes}
        for key, value in values.items():
            self._require_valid(key, value)
        count = len(self.names)
        dispersion = np.ones(count)
        for key, owners in self.dispersions.items():
            dispersion[owners] = 1 / values[key] if key in _RECIPROCAL else values[key]
        return Parameters(
            coef=np.zeros(0),
            loadings=values.get("loadings", np.zeros((count, 0))),
            specific=values.get("specific", np.zeros(count)),
            dispersion=dispersion,
            kernel=np.array([values[key] for key in _KERNEL if key in values]),
        )

    def read_whole(self, params: Mapping[str, Any]) -> Parameters:
        parameters = self.read(params, "params")
        require_given(self.write(parameters))
        return parameters

    def write(self, parameters: Parameters, errors: Parameters | None = None) -> dict[str, Any]:
        """The values, or else their standard errors."""
        shown = parameters if errors is None else errors
        values: dict[str, Any] = {
            "loadings": shown.loadings.copy(),
            "specific": shown.specific.copy(),
        }
        for key, owners in self.dispersions.items():
            stretch = parameters.dispersion[owners] ** -2 if key in _RECIPROCAL else 1
            values[key] = shown.dispersion[owners] * stretch
        values |= zip(_KERNEL, map(float, shown.kernel), strict=False)
        return {key: values[key] for key in self.shapes}

    def _require_valid(self, key: str, value: Floats) -> None:
        if key == "specific" and (value < 0).any():
            raise InputError(
                f"specific holds variances, which cannot be negative, but it is {value}"
            )
        if key not in ("loadings", "specific") and (value <= 0).any():
            raise InputError(f"{key} must be positive, but it is {value}")
        if key == "shape" and value > self.kernel._largest_shape:
            raise InputError(
                f"shape can be at most {self.kernel._largest_shape:g}, but it is {value}"
            )
