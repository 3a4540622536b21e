"""Minimise Σ_T ((I − Σθ_k W_k)(y − Fβ))² over θ and β, from sums of products alone."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.lattice.local.kernels import symmetric_products
from gmrf.lattice.local.neighbourhoods import Neighbourhoods
from gmrf.lattice.search.search_space import SearchSpace
from gmrf.lattice.structure import one_minus
from gmrf.lattice.torus import solve_scaled

_MOST_STEPS = 500
_SINGULAR = 1e-14


class Solution(NamedTuple):
    """`gram` is U'U for the regressors U of the linearised problem: θ's directions, then β."""

    theta: Floats
    coef: Floats
    squares: float
    gram: Floats
    converged: bool
    is_identified: bool


def sums_of_products(
    neighbourhoods: Neighbourhoods, fields: Sequence[Floats], sets: Indices, count: int
) -> Floats:
    """For each set, the Gram matrix of x, W_1 x, … for each field x, on the axes k, x, k', x'."""
    units = np.eye(neighbourhoods.term_count + 1)
    pairs = list(product(range(len(units)), range(len(fields))))
    expansion = np.eye(len(pairs))
    # The neighbour sums of an intercept are known.
    if neighbourhoods.degree and fields[0].min() == fields[0].max():
        expansion[len(fields) :: len(fields)] = neighbourhoods.degree * expansion[0]
    needed = np.flatnonzero(expansion.any(axis=0))

    grams = np.zeros((count, len(needed), len(needed)))
    for block in neighbourhoods.blocks(fields, sets):
        rows, keep = np.empty((len(needed), len(block.own))), block.own & (block.sets >= 0)
        for row, (term, field) in zip(rows, (pairs[index] for index in needed), strict=True):
            block.combine(units[term], block.fields[field], keep, row)
        for index, gram in enumerate(grams):
            members = rows.compress(block.sets == index, axis=1) if count > 1 else rows
            gram += symmetric_products(members, members)
    full = expansion[:, needed] @ grams @ expansion[:, needed].T
    return full.reshape(count, *(len(units), len(fields)) * 2)


def solve(products: Floats, space: SearchSpace) -> Solution:
    """Gauss-Newton steps in θ, with β profiled out. The last field is y, and the others are F."""
    best = at_theta(products, space, space.origin)
    if not (space.size and best.is_identified):
        return best
    # Later, 1 − 2Σθ can come near 0 by chance. That makes the intercept wild, but not θ.
    for _ in range(_MOST_STEPS):
        residual = np.outer(one_minus(best.theta), np.append(-best.coef, 1))
        slope = np.einsum(
            "akx,kxly,ly->a", _mixing(space, best.theta, best.coef), products, residual
        )
        step = solve_scaled(best.gram, slope)
        move = space.directions @ step[: space.size]
        trials = (at_theta(products, space, best.theta + move / 2**k) for k in range(30))
        better = next((trial for trial in trials if trial.squares <= best.squares), best)
        if slope @ step < 1e-14 * best.squares or better.squares == best.squares:
            return better._replace(is_identified=True)
        best = better
    return best._replace(converged=False, is_identified=True)


def at_theta(products: Floats, space: SearchSpace, theta: Floats) -> Solution:
    filtered = np.einsum("k,kxly,l->xy", one_minus(theta), products, one_minus(theta))
    coef = np.asarray(np.linalg.lstsq(filtered[:-1, :-1], filtered[:-1, -1], rcond=1e-15)[0], float)
    gram = regressor_gram(products, space, theta, coef)
    # Each regressor is a sum whose terms may cancel, and is judged against their size.
    terms = np.sqrt(np.einsum("kxkx->kx", products))
    size = np.tensordot(abs(_mixing(space, theta, coef)), terms)
    is_identified = (
        size.all() and (np.linalg.eigvalsh(gram / np.outer(size, size)) > _SINGULAR).all()
    )
    squares = float(filtered[-1, -1] - coef @ filtered[:-1, -1])
    return Solution(theta, coef, squares, gram, True, bool(is_identified))


def regressor_gram(products: Floats, space: SearchSpace, theta: Floats, coef: Floats) -> Floats:
    mixing = _mixing(space, theta, coef)
    return np.tensordot(np.tensordot(mixing, products), mixing, ((1, 2), (1, 2)))


def _mixing(space: SearchSpace, theta: Floats, coef: Floats) -> Floats:
    """Each column of U as a combination of the W_k x: first Σ d_k W_k e, and then RF."""
    directions = np.pad(space.directions.T, [(0, 0), (1, 0)])
    of_theta = directions[:, :, None] * np.append(-coef, 1)
    of_coef = one_minus(theta)[:, None] * np.eye(len(coef), len(coef) + 1)[:, None]
    return np.concatenate([of_theta, of_coef])
