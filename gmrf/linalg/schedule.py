"""Share the supernodes among threads: whole subtrees for each, and a crown above them all."""

import heapq
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.linalg.compiler import kernel
from gmrf.linalg.threads import Batch, Result, blas_threads, in_threads, thread_count

_LEAST_WORK = 3e7  # about three milliseconds; less does not repay starting threads
_WORK_PER_ENTRY = 40  # moving an entry of a block takes as long as this many operations
# Once woken, BLAS's threads spin for a tenth of a second, on the cores that the branches need.
_LEAST_SHARED_CROWN = 2e9
_CROWN_EFFICIENCY = 0.75
_MOST_SPLITS = 100


class Schedule(NamedTuple):
    """Supernodes in ascending order. No branch depends on another, and the crown on them all."""

    branches: list[Indices]
    crown: Indices
    shares_crown: bool

    @classmethod
    def of(cls, group: Indices, work: Floats, threads: int) -> Self:
        *branches, crown = (np.flatnonzero(group == each) for each in range(threads + 1))
        shares_crown = bool(work[crown].sum() > _LEAST_SHARED_CROWN)
        return cls([branch for branch in branches if len(branch)], crown, shares_crown)

    def on_branches(self, job: Callable[[Indices], Result]) -> list[Result]:
        return self.on_each(job, self.branches)

    def on_crown(self, job: Callable[[Indices], Result]) -> list[Result]:
        """If its blocks are large, BLAS shares them among the threads."""
        if not len(self.crown):
            return []
        with blas_threads(thread_count() if self.shares_crown else 1):
            return [job(self.crown)]

    def on_each(self, job: Callable[[Batch], Result], batches: list[Batch]) -> list[Result]:
        """In threads, unless the matrix is too small for them."""
        is_shared = min(len(self.branches), len(batches)) > 1
        return list(in_threads(job, batches) if is_shared else map(job, batches))


def work_of(width: Indices, overhang: Indices) -> Floats:
    """Each supernode's time, counted in operations."""
    height = (width + overhang).astype(float)
    return (height**3 - (height - width) ** 3) / 3 + _WORK_PER_ENTRY * (height**2 / 2 + 100)


def share_out(parent: Indices, work: Floats, threads: int) -> Indices:
    """Each supernode's thread, or `threads` if it is in the crown.

    The heaviest subtree gives up its root to the crown, again and again, and the cut that promises
    the shortest time is kept.
    """
    if threads == 1 or work.sum() < _LEAST_WORK:
        return np.zeros(len(parent), np.int64)
    below = _subtree_sums(parent, work)
    roots, crown = np.flatnonzero(parent < 0), list[int]()
    best: tuple[float, list[int], Indices, Indices] = (np.inf, [], roots, roots)
    for _ in range(_MOST_SPLITS):
        owners, longest = _balance(below[roots], threads)
        crown_time = work[crown].sum() / (_CROWN_EFFICIENCY * threads)
        best = min(best, (longest + crown_time, crown, roots, owners), key=lambda cut: cut[0])
        heaviest = roots[below[roots].argmax()]
        if longest < 1.03 * below[roots].sum() / threads or below[heaviest] == work[heaviest]:
            break
        crown = [*crown, heaviest]
        roots = np.append(roots[roots != heaviest], np.flatnonzero(parent == heaviest))
    groups = np.full(len(parent), -1)
    groups[best[1]], groups[best[2]] = threads, best[3]
    return _inherit(parent, groups)


def _balance(work: Floats, threads: int) -> tuple[Indices, float]:
    """The largest job first, each to the thread with the least to do. Also the longest total."""
    loads, owners = [(0.0, thread) for thread in range(threads)], np.empty(len(work), np.int64)
    large, small = np.split(np.argsort(-work), [16 * threads])
    for job in large:
        load, owners[job] = loads[0]
        heapq.heapreplace(loads, (load + work[job], loads[0][1]))
    # The rest, which may be thousands, top the threads up to the average.
    room = np.maximum(work.sum() / threads - np.bincount(owners[large], work[large], threads), 0)
    owners[small] = np.searchsorted(np.cumsum(room)[:-1], np.cumsum(work[small]))
    return owners, np.bincount(owners, work).max()


@kernel
def _subtree_sums(parent: Indices, work: Floats) -> Floats:
    sums = work.copy()
    for s in range(len(parent)):
        if parent[s] >= 0:
            sums[parent[s]] += sums[s]
    return sums


@kernel
def _inherit(parent: Indices, groups: Indices) -> Indices:
    for s in range(len(parent) - 1, -1, -1):
        if groups[s] < 0:
            groups[s] = groups[parent[s]]
    return groups
