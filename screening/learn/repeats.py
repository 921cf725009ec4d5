"""Several rows for one patient, who could then both train and calibrate, and would count several times."""

import re
from typing import NamedTuple

import numpy as np

from screening.errors import InputError
from screening.learn.columns import Positions, listed
from screening.learn.groups import GROUPS_MIN, Groups, Rows, share_of_pairs, tail
from screening.learn.options import Options
from screening.learn.patients import OCCASIONS_MAX, how_to_pick, id_columns, names_occasions, unused_columns
from screening.learn.view import shell_word
from screening.tables.cells import fold, quote

_IMPLAUSIBLE_FOR_AN_ID = 1e-3
_EXCESS = 5
_EXCESS_OF_A_FEW = 1000
_LEADING_COLUMNS = 6
_STANDARD_OCCASIONS = ("paramcd", "param", "paramn", "avisit", "avisitn", "redcapeventname", "eventname")
_USUAL_OCCASIONS = ("visit", "visitnum", "timepoint")
_HARM = "A patient with several rows counts several times, and could both train and calibrate."


class _Repeats(NamedTuple):
    """Rows that seem to be one patient's. `evidence` is the id's column, or else what they share."""

    groups: Groups
    evidence: str
    by_id: bool = True


def check_repeats(
    rows: Rows, options: Options, id: str | None, notices: list[str], trial: Rows | None = None
) -> None:
    """`id` is the column that --id names. `trial` is given where the rows are an external table's."""
    used = [rows.view.own_name(column) for column in (*options.outcome_columns, *rows.columns)]
    if id is not None and (groups := rows.by_id(id)).extra_rows:
        raise _error(rows, _Repeats(groups, id), used, "give --id the column that tells them apart")
    if options.distinct_patients:
        return
    found = _among_ids(rows, used[: len(options.outcome_columns)], id, notices, external=trial is not None)
    if found is None and rows.groups.extra_rows:
        found = _in_trial(rows, id, notices) if trial is None else _in_external(rows, trial)
    ids = [id] if id else id_columns(rows.view.table, rows.view.declared)
    patients = max((len(rows.by_id(column).sizes) for column in ids), default=0)
    found = found or _unnamed_id(rows, used, by_occasion=patients < len(rows.rows))
    if found is not None:
        raise _error(rows, found, used, "pass --distinct-patients")
    if 2 * patients < len(rows.rows):
        _check_occasions(rows, used, notices)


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
    if np.isnan(rows.arms[[earlier[pair], later[pair]]]).sum() == 1:
        # With --where, the row that has the arm would give its baseline value as the outcome.
        mend = (
            f"Name the outcome's rows with {how_to_pick(table, first, second, '--outcome-where', used)}. "
            "If the other rows disagree, pick among them with --where."
        )
    else:
        mend = (
            f"Keep one row for each with {how_to_pick(table, first, second, '--where', used)}. "
            "To take the outcome from another of their rows, add --outcome-where."
        )
    return InputError(f"{cause} {_HARM} {mend} If they are different patients, {way_past}.")


def _more_than_once(groups: Groups, shared: str) -> str:
    return f"{groups.extra_rows:,} rows are there more than once, with the same {shared}"


def _among_ids(
    rows: Rows, used: list[str], id: str | None, notices: list[str], external: bool
) -> _Repeats | None:
    """Look in the columns that are named as ids are."""
    taken = set(map(fold, [*used, id or ""]))
    named = [name for name in id_columns(rows.view.table, rows.view.declared) if fold(name) not in taken]
    by_name = {column: rows.by_id(column) for column in named}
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
        if not told_apart and len(groups.sizes) >= GROUPS_MIN:
            notices.append(
                f"Ids repeat in the column {quote(column)}, in rows that look like different patients. "
                "Check that they are, and give --id the column that tells them apart."
            )
    return None


def _in_trial(rows: Rows, id: str | None, notices: list[str]) -> _Repeats | None:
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
    unlike_trial = groups.most_repeat and groups.exceed(share_of_pairs(trial.groups.sizes, luck=3), times=2)
    if unlike_trial and (
        groups.exceed(rows.chance_of_a_match(groups.members), _EXCESS) or groups.share_of_one_arm() > 0.9
    ):
        return _Repeats(groups, "covariates", by_id=False)
    return None


def _same_patients(rows: Rows, groups: Groups) -> bool:
    """Whether the rows that share an id agree as one patient's would, in their covariates or in their arm."""
    if len(groups.sizes) < GROUPS_MIN:  # Such as the id of a study.
        return False
    earlier, later = groups.pairs
    arms = rows.arms[earlier] - rows.arms[later]
    pairs, same = int((~np.isnan(arms)).sum()), int((arms == 0).sum())
    alike = _alike(rows, earlier, later)
    # REDCap leaves the arm and the covariates out of a patient's later rows.
    if (alike == len(later) and same == pairs) or 2 * pairs < len(later):
        return True
    strangers = np.random.default_rng(0).permutation(len(rows.rows))[: len(later)]
    chance = max(_alike(rows, strangers, later) / len(later), share_of_pairs(rows.groups.sizes, luck=3))
    if alike > 2 * chance * len(later) and tail(alike, len(later), chance) < _IMPLAUSIBLE_FOR_AN_ID:
        return True
    treated = float(np.nanmean(rows.arms))
    chance = treated**2 + (1 - treated) ** 2
    if same <= 0.05 * pairs:  # A crossover.
        same, chance = pairs - same, 1 - chance
    return bool(same >= 0.95 * pairs and tail(same, pairs, chance) < _IMPLAUSIBLE_FOR_AN_ID)


def _alike(rows: Rows, some: Positions, others: Positions) -> int:
    """How many pairs of rows differ in no covariate that both have."""
    return int(np.count_nonzero(~(np.abs(rows.baseline[some] - rows.baseline[others]) > 0).any(axis=1)))


def _unnamed_id(rows: Rows, used: list[str], by_occasion: bool) -> _Repeats | None:
    """A column of any name whose repeats keep to one arm, and to their covariates or one row to an occasion.

    A cluster that was randomised as a whole keeps to one arm too, but to neither of the others.
    """
    unused = unused_columns(rows.view.table, used)
    named = list(filter(names_occasions, unused))[:_LEADING_COLUMNS] if by_occasion else []
    occasions = [keys for keys in map(rows.keys, named) if 1 < keys.max(initial=0) <= OCCASIONS_MAX]
    if not occasions and not rows.groups.most_repeat:
        return None
    for column in unused[:_LEADING_COLUMNS]:
        groups = rows.by_id(column, with_arm=True)
        earlier, later = groups.pairs
        if (groups.sizes > 1).sum() < GROUPS_MIN or (rows.arms[earlier] != rows.arms[later]).any():
            continue
        kept = np.equal(*(np.nan_to_num(rows.baseline[each], nan=np.inf) for each in (earlier, later))).all(
            axis=0
        )
        beyond_chance = groups.share_of_one_arm() > 0.99
        if groups.most_repeat and kept.all() and beyond_chance:
            return _Repeats(groups, column)
        if (beyond_chance or kept.any()) and groups.one_row_to_each(occasions):
            return _Repeats(groups, column)
    return None


def _check_occasions(rows: Rows, used: list[str], notices: list[str]) -> None:
    """With no id and covariates that vary, only a column of visits or parameters gives a long table away."""
    table = rows.view.table
    for column in unused_columns(table, used):
        name = re.sub(r"[\W_]", "", fold(column))
        if name not in _STANDARD_OCCASIONS + _USUAL_OCCASIONS:
            continue
        keys = rows.keys(column)
        counts = np.bincount(keys[keys > 0])
        if not 1 < np.count_nonzero(counts) <= OCCASIONS_MAX:
            continue
        ids = table.ids(column)[0]
        values = listed(dict.fromkeys(ids[row] for row in rows.rows[keys > 0].tolist()))
        doubt = (
            f"It holds {values}, and no column of ids shows that each patient has one row. {_HARM} "
            f"Keep one row for each with --where {shell_word(f'{column}=VALUE')}, "
            "or if they are different patients, pass --distinct-patients."
        )
        # With one row for each patient, at their last visit, most rows have the same one.
        if name in _STANDARD_OCCASIONS and 3 * counts.max() <= 2 * counts.sum():
            raise InputError(f"{table.name}, column {quote(column)}: {doubt}")
        notices.append(f"Check the column {quote(column)}. {doubt}")
        return
