"""The layout of a Cholesky factor as dense panels: the symbolic half of the factorisation."""

from typing import NamedTuple

import numpy as np

from gmrf.arrays import Indices
from gmrf.linalg import elimination_tree
from gmrf.linalg.compiler import in_place_kernel, kernel
from gmrf.linalg.pattern import Pattern
from gmrf.linalg.schedule import Schedule, share_out, work_of
from gmrf.memory import require_memory


class Supernodes(NamedTuple):
    """Runs of columns that share their rows, children before parents.

    Supernode s owns the columns `first[s]:first[s + 1]`. Its *panel* is column-major: a square for
    those columns, above one row for each of `below[below_start[s]:below_start[s + 1]]`. Its
    *block* is a square scratch matrix on the rows below, which it trades with its parent.
    """

    first: Indices
    below_start: Indices
    below: Indices
    in_parent: Indices  # for each element of `below`, its row in the parent's panel
    panel_start: Indices
    block_start: Indices  # ends with the size of the scratch space
    child_start: Indices
    children: Indices
    entry_start: Indices
    entries: Indices  # the matrix's entries, by the supernode whose panel holds them
    in_panel: Indices  # for each of `entries`, its place in that panel


def find_supernodes(
    pattern: Pattern, order: Indices, threads: int
) -> tuple[Supernodes, Indices, Schedule]:
    """The fields of a `Layout` that follow its pattern."""
    rank = np.argsort(order)
    start, left, source = elimination_tree.sort_by_row(pattern.rows, pattern.columns, rank)
    parent, count = elimination_tree.parents_and_counts(start, left)

    renumbered = elimination_tree.postorder_rank(parent)
    previous = np.argsort(renumbered)
    parent, count = np.append(renumbered, -1)[parent[previous]], count[previous]

    first = elimination_tree.supernode_starts(parent, count)
    last = first[1:] - 1
    width, overhang = np.diff(first), count[last] - 1
    owner = np.repeat(np.arange(len(width)), width)
    node_parent = np.append(owner, -1)[parent[last]]
    has_parent = node_parent >= 0
    work = work_of(width, overhang)
    group = share_out(node_parent, work, threads)
    areas = width * (width + overhang)
    block_start = _stack_blocks(node_parent, overhang**2, group)
    require_memory(
        areas.sum() + block_start[-1],
        f"the Cholesky factor for {pattern.size:,} unknowns",
        'use fewer nodes or neighbours, or on a grid method="whittle"',
    )
    in_column = np.bincount(left, minlength=len(owner))[previous]
    nodes = Supernodes(
        first=first,
        below_start=_offsets(overhang),
        below=np.empty(overhang.sum(), np.uint32),
        in_parent=np.empty(overhang.sum(), np.uint32),
        panel_start=_offsets(areas),
        block_start=block_start,
        child_start=_offsets(np.bincount(node_parent[has_parent], minlength=len(width))),
        children=np.argsort(node_parent, kind="stable")[np.sum(~has_parent) :],
        entry_start=_offsets(in_column)[first],
        entries=np.empty(len(left), np.uint32),
        in_panel=np.empty(len(left), np.uint32 if areas.max() < 2**32 else np.uint64),
    )
    _fill_rows(nodes, owner, node_parent, renumbered, previous, (start, left, source))
    return nodes, order[previous], Schedule.of(group, work, threads)


def _offsets(sizes: Indices) -> Indices:
    return np.concatenate([[0], np.cumsum(sizes)])


@in_place_kernel
def panel_shape(nodes: Supernodes, s: int) -> tuple[int, int, int]:
    """Columns, rows below them, and rows in all."""
    width = nodes.first[s + 1] - nodes.first[s]
    overhang = nodes.below_start[s + 1] - nodes.below_start[s]
    return width, overhang, width + overhang


@kernel
def _fill_rows(
    nodes: Supernodes,
    owner: Indices,
    parent: Indices,
    renumbered: Indices,
    previous: Indices,
    by_row: tuple[Indices, Indices, Indices],
) -> None:
    """Write `below`, `in_parent`, `entries` and `in_panel`. `by_row` has the previous numbers."""
    start, left, source = by_row
    next_entry = nodes.entry_start.copy()
    filled = np.zeros(len(parent), np.int64)
    latest_row = np.zeros(len(parent), np.int64)  # row 0 is below no supernode
    position = np.empty(len(parent), np.int64)  # of the current row, in each panel that has it
    path = np.empty(len(parent), np.int64)
    for i in range(len(owner)):
        home, length = owner[i], 0
        latest_row[home], position[home] = i, i - nodes.first[home]
        for element in range(start[previous[i]], start[previous[i] + 1]):
            j = renumbered[left[element]]
            s = holder = owner[j]
            while latest_row[s] != i:
                latest_row[s] = i
                position[s] = nodes.first[s + 1] - nodes.first[s] + filled[s]
                path[length] = s
                length += 1
                s = parent[s]
            column = j - nodes.first[holder]
            height = panel_shape(nodes, holder)[2]
            nodes.entries[next_entry[holder]] = source[element]
            nodes.in_panel[next_entry[holder]] = column * height + position[holder]
            next_entry[holder] += 1
        for step in range(length):
            s = path[step]
            nodes.below[nodes.below_start[s] + filled[s]] = i
            nodes.in_parent[nodes.below_start[s] + filled[s]] = position[parent[s]]
            filled[s] += 1


@kernel
def _stack_blocks(parent: Indices, sizes: Indices, group: Indices) -> Indices:
    """Give each group two stacks of blocks, by the parity of depth, so that none is ever moved."""
    count = len(parent)
    stack = 2 * group
    for s in range(count - 1, -1, -1):
        if parent[s] >= 0:
            stack[s] += 1 - stack[parent[s]] % 2
    starts = np.empty(count + 1, np.int64)
    held_by_children = np.zeros(count, np.int64)
    top, peak = np.zeros((2, 2 * group.max() + 2), np.int64)
    for s in range(count):
        starts[s] = top[stack[s]]
        top[stack[s]] += sizes[s]
        peak[stack[s]] = max(peak[stack[s]], top[stack[s]])
        top[stack[s] ^ 1] -= held_by_children[s]
        if parent[s] >= 0 and group[parent[s]] == group[s]:
            held_by_children[parent[s]] += sizes[s]
    ends = np.cumsum(peak)
    for s in range(count):
        starts[s] += ends[stack[s]] - peak[stack[s]]
    starts[count] = ends[-1]
    return starts
