"""Sums over each node's neighbours, for a precision scaled to I − Σ θ_k W_k.

`sets` gives each node's number among the sets on which regressions are run, or −1 for none.
`fields` hold no NaN.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gmrf.arrays import Floats, Indices, Mask, Sparse
from gmrf.lattice.grid import Grid
from gmrf.lattice.local.kernels import combine_shifted
from gmrf.lattice.spectral.lag_tables import flat_steps

_BLOCK_CELLS = 2**16
_MARGINS_IN_A_BLOCK = 16


class Block(NamedTuple):
    """The nodes in `own`, with two rings of neighbours round them.

    `combine(weights, x, keep, out)` writes w₀x + Σ w_k W_k x to `out`, or 0 where not `keep`.
    """

    fields: list[Floats]
    sets: Indices
    own: Mask
    combine: Callable[[Floats, Floats, Mask, Floats], None]


class GraphNeighbourhoods:
    term_count = 1
    is_one_sided = False
    degree = None  # W_k·1 at the usable nodes, if it is the same at all

    def __init__(self, links: Sparse, diagonal: Floats | None, skips_islands: bool) -> None:
        root = sparse.diags_array(np.ones(links.shape[0]) if diagonal is None else diagonal**-0.5)
        self._links = (root @ links @ root).tocsr()
        self._may_be_used = (np.diff(self._links.indptr) > 0) | (not skips_islands)

    def usable(self, observed: Mask) -> Mask:
        """The observed nodes whose neighbours are all observed."""
        return observed & (self._links @ ~observed == 0) & self._may_be_used

    def blocks(self, fields: Sequence[Floats], sets: Indices) -> Iterator[Block]:
        own = np.ones(len(sets), dtype=bool)
        yield Block(list(fields), sets, own, self._combine)

    def overlaps(self, sets: Indices, count: int) -> Floats:
        """Σ W_a(t, s) W_b(s, t) over t in set c and s in set d, on the axes c, d, a, b."""
        members = sparse.csr_array(np.equal.outer(np.arange(count), sets), dtype=float)
        return (members @ self._links.power(2) @ members.T).toarray()[..., None, None]

    def _combine(self, weights: Floats, values: Floats, keep: Mask, out: Floats) -> None:
        out[:] = keep * (weights[0] * values + weights[1] * (self._links @ values))


class GridNeighbourhoods:
    """It works on a few rows at a time, so that a large image needs no copy for each lag."""

    def __init__(self, grid: Grid, lags: Indices, is_one_sided: bool) -> None:
        self._grid, self._lags, self.term_count = grid, lags, len(lags)
        self._signs = (-1,) if is_one_sided else (-1, 1)
        self.is_one_sided, self.degree = is_one_sided, len(self._signs)
        self._reach = abs(lags).max(axis=0)

    def usable(self, observed: Mask) -> Mask:
        """The observed cells whose neighbours are all in the grid and observed."""
        usable = self._grid._place(observed, False).copy()
        padded = self._pad(usable, self._reach, False)
        for sign, lag in product(self._signs, self._lags):
            usable &= self._shifted(padded, sign * lag)
        return usable.ravel()[self._grid._cells]

    def blocks(self, fields: Sequence[Floats], sets: Indices) -> Iterator[Block]:
        """In the flattened grid a lag is an offset, which strays only at cells of no set."""
        halo = 2 * self._reach * (self._grid.boundary == "torus")
        images = [
            self._pad(self._grid._place(field, 0.0), halo, 0.0).reshape(-1) for field in fields
        ]
        labels = self._pad(self._grid._place(sets, -1), halo, -1)
        own = np.pad(np.ones(self._grid.shape, dtype=bool), np.c_[halo, halo]).ravel()
        offsets = abs(self._lags @ flat_steps(labels.shape))
        combine = partial(combine_shifted, offsets, not self.is_one_sided)
        margin = 2 * int(offsets.max())
        length = max(_BLOCK_CELLS, _MARGINS_IN_A_BLOCK * margin)
        for start in range(0, labels.size, length):
            span = slice(max(start - margin, 0), start + length + margin)
            is_own = own[span].copy()
            is_own[: start - span.start] = is_own[start - span.start + length :] = False
            rows = [np.require(image[span], requirements=["C", "W"]) for image in images]
            yield Block(rows, labels.ravel()[span], is_own, combine)

    def overlaps(self, sets: Indices, count: int) -> Floats:
        """As on a graph. Two lags can join the same pair of cells only on a narrow torus."""
        labels, lags = self._grid._place(sets, -1), self._lags
        labels = labels if count > 1 else labels >= 0
        padded = self._pad(labels, self._reach, -1 if count > 1 else False)
        period = self._grid.shape if self._grid.boundary == "torus" else 2 * self._reach + 1
        overlaps = np.zeros((count, count, len(lags), len(lags)))
        for index, lag in enumerate(() if self.is_one_sided else lags):
            pairs = _pair_counts(labels, self._shifted(padded, lag), count)
            coincide = sum(1 * ((lag + sign * lags) % period == 0).all(axis=1) for sign in (-1, 1))
            overlaps[:, :, index] = np.multiply.outer(pairs + pairs.T, coincide)
        return overlaps

    def _pad(self, image: Any, widths: Indices, beyond: float) -> Any:
        if not widths.any():
            return image
        if self._grid.boundary == "torus":
            return np.pad(image, np.c_[widths, widths], "wrap")
        return np.pad(image, np.c_[widths, widths], constant_values=beyond)

    def _shifted(self, padded: Any, lag: Indices) -> Any:
        starts = self._reach + lag
        return padded[tuple(map(slice, starts, starts + self._grid.shape))]


def _pair_counts(first: Indices, second: Indices, count: int) -> Floats:
    """For a single set, the labels are True at its members."""
    if count == 1:
        return np.full((1, 1), np.count_nonzero(first & second))
    both = (first >= 0) & (second >= 0)
    keys = first[both].astype(np.int64) * count + second[both]
    return np.bincount(keys, minlength=count**2).reshape(count, count).astype(float)


Neighbourhoods = GraphNeighbourhoods | GridNeighbourhoods
