"""Compiled passes over the elimination tree of a matrix.

The matrix is given by rows: `left[start[i]:start[i + 1]]` are the columns j ≤ i of row i. Row i of
the factor is then the set of columns on the tree paths from those up to i.
"""

import numpy as np

from gmrf.arrays import Indices
from gmrf.linalg.compiler import kernel


@kernel
def sort_by_row(rows: Indices, columns: Indices, rank: Indices) -> tuple[Indices, Indices, Indices]:
    """`start` and `left` of the matrix renumbered by `rank`, and each element's source entry."""
    size = len(rank)
    start = np.zeros(size + 2, np.int64)
    for entry in range(len(rows)):
        start[max(rank[rows[entry]], rank[columns[entry]]) + 2] += 1
    for i in range(size):
        start[i + 2] += start[i + 1]
    left = np.empty(len(rows), np.int32)
    source = np.empty(len(rows), np.uint32)
    for entry in range(len(rows)):
        i, j = rank[rows[entry]], rank[columns[entry]]
        cursor = max(i, j) + 1
        left[start[cursor]] = min(i, j)
        source[start[cursor]] = entry
        start[cursor] += 1
    return start[:-1], left, source


@kernel
def parents_and_counts(start: Indices, left: Indices) -> tuple[Indices, Indices]:
    """Each column's parent (−1 for a root) and its number of entries in the factor."""
    size = len(start) - 1
    parent = np.empty(size, np.int64)
    count = np.empty(size, np.int64)
    visited_by = np.empty(size, np.int64)
    for i in range(size):
        parent[i], count[i], visited_by[i] = -1, 1, i
        for element in range(start[i], start[i + 1]):
            j = np.int64(left[element])
            while visited_by[j] != i:
                visited_by[j] = i
                count[j] += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
    return parent, count


@kernel
def postorder_rank(parent: Indices) -> Indices:
    """New numbers under which every subtree is a contiguous range that ends with its root."""
    size = len(parent)
    extent = np.zeros(size, np.int64)
    for j in range(size):
        extent[j] += 1
        if parent[j] >= 0:
            extent[parent[j]] += extent[j]
    rank = np.empty(size, np.int64)
    next_free = np.empty(size + 1, np.int64)  # the last element serves the roots, as parent −1
    next_free[size] = size - 1
    for j in range(size - 1, -1, -1):
        rank[j] = next_free[parent[j]]
        next_free[parent[j]] -= extent[j]
        next_free[j] = rank[j] - 1
    return rank


@kernel
def supernode_starts(parent: Indices, count: Indices) -> Indices:
    """Split postordered columns into runs to store as dense panels; ends with the size.

    A run with identical rows joins the run of its parent when that stores few zeros, because one
    larger BLAS call is faster than two small ones.
    """
    size = len(parent)
    starts = np.empty(size + 1, np.int64)
    top = size
    starts[top] = size
    end, width, height, nonzeros = size, 0, 0, 0
    while end > 0:
        begin = end - 1
        added = count[begin]
        while begin > 0 and parent[begin - 1] == begin and count[begin - 1] == count[begin] + 1:
            begin -= 1
            added += count[begin]
        wider, taller = width + end - begin, height + end - begin
        stored = wider * taller - wider * (wider - 1) // 2
        tolerated = 0.6 if wider <= 8 else 0.3 if wider <= 32 else 0.05
        if end <= parent[end - 1] < end + width and nonzeros + added >= (1 - tolerated) * stored:
            width, height, nonzeros = wider, taller, nonzeros + added
        else:
            top -= 1
            width, height, nonzeros = end - begin, count[begin], added
        starts[top] = end = begin
    return starts[top:]
