"""The tree part of a predictor: a sum of regression trees, held in two plain arrays.

Nodes are listed level by level across all trees. The roots come first, and the children of the k-th split
are the k-th pair of nodes after the roots, so the arrays cannot describe a cycle or a shared node. A row
goes to the first child when its feature is at most the split's threshold.

Leaf values lie on a grid so coarse that float64 adds them without rounding. Their sum is therefore the same
bits in any order: in NumPy or ONNX Runtime, on any number of threads and on any processor.
"""

import math
import threading
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import NDArray

from screening.model.schema import Floats

LEAF = -1
DEPTH_MAX = 250
_VALUE_MAX = 1e100
_GRID_BITS = 50
_WALK_CELLS = 2**14
"""Rows times trees in one NumPy step: few enough for its arrays to stay in the processor's cache."""
_STEPS_BEFORE_RUNTIME = 40_000_000
"""NumPy walks this many nodes in about the time that ONNX Runtime needs to start."""
_RUNTIME_ROWS_MIN = 8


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
        self._depth = _depth(splits, self._count)
        # A leaf leads to itself, so that every tree can be walked for the same number of steps.
        self._first_child = np.where(splits, self._count + 2 * (splits.cumsum() - 1), np.arange(len(splits)))
        self._thresholds = np.where(splits, values, np.inf)
        self._features = np.where(splits, features, 0).astype(np.intp)
        self._roots = np.arange(self._count)
        self._steps_asked = 0
        self._runtime: Callable[[Floats], Floats] | None = None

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

    def __reduce__(self) -> tuple[type[Self], tuple[NDArray[np.int32], Floats]]:
        """A copy for another process leaves the runtime behind."""
        return type(self), (self.features, self.values)

    def expect(self, rows: int) -> None:
        """Take note of coming work, and start ONNX Runtime once it has added up to enough."""
        if self._runtime is None and rows >= _RUNTIME_ROWS_MIN:
            self._steps_asked += rows * self._count * self._depth
            if self._steps_asked > _STEPS_BEFORE_RUNTIME:
                self._start_runtime()

    def total(self, features: Floats) -> Floats:
        if len(features) == 1:
            return self._walk_one(features[0])
        if self._runtime is not None and len(features) >= _RUNTIME_ROWS_MIN:
            return self._runtime(features)
        totals = np.empty(len(features))
        step = max(1, _WALK_CELLS // self._count)
        for start in range(0, len(features), step):
            totals[start : start + step] = self._walk(features[start : start + step])
        return totals

    def _walk_one(self, row: Floats) -> Floats:
        nodes = self._roots
        for _ in range(self._depth):
            nodes = self._first_child[nodes] + (row[self._features[nodes]] > self._thresholds[nodes])
        return np.add.reduce(self.values[nodes], keepdims=True)  # type: ignore[no-any-return]

    def _walk(self, features: Floats) -> Floats:
        cells = features.ravel()
        row_starts = np.arange(len(features))[:, None] * features.shape[1]
        nodes = self._roots[None, :]
        for _ in range(self._depth):
            second = cells.take(self._features.take(nodes) + row_starts) > self._thresholds.take(nodes)
            nodes = self._first_child.take(nodes) + second
        return self.values.take(nodes).sum(axis=1)

    def _start_runtime(self) -> None:
        from screening.model.runtime import compile_trees

        with _STARTING:
            if self._runtime is None:
                self._runtime = compile_trees(self.features, self.values, self._first_child, self._count)


_STARTING = threading.Lock()


def _depth(splits: NDArray[np.bool_], trees: int) -> int:
    start, end, depth = 0, max(trees, 0), 0
    while end < len(splits):
        start, end, depth = end, end + 2 * int(splits[start:end].sum()), depth + 1
        if start == end or depth > DEPTH_MAX:
            raise ValueError(f"the predictor's trees are malformed, or deeper than {DEPTH_MAX} levels")
    return depth


def _round_leaves(features: NDArray[np.int32], values: Floats, bits: int) -> Floats:
    leaves = features == LEAF
    trees = 2 * int(leaves.sum()) - len(features)
    largest_sum = trees * float(np.abs(values[leaves]).max(initial=0.0))
    grid = math.ldexp(1.0, max(math.frexp(largest_sum)[1] - bits, -1000))
    rounded = values.copy()
    rounded[leaves] = np.rint(values[leaves] / grid) * grid
    return rounded
