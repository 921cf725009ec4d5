"""Several rows for one patient, who could then both train and calibrate, and would count several times.

Strangers may share an id, where each site numbers its own, and their covariates, where those are coarse.
But only the coin puts them into the same arm, so the arms tell strangers from one patient's rows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.coding import Coding
from screening.learn.columns import Labels, Positions, row_keys
from screening.learn.options import Options
from screening.learn.patients import how_to_pick, id_columns
from screening.learn.view import View
from screening.tables.cells import MAX_MAGNITUDE, fold, quote

_IMPLAUSIBLE = 2e-5
_IMPLAUSIBLE_FOR_AN_ID = 1e-3
_SMALL_GROUP_MAX = 5
_GROUPS_MIN = 10
_CHANCE_MIN = 0.05
"""No group counts as less likely than this to be of one arm, so that a few large ones prove nothing."""
_Z_MAX = 3.5
_ARM_SHARE_MIN = 0.1
_EXCESS = 5
_EXCESS_OF_A_FEW = 1000
_LEADING_COLUMNS = 3
_HARM = "A patient with several rows counts several times, and could both train and calibrate."


@dataclass(frozen=True)
class Rows:
    """The rows of a table that are in no other arm, before any is dropped for a missing value."""

    view: View
    rows: Positions
    arms: Floats
    """1 if treated, 0 if control, and NaN if the row has no arm."""
    columns: tuple[str, ...]
    allocation: Floats | None = None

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
    def groups(self) -> "_Groups":
        """The rows that have an arm and some covariate, by their covariates."""
        members = np.flatnonzero(~np.isnan(self.arms) & ~np.isnan(self.baseline).all(axis=1))
        return _Groups(self, members, row_keys(self.baseline[members]) if len(members) else members)

    def chance_of_a_match(self, members: Positions) -> float:
        """How often two of these rows would share all covariates, if those were independent."""
        columns = np.nan_to_num(self.baseline[members], nan=np.inf).T
        return math.prod(_share_of_pairs(np.unique(column, return_counts=True)[1]) for column in columns)


class _Groups:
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
            if pure[tested].sum() >= _GROUPS_MIN:
                mean_chance = np.maximum(chance[tested], _CHANCE_MIN).mean()
                if _tail(pure[tested].sum(), tested.sum(), mean_chance) < _IMPLAUSIBLE:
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
        return bool(len(arms) >= 3 * _GROUPS_MIN and _ARM_SHARE_MIN < arms.mean() < 1 - _ARM_SHARE_MIN)

    def cross_over(self) -> bool:
        """Whether nearly every group has both arms, far beyond chance."""
        pure, chance = self._of_one_arm
        mixed, chance = ~pure[self.sizes > 1], chance[self.sizes > 1]
        return bool(mixed.mean() > 0.95 and _tail(mixed.sum(), len(mixed), 1 - chance.mean()) < _IMPLAUSIBLE)

    def exceed(self, chance: float, times: float = _EXCESS) -> bool:
        """Whether far more pairs of rows match than this chance of a match explains."""
        return _share_of_pairs(self.sizes) > times * chance


class _Repeats(NamedTuple):
    """Rows that seem to be one patient's. `evidence` is the id's column, or else what they share."""

    groups: _Groups
    evidence: str
    by_id: bool = True


def check_repeats(
    rows: Rows, options: Options, id: str | None, notices: list[str], trial: Rows | None = None
) -> None:
    """`id` is the column that --id names. `trial` is given where the rows are an external table's."""
    used = [rows.view.own_name(column) for column in (*options.outcome_columns, *rows.columns)]
    if id is not None and (groups := _by_id(rows, id)).extra_rows:
        raise _error(rows, _Repeats(groups, id), used, "give --id the column that tells them apart")
    if options.distinct_patients:
        return
    found = _among_ids(rows, used[: len(options.outcome_columns)], id, notices, external=trial is not None)
    if found is None and rows.groups.extra_rows:
        found = _in_trial(rows, used, id, notices) if trial is None else _in_external(rows, trial)
    if found is not None:
        raise _error(rows, found, used, "pass --distinct-patients")


def _error(rows: Rows, found: _Repeats, used: list[str], way_past: str) -> InputError:
    table, groups = rows.view.table, found.groups
    earlier, later = groups.pairs
    pair = 0 if found.by_id else int(np.argmax(rows.arms[earlier] == rows.arms[later]))
    first, second = int(rows.rows[earlier[pair]]), int(rows.rows[later[pair]])
    if found.by_id:
        cause = (
            f"{table.place(second, found.evidence)}: the id {quote(table.ids(found.evidence)[0][second])} is "
            f"also in {table.place(first)}. There are {len(groups.members):,} rows for "
            f"{len(groups.sizes):,} ids."
        )
    else:
        pair_named = f"{table.row_name(first)} and {table.row_name(second)}"
        cause = f"{table.name}: {_more_than_once(groups, found.evidence)}, such as {pair_named}."
    return InputError(
        f"{cause} {_HARM} Keep one row for each with {how_to_pick(table, first, second, '--where', used)}. "
        "To take the outcome from another of their rows, add --outcome-where. "
        f"If they are different patients, {way_past}."
    )


def _more_than_once(groups: _Groups, shared: str) -> str:
    return f"{groups.extra_rows:,} rows are there more than once, with the same {shared}"


def _among_ids(
    rows: Rows, used: list[str], id: str | None, notices: list[str], external: bool
) -> _Repeats | None:
    """Look in the columns that are named as ids are."""
    taken = set(map(fold, [*used, id or ""]))
    named = [name for name in id_columns(rows.view.table, rows.view.declared) if fold(name) not in taken]
    by_name = {column: _by_id(rows, column) for column in named}
    unique = [column for column, groups in by_name.items() if len(groups.sizes) == len(rows.rows)]
    if any("usubj" in fold(column) for column in [*unique, id or ""]):  # CDISC defines it as the person's.
        return None
    told_apart = id is not None or bool(unique)
    for column, groups in by_name.items():
        if not groups.extra_rows:
            continue
        by_default = id is None and not external and fold(column) == "id"
        nearly_unique = len(groups.sizes) >= 0.9 * len(groups.members)
        if by_default or (nearly_unique and not told_apart) or _same_patients(rows, groups):
            return _Repeats(groups, column)
        if not told_apart and len(groups.sizes) >= _GROUPS_MIN:
            notices.append(
                f"Ids repeat in the column {quote(column)}, in rows that look like different patients. "
                "Check that they are, and give --id the column that tells them apart."
            )
    return None


def _in_trial(rows: Rows, used: list[str], id: str | None, notices: list[str]) -> _Repeats | None:
    """Look in the covariates. A few copies are only doubted where --id says that they are different."""
    groups = rows.groups
    share, chance = groups.share_of_one_arm(), rows.chance_of_a_match(groups.members)
    fine = groups.exceed(chance, times=_EXCESS if groups.most_repeat else _EXCESS_OF_A_FEW)
    # Without a coin, strangers with the same covariates may share their arm too.
    plain = share >= (0.3 if fine else 0.5) and (groups.look_randomised() or (fine and groups.most_repeat))
    if plain and (id is None or groups.most_repeat):
        return _Repeats(groups, "covariates and arm", by_id=False)
    if groups.most_repeat and fine and groups.cross_over():
        return _Repeats(groups, "covariates in both arms, as in a crossover trial", by_id=False)
    if groups.most_repeat and (unnamed := _unnamed_id(rows, used)):
        return unnamed
    earlier, later = groups.pairs
    if share or (fine and (rows.arms[earlier] == rows.arms[later]).all()):
        notices.append(
            f"{_more_than_once(groups, 'covariates')}, and mostly the same arm. {_HARM} "
            f"{'Check' if id is None else 'Their ids differ: check'} that they are different patients."
        )
    return None


def _in_external(rows: Rows, trial: Rows) -> _Repeats | None:
    """A registry's arms follow its covariates, so the trial must show that strangers seldom match."""
    groups = rows.groups
    unlike_trial = groups.most_repeat and groups.exceed(_share_of_pairs(trial.groups.sizes, luck=3), times=2)
    if unlike_trial and (
        groups.exceed(rows.chance_of_a_match(groups.members)) or groups.share_of_one_arm() > 0.9
    ):
        return _Repeats(groups, "covariates", by_id=False)
    return None


def _by_id(rows: Rows, column: str, with_arm: bool = False) -> _Groups:
    try:
        ids = rows.view.table.ids(column)[0]
    except InputError:  # The encoding is in doubt. An id that --id names has been read already.
        ids = [""] * len(rows.view)
    numbers = {"": 0}
    keys = np.array([numbers.setdefault(id, len(numbers)) for id in ids], dtype=np.intp)[rows.rows]
    members = np.flatnonzero((keys > 0) & ~(with_arm & np.isnan(rows.arms)))
    return _Groups(rows, members, keys[members])


def _same_patients(rows: Rows, groups: _Groups) -> bool:
    """Whether the rows that share an id agree as one patient's would, in their covariates or in their arm."""
    if len(groups.sizes) < _GROUPS_MIN:  # Such as the id of a study.
        return False
    earlier, later = groups.pairs
    arms = rows.arms[earlier] - rows.arms[later]
    pairs, same = int((~np.isnan(arms)).sum()), int((arms == 0).sum())
    alike = _alike(rows, earlier, later)
    # REDCap leaves the arm and the covariates out of a patient's later rows.
    if (alike == len(later) and same == pairs) or 2 * pairs < len(later):
        return True
    strangers = np.random.default_rng(0).permutation(len(rows.rows))[: len(later)]
    chance = max(_alike(rows, strangers, later) / len(later), _share_of_pairs(rows.groups.sizes, luck=3))
    if alike > 2 * chance * len(later) and _tail(alike, len(later), chance) < _IMPLAUSIBLE_FOR_AN_ID:
        return True
    treated = float(np.nanmean(rows.arms))
    chance = treated**2 + (1 - treated) ** 2
    if same <= 0.05 * pairs:  # A crossover.
        same, chance = pairs - same, 1 - chance
    return bool(same >= 0.95 * pairs and _tail(same, pairs, chance) < _IMPLAUSIBLE_FOR_AN_ID)


def _alike(rows: Rows, some: Positions, others: Positions) -> int:
    """How many pairs of rows differ in no covariate that both have."""
    return int(np.count_nonzero(~(np.abs(rows.baseline[some] - rows.baseline[others]) > 0).any(axis=1)))


def _unnamed_id(rows: Rows, used: list[str]) -> _Repeats | None:
    """A leading column, of any name, whose repeats keep to one arm and one set of covariates."""
    table = rows.view.table
    for column in table.columns[:_LEADING_COLUMNS]:
        if fold(column) not in map(fold, used) and not table.has_twice(column):
            groups = _by_id(rows, column, with_arm=True)
            earlier, later = (np.nan_to_num(rows.baseline[each], nan=np.inf) for each in groups.pairs)
            if groups.most_repeat and (earlier == later).all() and groups.share_of_one_arm() > 0.99:
                return _Repeats(groups, column)
    return None


def _share_of_pairs(sizes: np.ndarray, luck: int = 0) -> float:
    """The share of all pairs of rows that lie within one group."""
    rows = float(sizes.sum())
    return min(float((sizes * (sizes - 1.0)).sum() + 2 * luck) / max(rows * (rows - 1), 1), 1.0)


def _tail(count: int, trials: int, chance: float) -> float:
    """The binomial probability of so many or more, or 1 where that is plainly no rarity."""
    if count - trials * chance <= 2 * math.sqrt(trials * chance * (1 - chance)):
        return 1.0
    from scipy.special import bdtrc

    return float(bdtrc(count - 1, trials, chance))
