"""A regular grid in any dimension."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gmrf.arrays import Indices, Sparse
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, require_choice, require_count
from gmrf.lattice.stencil import checked_lags, lags_of_order
from gmrf.memory import require_memory


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """Cells in C order. `outside` is True at cells that are no part of the field.

    The boundary is "free" (the field is zero beyond the edge), "torus" (opposite edges join), or
    "stationary" (a window on an infinite field).
    """

    shape: tuple[int, ...]
    _: KW_ONLY
    boundary: str = "free"
    outside: Any = None

    def __post_init__(self) -> None:
        sides = tuple(self.shape) if np.iterable(self.shape) else (self.shape,)
        for side in sides:
            require_count(side, "each side of a grid", least=1)
        object.__setattr__(self, "shape", tuple(int(side) for side in np.array(sides)))
        require_choice(self.boundary, "boundary", ("free", "torus", "stationary"))
        if self.outside is not None:
            outside = as_floats(self.outside, "outside")
            if outside.shape != self.shape or not np.isin(outside, (0, 1)).all():
                raise InputError(
                    f"outside must be True or False at each cell of the {self.shape} grid"
                )
            object.__setattr__(self, "outside", outside == 1 if outside.any() else None)
        if self.size < 2:
            raise InputError("a grid needs at least two cells that are not outside")

    @property
    def size(self) -> int:
        """The number of cells that are not outside."""
        return int(math.prod(self.shape) if self.outside is None else np.sum(~self.outside))

    def adjacency(self, lags: ArrayLike | None = None) -> Sparse:
        """The symmetric matrix that links each cell to those at ± these lags, or to the nearest."""
        chosen = lags_of_order(1, self.shape) if lags is None else checked_lags(lags, self.shape)
        one_way: Sparse = sum(self._shift(lag) for lag in chosen)
        return (one_way + one_way.T).tocsr()

    def _shift(self, lag: Indices) -> Sparse:
        """The matrix S with (Sy)(t) = y(t + lag)."""
        require_memory(6 * math.prod(self.shape), f"a model on a {self!r}", "use a smaller grid")
        number = np.full(self.shape, -1, np.int32)
        number.ravel()[self._cells] = np.arange(self.size)
        partner = np.roll(number, -lag, range(len(lag)))
        if self.boundary != "torus":
            for axis, step in enumerate(lag):
                np.moveaxis(partner, axis, 0)[slice(-step, None) if step > 0 else slice(-step)] = -1
        columns = partner.ravel()[self._cells]
        starts = np.append(0, np.cumsum(columns >= 0)).astype(np.int32)
        return sparse.csr_array(
            (np.ones(starts[-1]), columns[columns >= 0], starts), (self.size,) * 2
        )

    @property
    def _cells(self) -> Any:
        """An index into the flattened grid that picks the nodes."""
        return slice(None) if self.outside is None else ~self.outside.ravel()

    def _place(self, values: Any, beyond: float = np.nan) -> Any:
        """A last axis of nodes becomes the grid's axes, with `beyond` outside."""
        shape = (*values.shape[:-1], *self.shape)
        if self.outside is None:
            return values.reshape(shape)
        placed = np.full(shape, beyond, np.result_type(values, beyond))
        placed[(slice(None),) * (values.ndim - 1) + (~self.outside,)] = values
        return placed

    def _describe(self, node: int) -> str:
        cell = np.arange(np.prod(self.shape))[self._cells][node]
        return f"cell {tuple(map(int, np.unravel_index(cell, self.shape)))}"

    def __repr__(self) -> str:
        return f"{' x '.join(map(str, self.shape))} grid ({self.boundary})"
