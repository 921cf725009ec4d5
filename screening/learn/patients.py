"""From a table's rows to one row for each patient, by --where and --outcome-where."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from screening.errors import InputError
from screening.learn.columns import Mask, Positions, among, listed, refuse
from screening.learn.options import Options, names
from screening.learn.view import Declared, matching, shell_word
from screening.tables import Table
from screening.tables.cells import fold, quote
from screening.tables.vocabulary import Labelled, Text, word_key

Conditions = Mapping[str, Sequence[str]]

_PERSON = r"(?:unique|study|trial)?(?:u?subj(?:ect)?|patient|participant|person|proband)"
_NUMBER = r"(?:id(?:num)?|no|nr|num|number|code|identifier)"
_ID_NAME = re.compile(
    rf"{_PERSON}{_NUMBER}?|(?:p|pt|pat|record|case|study|rand|screening){_NUMBER}|id(?:{_NUMBER}|{_PERSON})?|mrn"
)
_OCCASION_NAME = re.compile(
    r"param|visit|event|instance|instrument|week|month|day|time|period|wave|occasion|cycle|session"
)
OCCASIONS_MAX = 50
_COLUMNS_SEARCHED_MAX = 200


class Picking(NamedTuple):
    """Which rows are wanted, and the column that tells whose they are."""

    where: Conditions
    outcome_where: Conditions
    id: str | None

    def within(self, has: Callable[[str], bool], own_name: Callable[[str], str] = str) -> "Picking":
        """What applies to one table: all that it has a column for."""
        where, outcome_where = (
            {own_name(column): values for column, values in conditions.items() if has(own_name(column))}
            for conditions in (self.where, self.outcome_where)
        )
        return Picking(
            where, outcome_where, own_name(self.id) if self.id and has(own_name(self.id)) else None
        )


class Patients(NamedTuple):
    """Two tables with a row for each patient: one for the outcome and its event, and one for all else."""

    baseline: Table
    outcome: Table
    rows: Positions
    """Each patient's first row in the table that was given."""
    dropped: dict[str, int]
    absent: Sequence[int] = ()
    """The patients who have no outcome even where an empty cell is recoded, since they have no such cell."""


def id_columns(table: Table, declared: Declared) -> list[str]:
    """The columns that are named as a patient's id is, the surest first."""
    found = [name for name in table.columns if _ID_NAME.fullmatch(re.sub(r"[\W_]", "", fold(name)))]
    found.sort(key=lambda name: ("usubj" not in fold(name), fold(name).startswith(("study", "id"))))
    if declared.dictionary is not None and table.has(first := declared.dictionary.id_column or ""):
        found.insert(0, first)
    elif any(fold(name).startswith("redcap_") for name in table.columns[1:]):
        found.insert(0, table.columns[0])
    return [name for name in {fold(name): name for name in found}.values() if not table.has_twice(name)]


def names_occasions(column: str) -> bool:
    """Whether a column is named as one of visits or parameters is."""
    return _OCCASION_NAME.search(fold(column)) is not None


def unused_columns(table: Table, used: Sequence[str]) -> list[str]:
    taken = set(map(fold, used))
    return [name for name in table.columns if fold(name) not in taken and not table.has_twice(name)]


def pick_patients(
    table: Table, picking: Picking, options: Options, declared: Declared, own_name: Callable[[str], str] = str
) -> Patients:
    """Without --outcome-where each picked row is taken for a patient, which is checked later."""
    if not picking.where and not picking.outcome_where:
        return Patients(table, table, np.arange(len(table)), {})
    where = [_Condition(table, *each, "--where", declared) for each in picking.where.items()]
    picked = _meeting(table, where, "--where")
    if not picking.outcome_where:
        rows = np.flatnonzero(picked)
        taken = table.take(rows)
        return Patients(taken, taken, rows, {"not picked by --where": len(table) - len(rows)})
    return _join(table, picked, where, picking, options, declared, own_name)


def _join(
    table: Table,
    picked: Mask,
    where: list["_Condition"],
    picking: Picking,
    options: Options,
    declared: Declared,
    own_name: Callable[[str], str],
) -> Patients:
    flag = "--outcome-where"
    conditions = [_Condition(table, *each, flag, declared) for each in picking.outcome_where.items()]
    later = _meeting(table, conditions, flag)
    others = [each for each in where if fold(each.column) not in map(fold, picking.outcome_where)]
    for each in others:
        # PARAMCD=OS holds for the outcome's row too. A visit does not, nor what only the first row records.
        if (each.met & later).any():
            later &= each.met | each.blank
    patient = _patient_of_each_row(table, picking.id, picked | later, declared)
    # Unless --where asks for it, the outcome's row gives no covariate, since it comes after treatment.
    earlier = picked & ~later if len(others) == len(where) and (picked & ~later).any() else picked
    first = np.sort(np.flatnonzero(earlier)[np.unique(patient[earlier], return_index=True)[1]])

    def take(columns: Sequence[str | None], rows: Mask, flag: str) -> Table:
        present = [own_name(column) for column in columns if column and table.has(own_name(column))]
        sources = {name: _one_value(table, name, rows, patient, flag)[patient[first]] for name in present}
        return table.take(first, sources)

    strata = names(options.censoring_strata)
    baseline = take(
        [options.treatment, *options.inputs, options.allocation_column, *strata], earlier, "--where"
    )
    included = np.isin(patient, patient[first])
    outcome = take([options.outcome, options.event], later & included, flag)
    dropped = {
        "further rows of the patients used": int(included.sum()) - len(first),
        "the patient has only the outcome's row": int((picked & ~included).sum()),
        "not picked by --where": int((~picked & ~included).sum()),
    }
    absent = ~np.isin(patient[first], patient[later])
    empty = np.array([text is None for text in outcome.texts(own_name(options.outcome))[0]])
    # Where only those with the event have a row at all, a recode of the empty cell can only mean the others.
    lost = np.flatnonzero(absent).tolist() if (empty & ~absent).any() else []
    return Patients(baseline, outcome, first, dropped, lost)


class _Condition:
    """The rows that have one of some values in a column."""

    def __init__(
        self, table: Table, column: str, values: Sequence[str], flag: str, declared: Declared
    ) -> None:
        texts, problems = table.texts(column)
        refuse(table, problems, "Correct it.")
        choices = declared.described(column).choices or dict(table.about(column).value_labels)
        wanted: set[Text | None] = set()
        for value in values:
            place = f"{table.name}, {flag} {shell_word(f'{column}={value}')}"
            try:
                found = matching(texts, value, choices)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            if not found:
                raise InputError(f"{place}: no row has that value. Give one of {listed(_levels(texts))}.")
            wanted |= found
        self.column = column
        self.met: Mask = np.array([text in wanted for text in texts])
        self.blank: Mask = np.array([text is None for text in texts])


def _meeting(table: Table, conditions: list[_Condition], flag: str) -> Mask:
    met = np.ones(len(table), dtype=bool)
    for each in conditions:
        met &= each.met
    if conditions and not met.any():
        columns = listed(each.column for each in conditions)
        raise InputError(f"{table.name}: no row meets {flag} in all of {columns} at once. Leave one out.")
    return met


def _patient_of_each_row(table: Table, column: str | None, used: Mask, declared: Declared) -> Positions:
    column = column or next(iter(id_columns(table, declared)), None)
    if column is None:
        raise InputError(
            f"{table.name}: --outcome-where needs to know which rows are one patient's. "
            "Give --id the column of their ids."
        )
    ids, problems = table.ids(column)
    refuse(
        table, among(problems, np.flatnonzero(used)), "Correct it: --outcome-where joins rows by their id."
    )
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(id, len(numbers)) for id in ids], dtype=np.intp)


def _one_value(table: Table, column: str, rows: Mask, patient: Positions, flag: str) -> Positions:
    """For each patient, the first of these rows with a value in the column, or −1. The rest must agree."""
    texts, problems = table.texts(column)
    unread = {problem.row for problem in problems}
    source = np.full(patient.max() + 1, -1, dtype=np.intp)
    for row in np.flatnonzero(rows).tolist():
        if texts[row] is None and row not in unread:
            continue
        other = int(source[patient[row]])
        if other < 0:
            source[patient[row]] = row
        elif word_key(_shown(texts[row])) != word_key(_shown(texts[other])):
            raise InputError(
                f"{table.place(row, column)}: the patient has {quote(_shown(texts[row]))} here, and "
                f"{quote(_shown(texts[other]))} in {table.row_name(other)}. Pick one row with "
                f"{how_to_pick(table, other, row, flag, [column])}."
            )
    return source


def how_to_pick(table: Table, row: int, other: int, flag: str, used: Sequence[str]) -> str:
    """The flag, with the column that most likely tells two rows of one patient apart."""
    likeliest = sorted(unused_columns(table, used), key=lambda name: not names_occasions(name))
    for column in likeliest[:_COLUMNS_SEARCHED_MAX]:
        try:
            texts = table.texts(column)[0]
        except InputError:
            continue
        levels = _levels(texts)
        few = OCCASIONS_MAX if names_occasions(column) else min(12, len(table) // 10)
        if texts[row] != texts[other] and len(levels) <= few:
            return f"{flag} {shell_word(f'{column}=VALUE')} (it holds {listed(levels)})"
    return f"{flag} COL=VALUE"


def _levels(texts: Sequence[Text | None]) -> list[str]:
    return [_shown(text) for text in dict.fromkeys(texts)]


def _shown(text: Text | None) -> str:
    return text.label if isinstance(text, Labelled) else text or ""
