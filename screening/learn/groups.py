"""A table's rows, grouped by an id or by their covariates, and how far each group keeps to one arm.

Strangers may share an id, where each site numbers its own, and their covariates, where those are coarse.
But only the coin puts them into the same arm, so the arms tell strangers from one patient's rows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.coding import Coding
from screening.learn.columns import Labels, Positions, row_keys
from screening.learn.view import View
from screening.tables.cells import MAX_MAGNITUDE

GROUPS_MIN = 10
_IMPLAUSIBLE = 2e-5
_SMALL_GROUP_MAX = 5
_CHANCE_MIN = 0.05
"""No group counts as less likely than this to be of one arm, so that a few large ones prove nothing."""
_Z_MAX = 3.5
_ARM_SHARE_MIN = 0.1


@dataclass(frozen=True)
class Rows:
    """The rows of a table that are in no other arm, before any is dropped for a missing value."""

    view: View
    rows: Positions
    arms: Floats
    """1 if treated, 0 if control, and NaN if the row has no arm."""
    columns: tuple[str, ...]
    allocation: Floats | None = None
    _keys: dict[str, Positions] = field(default_factory=dict)

    @classmethod
    def of(
        cls, arms: Labels, coding: Coding, columns: Sequence[str], allocation_column: str | None = None
    ) -> Self:
        treated, control = arms.equal(coding.treated), arms.equal(coding.control)
        rows = np.flatnonzero(treated | control | (arms.codes < 0))
        allocation = None
        if allocation_column is not None:
            allocation = np.nan_to_num(arms.view.numbers(allocation_column).values[rows], nan=0.5).clip(0, 1)
        return cls(
            arms.view, rows, np.where(treated | control, treated, np.nan)[rows], tuple(columns), allocation
        )

    @cached_property
    def baseline(self) -> Floats:
        """The covariates, with a number of its own for each word, and NaN for what cannot be read."""
        baseline = np.full((len(self.rows), max(len(self.columns), 1)), np.nan)
        for index, column in enumerate(self.columns):
            try:
                values, words, _ = self.view.numbers(column)
            except InputError:
                continue
            for number, (_, rows) in enumerate(words, 2):
                values[rows] = number * MAX_MAGNITUDE
            baseline[:, index] = values[self.rows]
        return baseline

    @cached_property
    def groups(self) -> "Groups":
        """The rows that have an arm and some covariate, by their covariates."""
        members = np.flatnonzero(~np.isnan(self.arms) & ~np.isnan(self.baseline).all(axis=1))
        return Groups(self, members, row_keys(self.baseline[members]) if len(members) else members)

    def keys(self, column: str) -> Positions:
        """A number for each value of any column of the table, with 0 where there is none."""
        if column not in self._keys:
            self._keys[column] = self._read_keys(column)
        return self._keys[column]

    def _read_keys(self, column: str) -> Positions:
        try:
            ids = self.view.table.ids(column)[0]
        except InputError:  # The encoding is in doubt. An id that --id names has been read already.
            ids = [""] * len(self.view)
        numbers = {"": 0}
        return np.array([numbers.setdefault(id, len(numbers)) for id in ids], dtype=np.intp)[self.rows]

    def by_id(self, column: str, with_arm: bool = False) -> "Groups":
        keys = self.keys(column)
        members = np.flatnonzero((keys > 0) & ~(with_arm & np.isnan(self.arms)))
        return Groups(self, members, keys[members])

    def chance_of_a_match(self, members: Positions) -> float:
        """How often two of these rows would share all covariates, if those were independent."""
        columns = np.nan_to_num(self.baseline[members], nan=np.inf).T
        return math.prod(share_of_pairs(np.unique(column, return_counts=True)[1]) for column in columns)


class Groups:
    """Some rows, grouped by a key."""

    def __init__(self, rows: Rows, members: Positions, keys: np.ndarray) -> None:
        _, self._group, self.sizes = np.unique(keys, return_inverse=True, return_counts=True)
        self._rows, self.members = rows, members
        self.extra_rows = len(members) - len(self.sizes)
        self.most_repeat = 2 * self.sizes[self.sizes > 1].sum() >= len(members) > 0

    @cached_property
    def pairs(self) -> tuple[Positions, Positions]:
        """Each row after the first of its group, and before it the row that precedes it there."""
        order = np.argsort(self._group, kind="stable")
        same = np.flatnonzero(np.diff(self._group[order]) == 0)
        same = same[np.argsort(order[same + 1])]
        return self.members[order[same]], self.members[order[same + 1]]

    @cached_property
    def _of_one_arm(self) -> tuple[np.ndarray, Floats]:
        """Whether each group is all of one arm, and the chance of that among strangers."""
        arms, allocation = self._rows.arms[self.members], self._rows.allocation
        treated = np.bincount(self._group, arms)
        chance = np.full(len(arms), arms.mean()) if allocation is None else allocation[self.members]
        logs = [np.bincount(self._group, np.log(np.maximum(each, 1e-9))) for each in (chance, 1 - chance)]
        return (treated == 0) | (treated == self.sizes), np.minimum(np.exp(logs).sum(axis=0), 1)

    def share_of_one_arm(self) -> float:
        """The share of the repeated groups that have one arm where chance gives both, or 0 if it is luck."""
        pure, chance = self._of_one_arm
        shares = [0.0]
        # Large groups of strangers would hide the small ones, so those are also tested alone.
        for limit in _SMALL_GROUP_MAX, np.inf:
            tested = (self.sizes > 1) & (self.sizes <= limit)
            if pure[tested].sum() >= GROUPS_MIN:
                mean_chance = np.maximum(chance[tested], _CHANCE_MIN).mean()
                if tail(pure[tested].sum(), tested.sum(), mean_chance) < _IMPLAUSIBLE:
                    shares.append(float((pure[tested].mean() - mean_chance) / (1 - mean_chance)))
        return max(shares)

    def look_randomised(self) -> bool:
        """Whether there are groups enough to tell that no arm is rare, and that no covariate foretells it."""
        arms = np.bincount(self._group, self._rows.arms[self.members]) / self.sizes
        firsts = self.members[np.unique(self._group, return_index=True)[1]]
        for column in np.nan_to_num(self._rows.baseline[firsts], nan=np.inf).T:
            ranks = np.unique(column, return_inverse=True)[1]
            if ranks.any() and arms.std() and np.corrcoef(ranks, arms)[0, 1] ** 2 * len(arms) > _Z_MAX**2:
                return False
        return bool(len(arms) >= 3 * GROUPS_MIN and _ARM_SHARE_MIN < arms.mean() < 1 - _ARM_SHARE_MIN)

    def cross_over(self) -> bool:
        """Whether nearly every group has both arms, far beyond chance."""
        pure, chance = self._of_one_arm
        mixed, chance = ~pure[self.sizes > 1], chance[self.sizes > 1]
        return bool(mixed.mean() > 0.95 and tail(mixed.sum(), len(mixed), 1 - chance.mean()) < _IMPLAUSIBLE)

    def one_row_to_each(self, columns: list[Positions]) -> bool:
        """Whether no group has two rows that agree in all these columns, where chance would give it some."""
        if not columns:
            return False
        cells = np.unique(np.column_stack(columns)[self.members], axis=0, return_inverse=True)[1].ravel()
        pairs = (self.sizes * (self.sizes - 1.0)).sum() / 2
        distinct = len(np.unique(self._group * len(cells) + cells)) == len(cells)
        return bool(distinct and (1 - share_of_pairs(np.bincount(cells))) ** pairs < _IMPLAUSIBLE)

    def exceed(self, chance: float, times: float) -> bool:
        """Whether far more pairs of rows match than this chance of a match explains."""
        return share_of_pairs(self.sizes) > times * chance


def share_of_pairs(sizes: np.ndarray, luck: int = 0) -> float:
    """The share of all pairs of rows that lie within one group."""
    rows = float(sizes.sum())
    return min(float((sizes * (sizes - 1.0)).sum() + 2 * luck) / max(rows * (rows - 1), 1), 1.0)


def tail(count: int, trials: int, chance: float) -> float:
    """The binomial probability of so many or more, or 1 where that is plainly no rarity."""
    if count - trials * chance <= 2 * math.sqrt(trials * chance * (1 - chance)):
        return 1.0
    from scipy.special import bdtrc

    return float(bdtrc(count - 1, trials, chance))
