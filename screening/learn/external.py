"""External tables, read in the trial's terms. What cannot be matched to the trial is refused by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.coding import marks_censoring, refuse_one_side
from screening.learn.columns import Labels, Positions, listed, refuse_rows
from screening.learn.flags import recodes_by_column, text_of
from screening.learn.groups import Rows
from screening.learn.numbers import check_values, numbers_in, refuse_words
from screening.learn.options import Options, names
from screening.learn.outcomes import Outcomes, read_events, read_outcomes, rows_in_arms, scores_of
from screening.learn.patients import pick_patients
from screening.learn.repeats import check_repeats
from screening.learn.trial import Trial
from screening.learn.view import View, shell_word
from screening.model.codebook import Codebook
from screening.model.schema import Covariate
from screening.tables import Problem, Table
from screening.tables.cells import fold, joined, printable, quote
from screening.tables.columns import Words
from screening.tables.vocabulary import Text, answer


@dataclass(frozen=True)
class External:
    """`inputs` has the trial's columns and codes, and one row for each of `outcomes.rows`."""

    name: str
    rows_read: int
    outcomes: Outcomes
    inputs: Floats


class Translated(View):
    """An external table under the trial's column names and values, which the trial's codebooks then read."""

    def __init__(self, table: Table, options: Options, trial: View) -> None:
        super().__init__(table, trial.declared)
        self._trial = trial
        renames = options.external_rename or {}
        self._own_names = {fold(new): old for old, new in renames.items() if table.has(old)}
        recodes = recodes_by_column(options.external_recode, "--external-recode")
        self._recodes = {fold(self.own_name(column)): values for column, values in recodes.items()}
        self._constants: dict[str, str] = {}
        if options.external_arm is not None and not self.has(options.treatment):
            self._constants[fold(options.treatment)] = text_of(options.external_arm, "--external-arm")

    def own_name(self, column: str) -> str:
        return self._own_names.get(fold(column), column)

    def has(self, column: str) -> bool:
        return fold(column) in self._constants or self.table.has(self.own_name(column))

    def recode_flag(self, column: str) -> str:
        return f"--external-recode {shell_word(column)}"

    def recodes(self, column: str) -> Mapping[str, str]:
        return self._recodes.get(fold(self.own_name(column)), {})

    def codebook(self, column: str) -> Codebook:
        return self._trial.codebook(column)

    def texts(self, column: str) -> tuple[Sequence[Text | None], list[Problem]]:
        if fold(column) in self._constants:
            return [self._constants[fold(column)] or None] * len(self), []
        texts, problems = super().texts(column)
        if swaps := self._swaps(column):
            texts = [swaps.get(text, text) for text in texts]
        return texts, problems

    def cells(self, column: str) -> tuple[Floats, Words, list[Problem]]:
        values, words, problems = super().cells(column)
        if not (swaps := self._swaps(column)):
            return values, words, problems
        swapped: dict[Text | None, list[int]] = {}
        for row, text in enumerate(super().texts(column)[0]):
            if text in swaps:
                swapped.setdefault(swaps[text], []).append(row)
        rows = {row for each in swapped.values() for row in each}
        values, words = values.copy(), {word: at for word, at in words.items() if word not in swaps}
        values[list(rows)] = np.nan
        for new, at in swapped.items():
            if new is not None:
                words[new] = np.array(sorted([*at, *words.get(new, ())]))
        return values, words, [problem for problem in problems if problem.row not in rows]

    def _swaps(self, column: str) -> dict[Text | None, Text | None]:
        recodes = self.recodes(column).items()
        return {cell: new or None for old, new in recodes for cell in self.cells_named(column, old)}


def read_externals(
    tables: Mapping[str, Table], trial: Trial, options: Options, notices: list[str]
) -> list[External]:
    """Notices call each table by its key."""
    translated = [Translated(table, options, trial.arms.view) for table in tables.values()]
    _check_options(translated, trial, options)
    externals = []
    for table, label in zip(translated, tables, strict=True):
        found: list[str] = []
        externals.append(_read(table, trial, options, found))
        notices += [f"{label.capitalize()}: {notice}" for notice in found]
    return externals


def _check_options(tables: list[Translated], trial: Trial, options: Options) -> None:
    """An option that applies to nothing is most likely a slip, whose mismatch would stay unmended."""
    for option in "external_rename", "external_recode", "external_ignore", "external_arm", "trim":
        value = names(options.external_ignore) if option == "external_ignore" else getattr(options, option)
        given = value is not None if option == "external_arm" else bool(value)
        if given and not tables:
            raise InputError(f"--{option.replace('_', '-')} needs --external. Add it, or leave this out.")
    where, outcome_where, id = trial.picking
    used = [*options.outcome_columns, *options.features, *where, *outcome_where, *filter(None, [id])]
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
    for column in recodes_by_column(options.external_recode, "--external-recode"):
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
    for value in (value for table in holders for value in table.recodes(column)):
        if not any(table.cells_named(column, value) for table in holders):
            labels = {label for table in holders for label in table.table.labels(table.own_name(column))[0]}
            raise InputError(
                f"--external-recode {column}: no external row has the value {quote(value)}. "
                f"Give one of {listed(sorted(filter(None, labels)))}, or leave it out."
            )


def _read(whole: Translated, trial: Trial, options: Options, notices: list[str]) -> External:
    name, coding = whole.table.name, trial.coding
    ignored = set(map(fold, names(options.external_ignore)))
    wanted = [feature for feature in options.features if fold(feature) not in ignored]
    _require(whole, [*options.outcome_columns, *wanted], options)
    picking = trial.picking.within(whole.table.has, whole.own_name)
    patients = pick_patients(whole.table, picking, options, whole.declared, whole.own_name)
    baseline = Translated(patients.baseline, options, trial.arms.view)
    follow_up = Translated(patients.outcome, options, trial.follow_up)
    arms = Labels(baseline, options.treatment, np.arange(len(baseline)), trial.arms.names)
    _check_arms(arms, trial)
    like = Rows.of(trial.arms, coding, wanted)
    check_repeats(Rows.of(arms, coding, wanted), options, picking.id, notices, like)

    rows = rows_in_arms(arms, coding)
    values = _read_outcome(follow_up, rows, trial, options, notices)
    events = None
    if trial.events is not None:
        events = read_events(follow_up, trial.events.column, rows, values, trial.events.names)
        _check_events(follow_up, events, trial.events, str(coding.event))
    outcomes = read_outcomes(baseline, arms, values, events, coding, options, patients)
    if not len(outcomes.rows):
        raise InputError(f"{name}: no row is in either arm and has an outcome. Fill it, or leave it out.")
    inputs = np.full((len(outcomes.rows), len(options.inputs)), np.nan)
    for feature in wanted:
        column = trial.schema.index(feature)
        covariate, ours = trial.schema.covariates[column], trial.inputs[:, column]
        inputs[:, column] = _read_covariate(baseline, covariate, outcomes.rows, ours, notices)
    return External(name, len(whole), outcomes, inputs)


def _require(table: Translated, columns: list[str], options: Options) -> None:
    missing = list(dict.fromkeys(column for column in columns if not table.has(column)))
    if not missing:
        return
    mends = [f"If it goes by another name there, pass --external-rename THAT_NAME {shell_word(missing[0])}."]
    if covariates := [column for column in missing if column in options.features]:
        mends.append(f"To do without a covariate there, pass --external-ignore {shell_word(covariates[0])}.")
    if options.treatment in missing:
        mends.append("If all its rows are in one arm, name that arm with --external-arm.")
    raise InputError(
        f"{table.table.name} has no column {listed(missing)}, which the trial has. {' '.join(mends)} "
        f"Its columns are {', '.join(map(quote, table.table.columns[:60]))}."
    )


def _check_arms(arms: Labels, trial: Trial) -> None:
    """A third therapy beside both arms is dropped. Otherwise it is more likely another coding."""
    compared = [trial.coding.treated, trial.coding.control]
    if not set(compared) <= set(arms.names) and not set(arms.names) <= set(trial.arms.names):
        raise InputError(
            f"{arms.place}: the arms are {listed(arms.names)}, and the trial's are {listed(compared)}. "
            f"Translate each with {translation(arms.column)}, where NA as the new value drops the rows."
        )


def _check_events(table: Translated, events: Labels, ours: Labels, event: str) -> None:
    column, own_name = events.column, table.own_name(events.column)
    mend = f"Translate each value to the trial's with {translation(column)}."
    meaning = f"{quote(event)} means the event in the trial"
    others = set(events.names) - set(ours.names)
    if others and not (ours.names == [ours.yes] and events.yes):
        raise InputError(
            f"{events.place}: it holds {listed(events.names)}, and the trial's {ours.listed()}, "
            f"where {meaning}. {mend}"
        )
    if event not in events.names:
        raise InputError(f"{events.place}: {meaning}, and no row here has that value. {mend}")
    renamed = fold(own_name) != fold(column)
    if renamed and marks_censoring(own_name) != (answer(event) is False) and not table.recodes(column):
        raise InputError(
            f"{events.place}: {meaning}, and this column's name suggests the opposite. {mend} "
            "If they agree, translate one value to itself."
        )


def _read_outcome(
    table: Translated, rows: Positions, trial: Trial, options: Options, notices: list[str]
) -> Floats:
    column, order = options.outcome, trial.coding.outcomes
    if order is None:
        numbers = numbers_in(table, column, rows)
        refuse_words(table, column, numbers, also="In the trial it is a number.")
        check_values(table, column, rows, numbers.values, notices, trial.outcomes.values)
        return numbers.values
    labels = Labels(table, column, rows, order, numbers=True)
    refuse_one_side(labels)
    if not set(labels.names) <= set(order):
        held = joined(Labels(table, column, rows).names, 12)
        raise InputError(
            f"{labels.place}: it holds {printable(held)}, and in the trial it holds "
            f"{printable(', '.join(order))}. Translate each value with {translation(column)}, "
            "where NA as the new value drops the rows."
        )
    return scores_of(labels, trial.coding)


def _read_covariate(
    table: Translated, covariate: Covariate, rows: Positions, ours: Floats, notices: list[str]
) -> Floats:
    column = covariate.name
    mend = translate_or_ignore(column)
    if covariate.categories is None:
        numbers = numbers_in(table, column, rows, (covariate.low, covariate.high))
        ignore = f"To do without it there, pass --external-ignore {shell_word(column)}."
        refuse_words(table, column, numbers, also=f"In the trial it is a number. {ignore}")
        values = numbers.values
        check_values(table, column, rows, values, notices, ours)
    else:
        labels = Labels(table, column, rows, covariate.categories)
        for code, name in enumerate(labels.names):
            if name not in covariate.categories:
                cause = f"{quote(name)} is not one of the trial's categories: {listed(covariate.categories)}."
                refuse_rows(table, column, rows[labels.codes == code], cause, mend)
        values = np.array([*map(covariate.categories.index, labels.names), np.nan])[labels.codes]
    if np.isnan(values).all():
        mend = f"Fill it, or pass --external-ignore {shell_word(column)}."
        refuse_rows(table, column, rows[:1], "The column is empty in this row and in all others.", mend)
    return values


def translate_or_ignore(column: str) -> str:
    """How to mend a covariate that is coded differently."""
    return (
        f"Correct the file, translate each value with {translation(column)}, "
        f"or do without it there with --external-ignore {shell_word(column)}."
    )


def translation(column: str) -> str:
    return f"--external-recode {shell_word(column)} OLD NEW"
