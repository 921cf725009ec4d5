"""External tables, read in the trial's terms. What cannot be matched to the trial is refused by name."""

import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.columns import Labels, Positions, listed, read_numbers, refuse_rows
from screening.learn.options import Options, names
from screening.learn.outcomes import Outcomes, key_of, marks_censoring, read_outcomes
from screening.learn.trial import Trial
from screening.model.schema import Covariate
from screening.tables import Problem, Table
from screening.tables.cells import fold, label_key, parse_label, parse_number, quote


@dataclass(frozen=True)
class External:
    """`inputs` has the trial's columns and codes, and one row for each of `outcomes.rows`."""

    name: str
    rows_read: int
    outcomes: Outcomes
    inputs: Floats


class Translated:
    """An external table under the trial's column names and values."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table = table
        renames = options.external_rename or {}
        self._own_names = {fold(new): old for old, new in renames.items() if table.has(old)}
        self._recodes = {
            fold(self.own_name(column)): recoded_labels(column, values)
            for column, values in (options.external_recode or {}).items()
        }
        self._constants: dict[str, str] = {}
        if options.external_arm is not None and not self.has(options.treatment):
            self._constants[fold(options.treatment)] = key_of(options.external_arm, "--external-arm")

    def __len__(self) -> int:
        return len(self.table)

    def own_name(self, column: str) -> str:
        return self._own_names.get(fold(column), column)

    def has(self, column: str) -> bool:
        return fold(column) in self._constants or self.table.has(self.own_name(column))

    def recodes(self, column: str) -> dict[str, str | None]:
        return self._recodes.get(fold(self.own_name(column)), {})

    def place(self, row: int, column: str | None = None) -> str:
        return self.table.place(row, None if column is None else self.own_name(column))

    def labels(self, column: str) -> tuple[list[str | None], list[Problem]]:
        if fold(column) in self._constants:
            return [self._constants[fold(column)]] * len(self), []
        labels, problems = self.table.labels(self.own_name(column))
        if recodes := self.recodes(column):
            labels = [None if label is None else recodes.get(label_key(label), label) for label in labels]
        return labels, problems

    def numbers(self, column: str) -> tuple[Floats, list[Problem]]:
        values, problems = self.table.numbers(self.own_name(column))
        if not (recodes := self.recodes(column)):
            return values, problems
        values, unsolved = values.copy(), {problem.row: problem for problem in problems}
        for row, label in enumerate(self.table.labels(self.own_name(column))[0]):
            if label is not None and label_key(label) in recodes:
                try:
                    number = parse_number(recodes[label_key(label)])
                except InputError as error:
                    raise InputError(f"--external-recode {column}: {error} Correct it.") from None
                values[row] = math.nan if number is None else number
                unsolved.pop(row, None)
        return values, list(unsolved.values())


def recoded_labels(column: str, values: Mapping[object, object]) -> dict[str, str | None]:
    """From the key of each old value to the new label, or to None for a gap."""
    flag = f"--external-recode {column}"
    return {key_of(str(parse_label(old) or ""), flag): parse_label(new) for old, new in values.items()}


def read_externals(tables: list[Table], trial: Trial, options: Options) -> list[External]:
    translated = [Translated(table, options) for table in tables]
    _check_options(translated, options)
    return [_read(table, trial, options) for table in translated]


def _check_options(tables: list[Translated], options: Options) -> None:
    """An option that applies to nothing is most likely a slip, whose mismatch would stay unmended."""
    for option in "external_rename", "external_recode", "external_ignore", "external_arm", "trim":
        value = names(options.external_ignore) if option == "external_ignore" else getattr(options, option)
        given = value is not None if option == "external_arm" else bool(value)
        if given and not tables:
            raise InputError(f"--{option.replace('_', '-')} needs --external. Add it, or leave this out.")
    used = [*options.outcome_columns, *options.features]
    for old, new in (options.external_rename or {}).items():
        if not any(table.table.has(old) for table in tables):
            raise InputError(
                f"--external-rename: no external table has a column {quote(old)}. "
                "Give the external name first, and then the trial's."
            )
        if fold(new) not in map(fold, used):
            raise InputError(
                f"--external-rename: the fit uses no column {quote(new)}. Give one of {listed(used)}."
            )
    for column in options.external_recode or {}:
        if not any(
            fold(table.own_name(column)) == fold(table.own_name(name)) for table in tables for name in used
        ):
            raise InputError(
                f"--external-recode: the fit uses no column {quote(column)}. Give one of {listed(used)}."
            )
        _check_recoded_values(tables, column)
    has_arms = (table.table.has(table.own_name(options.treatment)) for table in tables)
    if options.external_arm is not None and all(has_arms):
        raise InputError(
            f"--external-arm: every external table has its own column {quote(options.treatment)}. "
            "Leave the option out, or remove that column."
        )


def _check_recoded_values(tables: list[Translated], column: str) -> None:
    holders = [table for table in tables if table.table.has(table.own_name(column))]
    labels = {label for table in holders for label in table.table.labels(table.own_name(column))[0] if label}
    keys = set(map(label_key, labels))
    if absent := [key for table in holders for key in table.recodes(column) if key not in keys]:
        raise InputError(
            f"--external-recode {column}: no external row has the value {quote(absent[0])}. "
            f"Give one of {listed(sorted(labels))}, or leave it out."
        )


def _read(table: Translated, trial: Trial, options: Options) -> External:
    name = table.table.name
    ignored = set(map(fold, names(options.external_ignore)))
    wanted = [feature for feature in options.features if fold(feature) not in ignored]
    _require(table, [*options.outcome_columns, *wanted], options)
    everyone = np.arange(len(table))
    arms = Labels(table, options.treatment, everyone)
    _check_arms(name, arms, trial, options)
    if options.event is not None:
        _check_events(table, options.event, trial)
    outcomes = read_outcomes(table, arms, trial.coding, options)
    if not len(outcomes.rows):
        raise InputError(f"{name}: no row is in either arm and has an outcome. Fill it, or leave it out.")
    inputs = np.full((len(outcomes.rows), len(options.inputs)), np.nan)
    for feature in wanted:
        column = trial.schema.index(feature)
        inputs[:, column] = _read_covariate(table, trial.schema.covariates[column], outcomes.rows)
    return External(name, len(table), outcomes, inputs)


def _require(table: Translated, columns: list[str], options: Options) -> None:
    missing = list(dict.fromkeys(column for column in columns if not table.has(column)))
    if not missing:
        return
    mends = [f"If it goes by another name there, pass --external-rename THAT_NAME {shlex.quote(missing[0])}."]
    if covariates := [column for column in missing if column in options.features]:
        mends.append(f"To do without a covariate there, pass --external-ignore {shlex.quote(covariates[0])}.")
    if options.treatment in missing:
        mends.append("If all its rows are in one arm, name that arm with --external-arm.")
    raise InputError(
        f"{table.table.name} has no column {listed(missing)}, which the trial has. {' '.join(mends)} "
        f"Its columns are {', '.join(map(quote, table.table.columns[:60]))}."
    )


def _check_arms(name: str, arms: Labels, trial: Trial, options: Options) -> None:
    """A third therapy beside both arms is dropped. Otherwise it is more likely another coding."""
    compared = [trial.coding.treated, trial.coding.control]
    if not set(compared) <= set(arms.keys) and not set(arms.keys) <= set(trial.arm_keys):
        raise InputError(
            f"{name}, column {quote(options.treatment)}: the arms are {listed(arms.names)}, and the trial's "
            f"are {listed(compared)}. Translate each with {recode_flag(options.treatment)}, where NA as "
            "the new value drops the rows."
        )


def _check_events(table: Translated, column: str, trial: Trial) -> None:
    own_name = table.own_name(column)
    place = f"{table.table.name}, column {quote(own_name)}"
    mend = f"Translate each value to the trial's with {recode_flag(column)}."
    meaning = f"{quote(trial.coding.event)} means the event in the trial"
    events = Labels(table, column, np.arange(len(table)))
    if not set(events.keys) <= {*trial.event_keys, *(("0", "1") if trial.event_keys == ["1"] else ())}:
        raise InputError(
            f"{place}: it holds {listed(events.names)}, and the trial's {listed(trial.event_keys)}, "
            f"where {meaning}. {mend}"
        )
    if trial.coding.event not in events.keys:
        raise InputError(f"{place}: {meaning}, and no row here has that value. {mend}")
    zero_is_event = trial.coding.event == "0"
    if (
        fold(own_name) != fold(column)
        and marks_censoring(own_name) != zero_is_event
        and not table.recodes(column)
    ):
        raise InputError(
            f"{place}: {meaning}, and this column's name suggests the opposite. {mend} "
            "If they agree, translate one value to itself."
        )


def _read_covariate(table: Translated, covariate: Covariate, rows: Positions) -> Floats:
    column = covariate.name
    mend = translate_or_ignore(column)
    if covariate.categories is None:
        values = read_numbers(table, column, rows, f"In the trial it is a number. {mend}")
    else:
        labels = Labels(table, column, rows)
        known = {label_key(category): float(code) for code, category in enumerate(covariate.categories)}
        for code, key in enumerate(labels.keys):
            if key not in known:
                cause = f"{quote(labels.names[code])} is not one of the trial's categories: "
                cause += f"{listed(covariate.categories)}."
                refuse_rows(table, column, rows[labels.codes == code], cause, mend)
        values = np.array([*(known[key] for key in labels.keys), math.nan])[labels.codes]
    if np.isnan(values).all():
        mend = f"Fill it, or pass --external-ignore {shlex.quote(column)}."
        refuse_rows(table, column, rows[:1], "The column is empty in this row and in all others.", mend)
    return values


def translate_or_ignore(column: str) -> str:
    """How to mend a covariate that is coded differently."""
    return (
        f"Correct the file, translate each value with {recode_flag(column)}, "
        f"or do without it there with --external-ignore {shlex.quote(column)}."
    )


def recode_flag(column: str) -> str:
    return f"--external-recode {shlex.quote(column)} OLD NEW"
