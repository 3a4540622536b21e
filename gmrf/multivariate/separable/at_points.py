"""The separable model at points: a coregionalization whose nugget is a multiple of its sill."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.inference.parameters import require_known
from gmrf.multivariate.coregionalization.model import Coregionalization
from gmrf.multivariate.coregionalization.space import ProportionalSpace, Space, nugget_ratio
from gmrf.multivariate.coregionalization.state import State
from gmrf.multivariate.matrices import read_ratio


@dataclass(frozen=True, eq=False, repr=False)
class SeparableAtPoints(Coregionalization):
    def _read(self, given: Mapping[str, Any], count: int) -> State:
        keys = ["sigma2", "range"] + ["shape"] * bool(self._open_shapes)
        require_known(given, keys + ["nugget_ratio"] * self.nugget)
        state = super()._read({key: given[key] for key in keys if key in given}, count)
        state.sills[:-1] = read_ratio(given) * state.sills[-1]
        return state

    def _space(self, given: Mapping[str, Any], units: Floats) -> Space:
        space, ratio = super()._space(given, units), read_ratio(given)
        if not (self.nugget and space.free.sills.any()):
            return space
        space.held.sills[0] = np.nan
        return ProportionalSpace(space.held, None if np.isnan(ratio) else ratio)

    def _params(self, state: State) -> dict[str, Any]:
        params = {key: value[0] for key, value in super()._params(state).items() if key != "nugget"}
        return params | ({"nugget_ratio": nugget_ratio(state)} if self.nugget else {})

    def _entry_names(self, name: str, variables: Sequence[str]) -> list[str]:
        return [name] if name == "nugget_ratio" else super()._entry_names(name, variables)

    def _name(self) -> str:
        return "Separable model"
