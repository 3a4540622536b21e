"""How the named parameters of a model map to the states that estimators work with."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.kernel import Kernel, KernelSum, require_plain_kernel
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.inference.arguments import as_floats, nugget_flag
from gmrf.inference.parameters import require_given, require_known
from gmrf.multivariate.coregionalization.space import Space
from gmrf.multivariate.coregionalization.state import State
from gmrf.multivariate.coregionalization.structures import Structures
from gmrf.multivariate.matrices import (
    pair_labels,
    read_matrices,
    require_semidefinite,
    variable_count,
)


@dataclass(frozen=True, eq=False, repr=False)
class Specification:
    coords: Any
    kernels: Any
    nugget: bool = False
    _: KW_ONLY
    lonlat: bool = False
    _sites: Sites = field(init=False)

    def __post_init__(self) -> None:
        sites, given = Sites.of(self.coords, self.lonlat), self.kernels
        if isinstance(given, Kernel | KernelSum):
            given = given.terms
        kernels = tuple(given) if isinstance(given, list | tuple) else (given,)
        for kernel in kernels:
            require_plain_kernel(kernel, sites.dimension)
        if not (nugget := nugget_flag(self.nugget)) and not kernels:
            raise InputError("the model needs a kernel, or nugget=True")
        checked = {"coords": sites.coordinates, "kernels": kernels, "nugget": nugget}
        for name, value in (checked | {"_sites": sites}).items():
            object.__setattr__(self, name, value)

    def variogram(self, params: Mapping[str, Any], lags: Any) -> Floats:
        """nugget + Σ_k sigma2[k]·(1 − ρ_k), a matrix for each distance."""
        sills, shapes = self._complete(params)
        structures = Structures(self._sites, self.kernels, self.nugget)
        return np.tensordot(
            structures.variograms(abs(as_floats(lags, "lags")), shapes), sills, (0, 0)
        )

    def _structures(self, rows: Any = slice(None)) -> Structures:
        sites = self._sites.take(rows)
        if not self.nugget:
            sites.require_distinct("add a nugget, or put their values in one row")
        return Structures(sites, self.kernels, self.nugget)

    def _space(self, given: Mapping[str, Any], units: Floats) -> Space:
        sills, shapes = self._read(given, len(units))
        return Space(State(sills / units, shapes))

    def _read(self, given: Mapping[str, Any], count: int) -> State:
        """In the user's units, with NaN for what is not given."""
        open_count, size = len(self._open_shapes), len(self.kernels)
        keys = ["sigma2", "range"] * bool(size) + ["shape"] * bool(open_count)
        require_known(given, keys + ["nugget"] * self.nugget)
        nuggets = read_matrices(given, "nugget", (int(self.nugget), count, count))
        sills = read_matrices(given, "sigma2", (size, count, count))
        for name, matrices in (("nugget", nuggets), ("sigma2", sills)):
            for matrix in matrices:
                require_semidefinite(matrix, name)
        shapes = _read_positive(given, "shape", open_count)
        if (shapes > [self.kernels[k]._largest_shape for k in self._open_shapes]).any():
            raise NotPositiveDefiniteError(
                f"the shape {shapes.tolist()} is too large for its kernel"
            )
        ranges = _read_positive(given, "range", size)
        return State(np.vstack([nuggets, sills]), np.log(np.append(ranges, shapes)))

    def _complete(self, params: Mapping[str, Any]) -> State:
        state = self._read(params, variable_count(params))
        require_given(self._params(state))
        return state

    def _params(self, state: State) -> dict[str, Any]:
        ranges, shapes = np.split(np.exp(state.shapes), [len(self.kernels)])
        params = {"sigma2": state.sills[self.nugget :], "range": ranges, "shape": shapes}
        params = {name: value for name, value in params.items() if value.size}
        return params | ({"nugget": state.sills[0]} if self.nugget else {})

    def _entry_names(self, name: str, variables: Sequence[str]) -> list[str]:
        numbers = self._open_shapes if name == "shape" else range(len(self.kernels))
        is_single = name == "nugget" or len(self.kernels) == 1
        labels = [name] if is_single else [f"{name}[{number}]" for number in numbers]
        return pair_labels(labels, variables) if name in ("sigma2", "nugget") else labels

    @property
    def _open_shapes(self) -> list[int]:
        return [number for number, kernel in enumerate(self.kernels) if kernel._estimates_shape]

    def _name(self) -> str:
        return "Coregionalization"

    def __repr__(self) -> str:
        parts = " + ".join(["nugget"] * self.nugget + list(map(repr, self.kernels)))
        return f"{self._name()} of {parts} at {len(self._sites):,} sites"


def _read_positive(given: Mapping[str, Any], key: str, count: int) -> Floats:
    values = as_floats(given.get(key, np.nan), key).ravel()
    if len(values) not in (1, count):
        raise InputError(f"{key} must have {count} value(s), but it has {len(values)}")
    if (values <= 0).any() or np.isinf(values).any():
        raise NotPositiveDefiniteError(f"{key} must be positive and finite")
    return np.broadcast_to(values, count)
