"""What a Cholesky back end is given, and what it must offer."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.linalg.pattern import Pattern
from gmrf.linalg.schedule import Schedule
from gmrf.linalg.supernodes import Supernodes
from gmrf.linalg.workspace import Workspace


@dataclass(frozen=True, eq=False)
class Layout:
    """A pattern with its elimination order and the shape of its factor."""

    pattern: Pattern
    nodes: Supernodes
    order: Indices
    schedule: Schedule
    workspace: Workspace

    @cached_property
    def diagonal_slots(self) -> Indices:
        """Where the diagonal stands in the panels, in elimination order."""
        nodes, width = self.nodes, np.diff(self.nodes.first)
        step = width + np.diff(nodes.below_start) + 1
        origin = nodes.panel_start[:-1] - step * nodes.first[:-1]
        return np.repeat(origin, width) + np.repeat(step, width) * np.arange(self.pattern.size)


class Breakdown(Exception):
    """A pivot was not positive. `column` counts in elimination order."""

    def __init__(self, column: int) -> None:
        super().__init__(column)
        self.column = column


class Triangle(Protocol):
    """L, where LL' is the matrix in elimination order.

    A right side is C-ordered, with one row for each unknown, and may be overwritten.
    """

    def diagonal(self) -> Floats: ...

    def panels(self) -> Floats:
        """L in the layout's panels; not to be changed."""

    def forward(self, right_side: Floats) -> Floats:
        """L⁻¹b."""

    def backward(self, right_side: Floats) -> Floats:
        """L⁻ᵀb."""


class Solver(Protocol):
    def factorize(self, values: Floats) -> Triangle:
        """Factorise the matrix with these values on the pattern, or raise `Breakdown`."""
