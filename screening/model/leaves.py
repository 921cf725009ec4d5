"""Find many rows' leaves by table look-up, without walking the trees (after Lucchese et al. 2015).

Every leaf is one bit. A split rules out the leaves on the side that a row does not take, so each interval of
a feature has a fixed set of leaves that it leaves standing. The AND of a row's sets is one leaf of each tree.
A walk mispredicts half its branches, and this has none.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from screening.conformal import Floats

Nodes = NDArray[np.intp]

_BLOCK_BITS = 2048
"""Trees are taken in blocks of about this many leaves, whose tables fit the processor's cache."""
_BITS_MAX = 2**17
"""Tables take some 500 bytes for each bit, and a larger forest is walked."""
_ROWS_AT_ONCE = 1024
# What each operation takes for one row, in nanoseconds. Only the ratios matter.
_LOOK_UP_NS, _WORD_NS, _STEP_NS = 25, 3, 6


class _Table(NamedTuple):
    feature: int
    row_of_interval: NDArray[np.int16]
    standing: NDArray[np.unsignedinteger]


class _Block(NamedTuple):
    tables: list[_Table]
    values: Floats
    """One row for each word: the value of each of its bits, and then 0 for a word with none."""


class LeafTables:
    """`levels` has the nodes of each depth. A word holds the leaves of one tree only."""

    def __init__(self, features: Nodes, values: Floats, first_child: Nodes, levels: list[Nodes]) -> None:
        self._features, self._values, self._first_child, self._levels = features, values, first_child, levels
        self._is_split = first_child != np.arange(len(values))
        self._leaves = np.ones(len(values), dtype=np.intp)
        for level in reversed(levels):
            splits = level[self._is_split[level]]
            self._leaves[splits] = self._leaves[first_child[splits]] + self._leaves[first_child[splits] + 1]
        self._word_bits = min((8, 16, 32, 64), key=self._look_up_ns)
        self._thresholds: dict[int, Floats] = {}
        self._blocks: list[_Block] = []

    def _words(self, word_bits: int) -> Nodes:
        return -(-self._leaves[self._levels[0]] // word_bits)

    def _look_up_ns(self, word_bits: int) -> float:
        words, features = self._words(word_bits).sum(), len(np.unique(self._features[self._is_split]))
        return float(words * (_WORD_NS + _LOOK_UP_NS * features * word_bits / _BLOCK_BITS))

    def pays(self) -> bool:
        """Whether the tables would be small, and faster than a walk."""
        bits = self._words(self._word_bits) * self._word_bits
        walk_ns = _STEP_NS * len(bits) * (len(self._levels) - 1)
        return bool(
            bits.max() <= _BLOCK_BITS
            and bits.sum() <= _BITS_MAX
            and self._look_up_ns(self._word_bits) < walk_ns
        )

    def build(self) -> None:
        bits = self._words(self._word_bits) * self._word_bits
        # The bit of each node's first leaf. A node's leaves are neighbours.
        first = np.empty(len(self._values), dtype=np.intp)
        first[self._levels[0]] = bits.cumsum() - bits
        for level in self._levels:
            splits = level[self._is_split[level]]
            children = self._first_child[splits]
            first[children], first[children + 1] = first[splits], first[splits] + self._leaves[children]
        for feature in np.unique(self._features[self._is_split]).tolist():
            self._thresholds[feature] = np.unique(self._values[self._is_split & (self._features == feature)])
        starts = first[self._levels[0]]
        edges = [*starts[np.unique(starts // _BLOCK_BITS, return_index=True)[1]], bits.sum()]
        self._blocks = [self._block(first - start, end - start) for start, end in itertools.pairwise(edges)]

    def _block(self, first: Nodes, bits: int) -> _Block:
        inside = (first >= 0) & (first < bits)
        leaves = np.flatnonzero(inside & ~self._is_split)
        values = np.zeros((bits // self._word_bits, self._word_bits + 1))
        values[np.divmod(first[leaves], self._word_bits)] = self._values[leaves]
        # Row k has the first k bits set, so the XOR of two rows is a run of leaves.
        below = np.packbits(np.tri(bits + 1, bits, -1, dtype=bool), axis=1, bitorder="little")
        below = below.view(f"<u{self._word_bits // 8}")
        real = np.bitwise_or.reduce(below[first[leaves] + 1] ^ below[first[leaves]])
        tables: list[_Table] = []
        for feature, thresholds in self._thresholds.items():
            splits = np.flatnonzero(inside & self._is_split & (self._features == feature))
            # A block with no split at all still needs one table to start from.
            if len(splits) or not tables:
                splits = splits[self._values[splits].argsort()]
                start, middle = below[first[splits]], below[first[self._first_child[splits] + 1]]
                end = below[first[splits] + self._leaves[splits]]
                table = np.tile(real, (len(splits) + 1, 1))
                table[1:] &= ~np.bitwise_or.accumulate(start ^ middle)
                table[:-1] &= ~np.bitwise_or.accumulate((middle ^ end)[::-1])[::-1]
                rows = np.append(self._values[splits].searchsorted(thresholds), len(splits))
                tables.append(_Table(feature, rows.astype(np.int16), table))
        return _Block(tables, values)

    def total(self, features: Floats) -> Floats:
        intervals = {
            feature: cuts.searchsorted(features[:, feature]) for feature, cuts in self._thresholds.items()
        }
        totals = np.zeros(len(features))
        for tables, values in self._blocks:
            word_starts = np.arange(0, values.size, values.shape[1])
            ones = np.ones(len(values))
            for start in range(0, len(features), _ROWS_AT_ONCE):
                rows = slice(start, start + _ROWS_AT_ONCE)
                sets = (
                    table.take(row_of.take(intervals[feature][rows]), axis=0)
                    for feature, row_of, table in tables
                )
                standing = next(sets)
                for others in sets:
                    standing &= others
                # Taking 1 from a word sets the bits below its only one, or all of them if it has none.
                standing -= 1
                totals[rows] += values.take(np.bitwise_count(standing) + word_starts) @ ones
        return totals
