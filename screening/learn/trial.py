"""The randomised trial, read from its table."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.coding import Coding, choose_arms, choose_event
from screening.learn.columns import Labels, Positions, among, listed, refuse, refuse_rows
from screening.learn.covariates import number_covariate, read_covariate
from screening.learn.dictionary import Dictionary
from screening.learn.flags import EVERY_COLUMN, recodes_by_column, values_by_column
from screening.learn.groups import Rows
from screening.learn.numbers import check_values, read_numbers
from screening.learn.options import Options, names
from screening.learn.outcomes import Outcomes, read_events, read_outcomes, read_trial_outcome, rows_in_arms
from screening.learn.patients import Picking, pick_patients
from screening.learn.repeats import check_repeats
from screening.learn.slips import query_slips
from screening.learn.view import Declared, View
from screening.model.schema import Covariate, Schema
from screening.model.summary import Source
from screening.tables import Table, read_table
from screening.tables.cells import fold, quote


@dataclass(frozen=True)
class Trial:
    """`inputs`, `allocation` and `table_rows` have one row for each of `outcomes.rows`."""

    name: str
    rows_read: int
    schema: Schema
    coding: Coding
    outcomes: Outcomes
    inputs: Floats
    allocation: Floats
    table_rows: Positions
    picking: Picking
    arms: Labels
    events: Labels | None
    follow_up: View
    """Where the outcome was read."""

    def summary(self) -> Source:
        treated, control = self.outcomes.arm(True), self.outcomes.arm(False)
        return Source(
            rows_read=self.rows_read, dropped=self.outcomes.dropped, treated=treated, control=control
        )


def read_trial(table: Table, options: Options, notices: list[str], external: Sequence[Table] = ()) -> Trial:
    """`external` only tells whether a flag that does nothing here may be meant for another table."""
    optional = [column for column in (options.id, options.allocation_column) if column is not None]
    table.require([*options.outcome_columns, *options.inputs, *optional])
    declared = _declared(table, options, notices)
    picking = _picking(table, external, options, notices)
    patients = pick_patients(table, picking.within(table.has), options, declared)
    baseline, follow_up = View(patients.baseline, declared), View(patients.outcome, declared)
    arms = Labels(baseline, options.treatment, np.arange(len(baseline)))
    if not arms.names and picking.where:
        raise InputError(
            f"{arms.place}: it is empty in the rows that --where picks. If those hold the outcome, "
            "name them with --outcome-where in place of --where."
        )
    query_slips(arms, notices)
    coding = choose_arms(arms, options, notices)
    rows = rows_in_arms(arms, coding)
    if options.id is not None:
        refuse(baseline, among(baseline.table.ids(options.id)[1], rows), "Correct it.")
    everyone = Rows.of(arms, coding, options.inputs, options.allocation_column)
    check_repeats(everyone, options, options.id, notices)

    coding, values = read_trial_outcome(follow_up, rows, coding, options, notices)
    events = None
    if options.event is not None:
        events = read_events(follow_up, options.event, rows, values)
        query_slips(events, notices)
        coding = coding._replace(event=choose_event(events, options, notices))
    outcomes = read_outcomes(baseline, arms, values, events, coding, options, patients)
    rows = outcomes.rows
    if not len(rows) or outcomes.values.min() == outcomes.values.max():
        raise InputError(
            f"{table.name}, column {quote(options.outcome)}: the outcome is empty or the same in every row. "
            "Give --outcome another column"
            + (", or take it from another row with --outcome-where." if picking.where else ".")
        )
    if picking.outcome_where and len(set(outcomes.treated.tolist())) < 2:
        raise InputError(
            f"{table.name}: only one arm has an outcome in the rows that --outcome-where names. "
            "If each arm has an event of its own, give --outcome-where once for each."
        )
    outcomes.check_follow_up(options, table.name, each_arm=True)
    _refuse_no_room(outcomes, options, f"{table.name}, column {quote(options.outcome)}")
    covariates, columns = zip(
        *(_read_input(baseline, name, rows, options, notices) for name in options.inputs), strict=True
    )
    if not external:
        notices += _idle_recodes(baseline, follow_up)
    return Trial(
        table.name,
        len(table),
        Schema(covariates=covariates),
        coding,
        outcomes,
        np.column_stack(columns),
        _read_allocation(baseline, rows, options),
        patients.rows[rows],
        picking,
        arms,
        events,
        follow_up,
    )


def _declared(table: Table, options: Options, notices: list[str]) -> Declared:
    """A flag that applies to nothing is most likely a slip, whose cause would stay unmended."""
    used = [*options.outcome_columns, *options.inputs, *filter(None, [options.allocation_column])]
    missing = values_by_column(options.missing, "--missing", table.has)
    recodes = recodes_by_column(options.recode, "--recode")
    for flag, columns in ("--missing", missing.keys() - {EVERY_COLUMN}), ("--recode", recodes):
        for column in sorted(columns):
            if fold(column) not in map(fold, used):
                raise InputError(
                    f"{flag}: the fit uses no column {quote(column)}. Give one of {listed(used)}."
                )
    dictionary = None
    if options.dictionary is not None:
        dictionary = Dictionary(read_table(options.dictionary, name="the dictionary"))
        if not any(map(dictionary.has, used)):
            raise InputError(
                f"{dictionary.name} describes none of {listed(used)}. Give this trial's dictionary."
            )
        if absent := [column for column in options.features if not dictionary.has(column)]:
            notices.append(f"The dictionary does not describe {listed(absent)}, so no limit holds there.")
        for column in options.inputs:
            if place := dictionary.identifier_place(column):
                raise InputError(
                    f"{place}: {quote(column)} is marked as an identifier, and the model and every log would "
                    "keep its values for good. Leave it out, or if it identifies nobody, remove the mark."
                )
    categorical = options.treatment, options.event, options.subgroup_column, *names(options.categorical)
    return Declared(dictionary, missing, recodes, tuple(filter(None, categorical)))


def _idle_recodes(*views: View) -> Iterator[str]:
    """One may be meant for candidates, or may be mistyped."""
    for column, recodes in views[0].declared.recodes.items():
        for old in recodes:
            with suppress(InputError):  # A number that is no code is in no row of a labelled column either.
                if any(view.cells_named(column, old, view.codebook(column).choices) for view in views):
                    continue
            yield f"No row of the trial has {quote(old)} in {quote(column)}, so --recode changed none."


def _picking(table: Table, external: Sequence[Table], options: Options, notices: list[str]) -> Picking:
    def is_column(name: str) -> bool:
        return any(each.has(name) for each in (table, *external))

    found = []
    for flag, given in ("--where", options.where), ("--outcome-where", options.outcome_where):
        found.append(values_by_column(given, flag, is_column))
        if EVERY_COLUMN in found[-1]:
            raise InputError(
                f"{flag} {quote(found[-1][EVERY_COLUMN][0])}: give COL=VALUE, such as PARAMCD=OS."
            )
        table.require(column for column in found[-1] if not is_column(column))
        if others := [column for column in found[-1] if not table.has(column)]:
            notices.append(
                f"The trial has no column {listed(others)}, so {flag} applies to external rows alone."
            )
    return Picking(found[0], found[1], options.id)


def _refuse_no_room(outcomes: Outcomes, options: Options, place: str) -> None:
    """A horizon or a threshold under which nobody could benefit is most likely in another unit."""
    if outcomes.events is not None and options.rmst_horizon is not None and outcomes.events.any():
        first = outcomes.values[outcomes.events].min()
        if options.rmst_horizon <= first:
            raise InputError(
                f"{place}: no event precedes the horizon {options.rmst_horizon:g}, for the first is at "
                f"{first:g}. Give --rmst-horizon in this column's unit."
            )
    codes = np.unique(outcomes.values)
    if outcomes.events is None and len(codes) == 2 and (options.threshold or 0) >= codes[1] - codes[0]:
        raise InputError(
            f"{place}: it is {codes[0]:g} or {codes[1]:g}, so nobody can gain more than --threshold "
            f"{options.threshold:g}. For a gain of 5 percentage points in a 0/1 outcome, give 0.05."
        )


def _read_input(
    view: View, name: str, rows: Positions, options: Options, notices: list[str]
) -> tuple[Covariate, Floats]:
    def is_the(column: str | None) -> bool:
        return column is not None and fold(column) == fold(name)

    if is_the(options.effect_column):
        values = read_numbers(view, name, rows)
        if np.isnan(values).all():
            raise InputError(
                f"{view.table.name}, column {quote(name)}: it is empty. Give your model's effect for each "
                "row that it has never seen."
            )
        check_values(view, name, rows, values, notices)
        return number_covariate(view, name, values[~np.isnan(values)]), values
    if is_the(options.threshold_column):
        values = read_numbers(view, name, rows)
        refuse_rows(view, name, rows[np.isnan(values)], "It is empty.", "Give every row its threshold.")
        check_values(view, name, rows, values, notices)
        return number_covariate(view, name, values), values
    categorical = any(map(is_the, [options.subgroup_column, *names(options.categorical)]))
    covariate, values = read_covariate(view, name, rows, categorical, notices)
    if is_the(options.subgroup_column):
        refuse_rows(view, name, rows[np.isnan(values)], "It is empty.", "Give every row its subgroup.")
    return covariate, values


def _read_allocation(view: View, rows: Positions, options: Options) -> Floats:
    if options.allocation_column is None:
        return np.full(len(rows), options.probability)
    values = read_numbers(view, options.allocation_column, rows)
    refuse_rows(
        view,
        options.allocation_column,
        rows[~((values > 0) & (values < 1))],
        "It is not above 0 and below 1.",
        "Give the probability that the row had of being treated.",
    )
    return values
