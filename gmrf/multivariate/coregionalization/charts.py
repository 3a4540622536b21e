"""Coordinates around a state in which every point has positive semidefinite sills."""

import numpy as np

from gmrf.arrays import Floats
from gmrf.multivariate.coregionalization.state import Free, State, with_shape_moves


class Chart:
    """V = LL' with L = UT, for the eigenvectors U at the origin and a free lower triangle T.

    The diagonal of T has no constraint, so a singular V is an ordinary point. The largest
    eigenvalue comes first, which keeps T determined when the smaller ones vanish.
    """

    def __init__(self, state: State, free: Free) -> None:
        self._around, self._free = state, free
        values, vectors = (each[..., ::-1] for each in np.linalg.eigh(state.sills))
        triangles = np.tril(np.ones_like(state.sills)) * free.sills[:, None, None]
        structure, row, column = np.nonzero(triangles)
        self._units = np.zeros((len(row), *state.sills.shape))
        self._units[np.arange(len(row)), structure, :, column] = vectors[structure, :, row]
        roots = np.sqrt(np.maximum(values[structure, row], 0)) * (row == column)
        self.origin = np.append(roots, state.shapes[free.shapes])
        self.reach = np.append(np.full(len(row), roots.max(initial=1)), np.ones(free.shapes.sum()))

    def state(self, point: Floats) -> State:
        roots, shapes = self._roots(point), self._around.shapes.copy()
        shapes[self._free.shapes] = point[len(self._units) :]
        is_free = self._free.sills[:, None, None]
        return State(np.where(is_free, roots @ roots.mT, self._around.sills), shapes)

    def jacobian(self, point: Floats) -> Floats:
        """How each coordinate moves `State.vector`."""
        half = self._units @ self._roots(point).mT
        return with_shape_moves(self._around, half + half.mT, self._free.shapes)

    def _roots(self, point: Floats) -> Floats:
        return np.tensordot(point[: len(self._units)], self._units, axes=1)


class ProportionalChart:
    """A nugget sin²(a)·S and one structure cos²(a)·S: the separable model. The angle comes last."""

    def __init__(self, state: State, free: Free, ratio: float | None) -> None:
        total = State(state.sills.sum(axis=0, keepdims=True), state.shapes)
        self._total = Chart(total, Free(np.ones(1, dtype=bool), free.shapes))
        self._count, self._is_held = len(self._total.origin), ratio is not None
        parts = np.trace(state.sills, axis1=1, axis2=2) if ratio is None else np.array([ratio, 1])
        self._angle = np.arctan2(*np.sqrt(parts))
        self.origin = np.append(self._total.origin, [self._angle] * (not self._is_held))
        self.reach = np.append(self._total.reach, [0.5] * (not self._is_held))

    def state(self, point: Floats) -> State:
        total = self._total.state(point[: self._count])
        return total._replace(sills=self._shares(point)[:, None, None] * total.sills)

    def jacobian(self, point: Floats) -> Floats:
        total = self._total.state(point[: self._count]).sills
        of_total, of_shapes = np.split(self._total.jacobian(point[: self._count]), [total.size], 1)
        moves = np.hstack([np.kron(self._shares(point), of_total), of_shapes])
        if self._is_held:
            return moves
        turn = np.sin(2 * point[-1]) * np.append(total, -total)
        return np.vstack([moves, np.append(turn, np.zeros(of_shapes.shape[1]))])

    def _shares(self, point: Floats) -> Floats:
        angle = self._angle if self._is_held else point[-1]
        return np.array([np.sin(angle), np.cos(angle)]) ** 2
