"""The covariance parameters, on the scale of the standardised variables."""

from typing import NamedTuple, Self

import numpy as np

from gmrf.arrays import Floats, Mask


class State(NamedTuple):
    sills: Floats  # a matrix for each structure; that of a nugget comes first
    shapes: Floats  # the kernels' parameters, on the scale that searches use

    @property
    def vector(self) -> Floats:
        """Gradients and moves have this layout too, with both triangles of each sill."""
        return np.append(self.sills, self.shapes)

    def with_vector(self, vector: Floats) -> Self:
        sills, shapes = np.split(vector, [self.sills.size])
        return type(self)(sills.reshape(self.sills.shape), shapes)


class Free(NamedTuple):
    """Which whole sill matrices, and which shapes, a search moves."""

    sills: Mask
    shapes: Mask

    def without_shapes(self) -> Self:
        return self._replace(shapes=np.zeros_like(self.shapes))


def entry_moves(state: State, entries: Mask, shapes: Mask) -> Floats:
    """A row for each of these entries of the sills' upper triangles, and then for each shape."""
    structure, row, column = np.nonzero(np.triu(entries))
    moves, count = np.zeros((len(row), *entries.shape)), np.arange(len(row))
    moves[count, structure, row, column] = moves[count, structure, column, row] = 1
    return with_shape_moves(state, moves, shapes)


def with_shape_moves(state: State, sill_moves: Floats, shapes: Mask | None = None) -> Floats:
    """Moves of the sills in the layout of `State.vector`, and then a unit move for each shape."""
    size = state.sills.size
    padded = np.zeros((len(sill_moves), size + len(state.shapes)))
    padded[:, :size] = sill_moves.reshape(len(padded), size)
    return padded if shapes is None else np.vstack([padded, np.eye(padded.shape[1])[size:][shapes]])
