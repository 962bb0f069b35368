"""Decision trees as flat arrays, whichever library fitted them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from model_store.arrays import Floats, Ints
from model_store.kernels.routing import Routes, lay_out

LEAF = -1


@dataclass(frozen=True, eq=False)
class Trees:
    """Tree t owns the nodes `offsets[t]` to `offsets[t + 1] - 1`, in breadth-first order.

    A row goes from a node to `left[node]` if float32(row[feature[node]]) <= threshold[node], and
    to `left[node] + 1` otherwise. At a leaf `feature` and `left` are -1, and `value` is the tree's
    answer. `cover` is the training weight that reached each node.
    """

    STORED: ClassVar = {"offsets": "<i8", "feature": "<i4", "threshold": "<f4", "left": "<i4"}
    STORED |= {"value": "<f8", "cover": "<f8"}

    offsets: Ints
    feature: NDArray[np.int32]
    threshold: NDArray[np.float32]
    left: NDArray[np.int32]
    value: Floats
    cover: Floats

    def __post_init__(self) -> None:
        """Kernels check no bounds, so nothing but a set of true trees may be built."""
        nodes = len(self.left)
        columns = (self.feature, self.threshold, self.left, self.value, self.cover)
        if any(column.shape != (nodes,) for column in columns):
            raise ValueError("the node arrays differ in length")
        offsets = self.offsets
        if offsets.ndim != 1 or len(offsets) == 0 or offsets[0] != 0 or offsets[-1] != nodes:
            raise ValueError("the tree offsets do not span the nodes")
        if (offsets[1:] <= offsets[:-1]).any():
            raise ValueError("the tree offsets do not increase")
        splits = np.flatnonzero(self.left != LEAF)
        if (self.feature[splits] < 0).any() or (self.feature[self.left == LEAF] != LEAF).any():
            raise ValueError("a split has no indicator, or a leaf has one")
        children = self.left[splits].astype(np.int64)
        tree = np.searchsorted(offsets, splits, side="right") - 1
        if (children <= splits).any():
            raise ValueError("a node points back to itself or to an earlier node (a cycle)")
        if (children + 1 >= offsets[tree + 1]).any():
            raise ValueError("a child is out of its tree's bounds")
        in_order = 2 * np.arange(len(splits)) + tree + 1
        if nodes != 2 * len(splits) + len(self) or (children != in_order).any():
            raise ValueError("the nodes are not in breadth-first order with one parent each")
        if np.isnan(self.threshold).any() or not np.isfinite(self.value).all():
            raise ValueError("a threshold or a leaf value is not a number")
        if not (np.isfinite(self.cover) & (self.cover >= 0)).all():
            raise ValueError("a node's cover is negative or not a number")

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def first(self, count: int) -> "Trees":
        nodes = slice(self.offsets[count])
        arrays: dict[str, Any] = {name: getattr(self, name)[nodes] for name in self.STORED}
        arrays["offsets"] = self.offsets[: count + 1]
        return Trees(**arrays)

    @cached_property
    def width(self) -> int:
        """The fewest columns that a row may have."""
        return int(self.feature.max(initial=LEAF)) + 1

    @cached_property
    def largest_total(self) -> float:
        leaves = np.maximum.reduceat(np.abs(self.value), self.offsets[:-1]) if len(self) else 0.0
        return float(np.sum(leaves))

    @cached_property
    def _routes(self) -> Routes:
        nodes = (self.feature, self.threshold, self.left, self.value)
        return lay_out(self.offsets, *nodes, self.largest_total)

    def total(self, z: Floats, divisor: float = 1.0, intercept: float = 0.0) -> Floats:
        """For each row of (n, k) `z`, `intercept` + the sum of its leaves over `divisor`."""
        z = np.ascontiguousarray(z, dtype=np.float64)
        if z.ndim != 2 or z.shape[1] < self.width:
            raise ValueError(f"expected at least {self.width} columns, got shape {z.shape}")
        return self._routes.total(z, float(divisor), float(intercept))

    def edges_around(self, means: Floats) -> Floats:
        """The (indicator, threshold) of each split met by a row with all but one at `means`."""
        at_means = means.astype(np.float32)
        nodes = self.offsets[:-1]
        free = np.full(len(nodes), LEAF)  # The indicator that left its mean on the way here.
        found: list[Floats] = [np.empty((0, 2))]
        while (is_split := self.left[nodes] != LEAF).any():
            nodes, free = nodes[is_split], free[is_split]
            feature, threshold = self.feature[nodes], self.threshold[nodes]
            goes_right = at_means[feature] > threshold
            may_turn = (free == LEAF) | (free == feature)
            found.append(np.column_stack([feature, threshold])[may_turn])
            left = self.left[nodes]
            nodes = np.concatenate([left + goes_right, (left + ~goes_right)[may_turn]])
            free = np.concatenate([free, feature[may_turn]])
        return np.concatenate(found)

    def total_reference(self, z: Floats) -> Floats:
        """`total` in plain Python: the definition that the kernels are tested against."""
        totals = np.zeros(len(z))
        for index, row in enumerate(z.astype(np.float32)):
            for node in self.offsets[:-1]:
                while self.left[node] != LEAF:
                    node = self.left[node] + (row[self.feature[node]] > self.threshold[node])
                totals[index] += self.value[node]
        return totals


@dataclass(frozen=True, eq=False)
class LinkedTree:
    """One tree as libraries keep it: root first, other nodes in any order, `left` -1 at a leaf."""

    left: Ints
    right: Ints
    feature: Ints
    threshold: NDArray[np.float32]
    value: Floats
    cover: Floats

    def breadth_first(self) -> Ints:
        """The nodes that can be reached from the root, level by level."""
        levels = [np.zeros(1, dtype=np.int64)]
        while len(splits := levels[-1][self.left[levels[-1]] != LEAF]):
            levels.append(np.column_stack([self.left[splits], self.right[splits]]).ravel())
        return np.concatenate(levels)


def flatten(trees: Sequence[LinkedTree]) -> Trees:
    orders = [tree.breadth_first() for tree in trees]
    sizes = np.array([len(order) for order in orders], dtype=np.int64)

    def joined(field: str) -> Floats:
        parts = [getattr(tree, field)[order] for tree, order in zip(trees, orders, strict=True)]
        return np.concatenate([np.empty(0), *parts])

    is_split = joined("left") != LEAF
    children = 2 * np.cumsum(is_split) - 1 + np.repeat(np.arange(len(trees)), sizes)
    return Trees(
        offsets=np.concatenate([[0], np.cumsum(sizes)]),
        feature=np.where(is_split, joined("feature"), LEAF).astype(np.int32),
        threshold=np.where(is_split, joined("threshold"), 0).astype(np.float32),
        left=np.where(is_split, children, LEAF).astype(np.int32),
        value=np.where(is_split, 0.0, joined("value")),
        cover=joined("cover"),
    )
