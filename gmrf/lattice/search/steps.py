"""Small steps along the axes of the confidence ellipsoid, from which standard errors follow."""

from typing import Any, NamedTuple

import numpy as np

from gmrf.arrays import Floats
from gmrf.lattice.search.climbing import Optimum
from gmrf.lattice.search.criterion import Criterion, Evaluation
from gmrf.lattice.specification import Specification, State

_STEP = 1e-3  # standard errors


class Steps(NamedTuple):
    """Short steps through the optimum that are uncorrelated under the observed information.

    A step moves the free parameters of the search, or else the profiled scale. Each row of `params`
    and of `coef` is the change over one step, and a standard error is 1/`length` steps.
    """

    pairs: list[tuple[State, State]]
    params: Floats
    coef: Floats
    length: float = 2 * _STEP


def steps_through(model: Specification, criterion: Criterion, optimum: Optimum) -> Steps:
    best, space, maximum = optimum.evaluation, optimum.space, optimum.maximum
    ends: list[list[Evaluation]] = [
        [criterion.at(space.state(maximum.point + sign * _STEP * axis)) for sign in (-1, 1)]
        for axis in (maximum.axes.T if maximum.converged else ())
    ]
    if space.held.total is None:
        factors = np.exp(np.array([-_STEP, _STEP]) * np.sqrt(2 / criterion.count))
        ends.append(
            [best._replace(state=best.state._replace(scale=best.state.scale * f)) for f in factors]
        )
    width = len(flatten(model._params(best.state)))
    params = [flatten(model._params(b.state)) - flatten(model._params(a.state)) for a, b in ends]
    return Steps(
        [(a.state, b.state) for a, b in ends],
        np.reshape(params, (len(ends), width)),
        np.reshape([b.coef - a.coef for a, b in ends], (len(ends), len(best.coef))),
    )


def flatten(params: Any) -> Floats:
    return np.concatenate([np.ravel(value) for value in params.values()])


def unflatten(values: Floats, like: Any) -> dict[str, Any]:
    parts = np.split(values, np.cumsum([np.size(each) for each in like.values()])[:-1])
    return {
        key: part if np.ndim(like[key]) else float(part[0])
        for key, part in zip(like, parts, strict=True)
    }
