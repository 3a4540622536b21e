"""What a model at sites consists of, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.intrinsic import IntrinsicKernel
from gmrf.covariance.kernel import Kernel, KernelSum
from gmrf.covariance.parameters import to_values
from gmrf.covariance.structure import Structure
from gmrf.covariance.support import Support
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, nugget_flag, require_choice, require_count


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Specification:
    kernel: Kernel | KernelSum
    nugget: bool
    trend: int
    anisotropy: str | None
    lonlat: bool
    _support: Support
    _structure: Structure

    def __init__(
        self,
        coords: Any,
        kernel: Kernel | KernelSum,
        nugget: bool = False,
        *,
        trend: int | None = None,
        anisotropy: str | None = None,
        lonlat: bool = False,
    ) -> None:
        nugget = nugget_flag(nugget)
        support = Support.of(coords, lonlat)
        dimension = support.nodes.dimension
        _require_suitable(kernel, dimension, anisotropy, lonlat)
        structure = Structure.of(kernel, dimension, anisotropy, nugget)
        vars(self).update(
            kernel=kernel,
            nugget=nugget,
            trend=_degree(kernel, trend, lonlat),
            anisotropy=anisotropy,
            lonlat=support.nodes.lonlat,
            _support=support,
            _structure=structure,
        )

    def variogram(self, params: Mapping[str, Any], lags: Any) -> Floats:
        """Half the variance of the difference across each lag: nugget + sigma2 · (1 − ρ).

        Lags are distances, or under anisotropy vectors along the last axis.
        """
        structure, lags = self._structure, as_floats(lags, "lags")
        values = to_values(structure, params, "params", complete=True)
        if least_order(self.kernel):
            raise InputError(f"under {self.kernel!r} a difference has no finite variance")
        if not structure.is_isotropic and lags.shape[-1:] != (self._support.nodes.dimension,):
            raise InputError("under anisotropy, lags must be vectors along the last axis")
        lags = abs(lags)[None] if structure.is_isotropic else np.moveaxis(lags, -1, 0)
        fall = structure.covariance(0 * lags, values) - structure.covariance(lags, values)
        return fall + structure.nugget(values) * lags.any(axis=0)

    def __repr__(self) -> str:
        kind = "blocks" if self._support.has_blocks else "sites"
        settings = ("nugget", "trend", "anisotropy", "lonlat")
        chosen = [f"{name}={getattr(self, name)!r}" for name in settings if getattr(self, name)]
        parts = [f"{len(self._support):,} {kind}", repr(self.kernel), *chosen]
        return f"{type(self).__name__}({', '.join(parts)})"


def least_order(kernel: Kernel | KernelSum) -> int:
    return max((t._least_order for t in kernel.terms if isinstance(t, IntrinsicKernel)), default=0)


def _degree(kernel: Kernel | KernelSum, trend: int | None, lonlat: bool) -> int:
    least = least_order(kernel)
    if least and lonlat:
        raise InputError(f"{kernel!r} needs projected coordinates; on the globe use PowerLaw(1)")
    if trend is None:
        return least
    require_count(trend, "trend", least=0, most=6)
    if trend < least:
        raise InputError(f"{kernel!r} is valid only with trend={least} or more")
    return int(trend)


def _require_suitable(kernel: Any, dimension: int, anisotropy: str | None, lonlat: bool) -> None:
    if not isinstance(kernel, Kernel | KernelSum):
        raise InputError(
            f"kernel must be one such as gmrf.Exponential() or gmrf.Matern(1.5), not {kernel!r}"
        )
    if anisotropy is not None:
        require_choice(anisotropy, "anisotropy", ("axes", "geometric"))
    for term in kernel.terms:
        term._require_valid(dimension)
        if lonlat and (anisotropy or not term._is_isotropic):
            raise InputError("directions have no fixed meaning on the globe; project the sites")
        if anisotropy and term.is_intrinsic:
            raise InputError(f"{term!r} has no range to vary by direction; rescale the coordinates")
