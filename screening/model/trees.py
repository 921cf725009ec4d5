"""The tree part of a predictor: a sum of regression trees, held in two plain arrays.

Nodes are listed level by level across all trees. The roots come first, and the children of the k-th split
are the k-th pair of nodes after the roots, so the arrays cannot describe a cycle or a shared node. A row
goes to the first child when its feature is at most the split's threshold.

Leaf values lie on a grid so coarse that float64 adds them without rounding. Their sum is therefore the same
bits in any order: by a walk or by look-up, alone or in a batch, and on any processor.
"""

import itertools
import math
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from screening.conformal import Floats
from screening.model.leaves import LeafTables

LEAF = -1
DEPTH_MAX = 250
_VALUE_MAX = 1e100
_GRID_BITS = 50
_WALK_CELLS = 2**14
"""Rows times trees in one NumPy step: few enough for its arrays to stay in the processor's cache."""
_ROWS_BEFORE_TABLES = 4000
"""A walk of this many rows takes about as long as building the look-up tables."""
_TABLE_ROWS_MIN = 32


class Trees:
    """`features` holds each node's feature, or `LEAF`. `values` holds its threshold, or its leaf value.

    >>> stump = Trees.on_grid(np.array([0, LEAF, LEAF]), np.array([0.5, -1.0, 2.0]))
    >>> stump.total(np.array([[0.5], [0.6]]))
    array([-1.,  2.])
    """

    def __init__(self, features: NDArray[np.int32], values: Floats) -> None:
        self.features = features
        self.values = values
        splits = features != LEAF
        self._count = len(features) - 2 * int(splits.sum())
        self._level_ends = _level_ends(splits, self._count)
        self._depth = len(self._level_ends) - 1
        # A leaf leads to itself, so that every tree can be walked for the same number of steps.
        self._first_child = np.where(splits, self._count + 2 * (splits.cumsum() - 1), np.arange(len(splits)))
        self._thresholds = np.where(splits, values, np.inf)
        self._features = np.where(splits, features, 0).astype(np.intp)
        self._roots = np.arange(self._count)
        self._rows_asked = 0

    @classmethod
    def on_grid(cls, features: NDArray[np.int32], values: Floats) -> Self:
        """These trees with their leaves rounded, each by about 1e-15 of the largest possible sum."""
        return cls(features, _round_leaves(features, values, _GRID_BITS))

    @classmethod
    def checked(cls, features: NDArray[np.int32], values: Floats, n_features: int) -> Self:
        """The trees in untrusted arrays, or a `ValueError`."""
        if len(features) != len(values) or not (np.abs(values) <= _VALUE_MAX).all():
            raise ValueError("the predictor's trees are malformed")
        if not ((features >= LEAF) & (features < n_features)).all():
            raise ValueError("a tree of the predictor reads a feature that does not exist")
        trees = cls(features, values)
        # Rounding may have carried the largest leaf over a power of two, which costs one bit.
        if (_round_leaves(features, values, _GRID_BITS + 2) != values).any():
            raise ValueError("the leaves of the predictor's trees cannot be added exactly")
        return trees

    def __len__(self) -> int:
        return self._count

    def total(self, features: Floats) -> Floats:
        if len(features) == 1:
            return self._walk_one(features[0])
        if len(features) >= _TABLE_ROWS_MIN:
            # Threads may race to count or to build. That can waste work, but every way gives the same bits.
            self._rows_asked += len(features)
            if self._rows_asked > _ROWS_BEFORE_TABLES and self._tables is not None:
                return self._tables.total(features)
        totals = np.empty(len(features))
        step = max(1, _WALK_CELLS // self._count)
        for start in range(0, len(features), step):
            totals[start : start + step] = self._walk(features[start : start + step])
        return totals

    def _walk_one(self, row: Floats) -> Floats:
        nodes = self._roots
        for _ in range(self._depth):
            nodes = self._first_child[nodes] + (row[self._features[nodes]] > self._thresholds[nodes])
        total: Floats = np.add.reduce(self.values[nodes], keepdims=True)
        return total

    def _walk(self, features: Floats) -> Floats:
        cells = features.ravel()
        row_starts = np.arange(len(features))[:, None] * features.shape[1]
        nodes = self._roots[None, :]
        for _ in range(self._depth):
            second = cells.take(self._features.take(nodes) + row_starts) > self._thresholds.take(nodes)
            nodes = self._first_child.take(nodes) + second
        totals: Floats = self.values.take(nodes).sum(axis=1)
        return totals

    @cached_property
    def _tables(self) -> LeafTables | None:
        levels = [np.arange(start, end) for start, end in itertools.pairwise([0, *self._level_ends])]
        tables = LeafTables(self._features, self.values, self._first_child, levels)
        if not tables.pays():
            return None
        tables.build()
        return tables


def _level_ends(splits: NDArray[np.bool_], trees: int) -> list[int]:
    start, ends = 0, [max(trees, 0)]
    while (end := ends[-1]) < len(splits):
        children = 2 * int(splits[start:end].sum())
        if not children or len(ends) > DEPTH_MAX:
            raise ValueError(f"the predictor's trees are malformed, or deeper than {DEPTH_MAX} levels")
        start = end
        ends.append(end + children)
    return ends


def _round_leaves(features: NDArray[np.int32], values: Floats, bits: int) -> Floats:
    leaves = features == LEAF
    trees = 2 * int(leaves.sum()) - len(features)
    largest_sum = trees * float(np.abs(values[leaves]).max(initial=0.0))
    grid = math.ldexp(1.0, max(math.frexp(largest_sum)[1] - bits, -1000))
    rounded = values.copy()
    rounded[leaves] = np.rint(values[leaves] / grid) * grid
    return rounded
