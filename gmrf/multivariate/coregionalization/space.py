"""The states that a fit may reach, given the values that are held."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.multivariate.coregionalization.charts import Chart, ProportionalChart
from gmrf.multivariate.coregionalization.state import Free, State, entry_moves


@dataclass(frozen=True, eq=False)
class Space:
    held: State  # NaN where free

    has_separate_sills: ClassVar[bool] = True

    @property
    def free(self) -> Free:
        return Free(np.isnan(self.held.sills).max(axis=(1, 2)), np.isnan(self.held.shapes))

    @property
    def constrained(self) -> Mask:
        """The held entries of sills that move, in the layout of `State.vector`."""
        entries = ~np.isnan(self.held.sills) & self.free.sills[:, None, None]
        return np.append(entries, np.zeros(len(self.held.shapes), dtype=bool))

    @property
    def suits_em(self) -> bool:
        return self.has_separate_sills and not self.constrained.any()

    def conform(self, state: State) -> State:
        """With the shapes and the whole matrices that are held."""
        free = self.free
        sills = np.where(free.sills[:, None, None], state.sills, self.held.sills)
        return State(sills, np.where(free.shapes, state.shapes, self.held.shapes))

    def chart(self, state: State, shapes: Mask) -> Chart | ProportionalChart:
        return Chart(state, Free(self.free.sills, shapes))

    def moves(self, state: State) -> Floats:
        """How each free parameter moves `State.vector`."""
        return entry_moves(state, np.isnan(self.held.sills), self.free.shapes)

    def growth(self, slopes: Floats, state: State) -> list[Floats]:
        """For each free sill, the addition uu' along which the likelihood rises fastest."""
        moves = []
        for index in np.flatnonzero(self.free.sills):
            top, move = np.linalg.eigh(slopes[index])[1][:, -1], np.zeros_like(slopes)
            move[index] = np.outer(top, top)
            moves.append(move)
        return moves


@dataclass(frozen=True, eq=False)
class ProportionalSpace(Space):
    """The nugget is a multiple of the one sill, and `held` says nothing of it."""

    ratio: float | None  # if it is held

    has_separate_sills = False

    @property
    def free(self) -> Free:
        return super().free._replace(sills=np.ones(2, dtype=bool))

    def conform(self, state: State) -> State:
        state = super().conform(state)
        chart = self.chart(state, self.free.shapes)
        return chart.state(chart.origin)

    def chart(self, state: State, shapes: Mask) -> ProportionalChart:
        return ProportionalChart(state, Free(self.free.sills, shapes), self.ratio)

    def moves(self, state: State) -> Floats:
        entries = np.isnan(self.held.sills) & np.array([False, True])[:, None, None]
        moves, size = entry_moves(state, entries, self.free.shapes), state.sills[0].size
        moves[:, :size] = nugget_ratio(state) * moves[:, size : 2 * size]
        of_ratio = np.append(state.sills[1], np.zeros(size + len(state.shapes)))
        return np.vstack([moves, of_ratio]) if self.ratio is None else moves

    def growth(self, slopes: Floats, state: State) -> list[Floats]:
        total = state.sills.sum(axis=0)
        return (
            []
            if self.ratio is not None
            else [np.array([total, 0 * total]), np.array([0 * total, total])]
        )


def nugget_ratio(state: State) -> float:
    nugget, sill = np.trace(state.sills, axis1=1, axis2=2)
    return float(nugget / max(sill, 1e-300 * nugget))
