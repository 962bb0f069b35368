"""The tree kernel: sends rows down every tree and adds up the leaves that they reach.

Most banks are alike, so they share most of their path through a tree. Rows therefore travel in
sets of 64, held as the bits of a word: a split is one vector comparison for the whole set, and a
branch that no row takes is never visited. In a very small batch each row walks alone. Both loops
go level by level through many trees at once, so the processor has no branch to guess.

Leaves are rounded to a grid on which every partial sum is exact in float64 (steps of 6e-14 for 200
trees). A row's total is then the same in whatever order, and by whichever loop, it was added up.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from model_store.arrays import Floats, Ints
from model_store.kernels.compiler import inlined, kernel
from model_store.kernels.vectors import SET_SIZE, above, add_to_rows, aligned_zeros, pack

# Fewer rows than this are quicker alone than as a set.
FEWEST_IN_SET = 6
TREES_AT_ONCE = 32
SETS_AT_ONCE = 16

# A link is a split's position, or ~position of a leaf. All leaves of value 0 share position 0.
_ZERO_LEAF = ~0
_SPLIT = np.dtype([("column", np.uint32), ("threshold", np.float32), ("links", np.int32, 2)])


@dataclass(frozen=True, eq=False)
class Routes:
    """Trees laid out for the kernel. `most_nodes` bounds the nodes of TREES_AT_ONCE trees."""

    roots: NDArray[np.int32]
    splits: NDArray[Any]
    leaves: Floats
    width: int
    most_nodes: int

    def total(self, z: Floats, divisor: float, intercept: float) -> Floats:
        out = np.empty(len(z))
        if len(z) < FEWEST_IN_SET:
            nodes = self.roots, self.splits, self.leaves
            _walk_alone(z, self.width, *nodes, divisor, intercept, out)
            return out
        _walk_in_sets(z, self.width, self.roots, self.splits, self.leaves, self.most_nodes, out)
        return out / divisor + intercept


def lay_out(
    offsets: Ints,
    feature: NDArray[np.int32],
    threshold: NDArray[np.float32],
    left: NDArray[np.int32],
    value: Floats,
    largest_total: float,
) -> Routes:
    """Routes for the arrays of a `Trees`."""
    is_split = left >= 0
    step = math.ldexp(1.0, max(math.frexp(largest_total)[1], -900) - 52)
    rounded = np.round(value / step) * step
    counts = ~is_split & (rounded != 0)
    links = np.where(is_split, np.cumsum(is_split) - 1, ~(np.cumsum(counts) * counts))

    splits = np.empty(np.count_nonzero(is_split), dtype=_SPLIT)
    splits["column"], splits["threshold"] = feature[is_split], threshold[is_split]
    splits["links"] = links[left[is_split, None] + np.arange(2)]
    sizes = np.diff(np.r_[offsets[:-1:TREES_AT_ONCE], offsets[-1]])
    return Routes(
        roots=links[offsets[:-1]].astype(np.int32),
        splits=splits,
        leaves=np.r_[0.0, rounded[counts]],
        width=int(feature.max(initial=-1)) + 1,
        most_nodes=int(sizes.max(initial=0)),
    )


@inlined
def _first(count: int) -> Any:
    """The set of the first `count` elements; the full set if `count` is above its size."""
    return ~np.uint64(0) >> np.uint64(max(SET_SIZE - count, 0))


@inlined
def _sort_links(links: Any, position: int, live: Any) -> tuple[Any, Any]:
    """Of the `live` links from `position` on, those to splits and those to leaves that count."""
    return live & above(links, position, -1), live & ~above(links, position, _ZERO_LEAF - 1)


@kernel
def _walk_alone(
    z: Floats,
    width: int,
    roots: Any,
    splits: Any,
    leaves: Floats,
    divisor: float,
    intercept: float,
    out: Floats,
) -> None:
    """Each row takes one step in every unfinished tree, until none is left."""
    row, room = np.empty(width, np.float32), len(roots) + SET_SIZE
    links, pending = np.zeros(room, np.int32), np.empty(room, np.int32)
    reached = np.empty(room, np.int32)
    for index in range(len(z)):
        for column in range(width):
            row[column] = z[index, column]
        count, finished = len(roots), 0
        for tree in range(count):
            links[tree] = roots[tree]
        while count:
            waiting = 0
            for start in range(0, count, SET_SIZE):
                to_splits, to_leaves = _sort_links(links, start, _first(count - start))
                waiting = pack(links, start, to_splits, pending, waiting)
                finished = pack(links, start, to_leaves, reached, finished)
            for walker in range(waiting):
                split = splits[np.uint32(pending[walker])]
                links[walker] = split.links[np.uint32(row[split.column] > split.threshold)]
            count = waiting
        total = 0.0
        for leaf in range(finished):
            total += leaves[np.uint32(~reached[leaf])]
        out[index] = total / divisor + intercept


@inlined
def _walk_set(
    columns: Any, everyone: Any, roots: Any, splits: Any, leaves: Floats, work: Any, totals: Floats
) -> None:
    """Level by level through several trees. `rows[i]` is the set of rows that took `links[i]`."""
    links, pending, reached, rows, pending_rows, reached_rows = work
    count, finished = len(roots), 0
    for tree in range(count):
        links[tree], rows[tree] = roots[tree], everyone
    while count:
        waiting = 0
        for start in range(0, count, SET_SIZE):
            taken = _first(count - start) & above(rows, start, 0)
            to_splits, to_leaves = _sort_links(links, start, taken)
            pack(rows, start, to_splits, pending_rows, waiting)
            pack(rows, start, to_leaves, reached_rows, finished)
            waiting = pack(links, start, to_splits, pending, waiting)
            finished = pack(links, start, to_leaves, reached, finished)
        for index in range(waiting):
            split, here = splits[np.uint32(pending[index])], pending_rows[index]
            right = here & above(columns, split.column * SET_SIZE, split.threshold)
            links[2 * index], links[2 * index + 1] = split.links[0], split.links[1]
            rows[2 * index], rows[2 * index + 1] = here ^ right, right
        count = 2 * waiting
    for leaf in range(finished):
        add_to_rows(totals, reached_rows[leaf], leaves[np.uint32(~reached[leaf])])


@kernel
def _walk_in_sets(
    z: Floats, width: int, roots: Any, splits: Any, leaves: Floats, most_nodes: int, out: Floats
) -> None:
    room = most_nodes + SET_SIZE
    link_lists, row_lists = np.empty((3, room), np.int32), np.empty((3, room), np.uint64)
    work = (link_lists[0], link_lists[1], link_lists[2], row_lists[0], row_lists[1], row_lists[2])
    tile = min(SETS_AT_ONCE, len(z) // SET_SIZE + 1) * SET_SIZE
    columns = aligned_zeros(tile * width, np.float32)  # By set, then by column, then by row.
    totals = aligned_zeros(tile, np.float64)
    for start in range(0, len(z), tile):
        count = min(tile, len(z) - start)
        for index in range(count):
            place = index // SET_SIZE * SET_SIZE * width + index % SET_SIZE
            for column in range(width):
                columns[np.uint64(place + column * SET_SIZE)] = z[start + index, column]
            totals[index] = 0.0
        for tree in range(0, len(roots), TREES_AT_ONCE):
            some_roots = roots[tree : tree + TREES_AT_ONCE]
            for first in range(0, count, SET_SIZE):
                its_columns, everyone = columns[first * width :], _first(count - first)
                _walk_set(its_columns, everyone, some_roots, splits, leaves, work, totals[first:])
        for index in range(count):
            out[start + index] = totals[index]
