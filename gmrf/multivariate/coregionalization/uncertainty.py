"""Standard errors from the expected information, and of anything that the parameters determine."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space

from gmrf.arrays import Floats, Mask
from gmrf.inference.differences import delta_errors
from gmrf.multivariate.coregionalization.likelihood import Evaluation
from gmrf.multivariate.coregionalization.space import Space
from gmrf.multivariate.coregionalization.state import State
from gmrf.multivariate.matrices import SINGULAR_BELOW

_UNINFORMED = 1e-9
_BARRED = 1e-5


class Uncertainty(NamedTuple):
    """In the layout of `State.vector`."""

    steps: Floats  # independent moves of one standard error, in rows
    undefined: Mask  # on a boundary, or not determined by the data

    def stderr(self, state: State, function: Callable[[State], dict[str, Any]]) -> dict[str, Any]:
        """It is 0 for what is held, and NaN for what rests on an undefined entry."""
        marked = function(state.with_vector(np.where(self.undefined, np.nan, state.vector)))
        errors = delta_errors(
            lambda each: function(state.with_vector(each)), state.vector, self.steps
        )
        return {key: errors[key] + 0 * abs(value) for key, value in marked.items()}


def no_uncertainty(space: Space, state: State) -> Uncertainty:
    """For a method that has no standard errors, or a search that failed."""
    return Uncertainty(
        np.empty((0, len(state.vector))), (space.moves(state) != 0).max(axis=0, initial=False)
    )


def expected_uncertainty(evaluation: Evaluation, space: Space, at_limit: Mask) -> Uncertainty:
    """A singular sill keeps its rank and a shape its limit, while the others' errors are found."""
    state, moves = evaluation.state, space.moves(evaluation.state)
    of_sills, of_shapes = np.split(moves, [state.sills.size], axis=1)
    of_sills = of_sills.reshape(len(moves), *state.sills.shape)
    values, vectors = np.linalg.eigh(state.sills)
    is_null = values < SINGULAR_BELOW
    nulls = vectors * is_null[:, None, :]
    is_free = moves.any(axis=0)
    undefined = is_free & np.append(np.repeat(is_null.any(axis=1), values.shape[1] ** 2), at_limit)
    barred = (nulls.mT @ of_sills @ nulls).reshape(len(moves), state.sills.size)
    barred = np.hstack([barred, of_shapes[:, at_limit]])
    if abs(barred).max(initial=0) > _BARRED:
        moves = null_space(barred.T, rcond=_BARRED).T @ moves
    if not len(moves):
        return Uncertainty(moves, undefined)
    information = evaluation.information(moves)
    sizes = np.sqrt(np.maximum(np.diag(information), 1e-3))
    strengths, axes = np.linalg.eigh(information / np.outer(sizes, sizes))
    directions, is_informed = (axes.T / sizes) @ moves, strengths > _UNINFORMED
    lost = directions[~is_informed]
    undefined |= (abs(lost) > 1e-3 * abs(lost).max(axis=1, keepdims=True)).any(axis=0)
    steps = directions[is_informed] / np.sqrt(strengths[is_informed, None])
    return Uncertainty(steps * is_free, undefined & is_free)
