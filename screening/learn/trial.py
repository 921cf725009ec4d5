"""The randomised trial, read from its table."""

from dataclasses import dataclass

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.columns import (
    Labels,
    Positions,
    among,
    listed,
    number_covariate,
    read_covariate,
    read_numbers,
    refuse,
    refuse_rows,
)
from screening.learn.options import Options, names
from screening.learn.outcomes import Coding, Outcomes, choose_arms, choose_event, read_outcomes
from screening.model.schema import Covariate, Schema
from screening.model.summary import Source
from screening.tables import Table
from screening.tables.cells import fold, quote


@dataclass(frozen=True)
class Trial:
    """`inputs` and `allocation` have one row for each of `outcomes.rows`."""

    name: str
    rows_read: int
    schema: Schema
    coding: Coding
    arm_keys: list[str]
    event_keys: list[str]
    outcomes: Outcomes
    inputs: Floats
    allocation: Floats

    def summary(self) -> Source:
        treated, control = self.outcomes.arm(True), self.outcomes.arm(False)
        return Source(
            rows_read=self.rows_read, dropped=self.outcomes.dropped, treated=treated, control=control
        )


def read_trial(table: Table, options: Options, notices: list[str]) -> Trial:
    optional = [column for column in (options.id, options.allocation_column) if column is not None]
    table.require([*options.outcome_columns, *options.inputs, *optional])
    everyone = np.arange(len(table))
    arms = Labels(table, options.treatment, everyone)
    coding = choose_arms(arms, options, table.name)
    event_keys: list[str] = []
    if options.event is not None:
        events = Labels(table, options.event, everyone)
        event = choose_event(events, options.event, options.event_value, table.name)
        coding, event_keys = coding._replace(event=event), events.keys
        notices += _event_notices(options.event, events, event, stated=options.event_value is not None)

    outcomes = read_outcomes(table, arms, coding, options)
    rows = outcomes.rows
    if not len(rows) or outcomes.values.min() == outcomes.values.max():
        raise InputError(
            f"{table.name}, column {quote(options.outcome)}: the outcome is empty or the same in every row. "
            "Give --outcome another column."
        )
    outcomes.check_follow_up(options, table.name, each_arm=True)
    _refuse_no_room(outcomes, options, f"{table.name}, column {quote(options.outcome)}")
    _refuse_repeats(table, options.id or "id", rows, required=options.id is not None)
    covariates, columns = zip(
        *(_read_input(table, name, rows, options) for name in options.inputs), strict=True
    )
    return Trial(
        table.name,
        len(table),
        Schema(covariates=covariates),
        coding,
        arms.keys,
        event_keys,
        outcomes,
        np.column_stack(columns),
        _read_allocation(table, rows, options),
    )


def _event_notices(column: str, events: Labels, key: str, stated: bool) -> list[str]:
    if len(events.keys) > 2:
        others = listed(other for other in events.keys if other != key)
        return [
            f"In the column {quote(column)}, {others} all count as censored. That misleads if one of them "
            "is a competing event."
        ]
    if not stated and fold(column).startswith("cens"):
        return [
            f"In the column {quote(column)}, 1 was read as the event. Check the event count, and pass "
            "--event-value 0 if 1 means censored."
        ]
    return []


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


def _refuse_repeats(table: Table, column: str, rows: Positions, required: bool) -> None:
    """A patient with two rows could both train and calibrate."""
    if not table.has(column):
        return
    ids, problems = table.ids(column)
    problems = among(problems, rows)
    if required:
        refuse(table, problems, "Correct it.")
    unread = {problem.row for problem in problems}
    first: dict[str, int] = {}
    for row in rows.tolist():
        if row not in unread and first.setdefault(ids[row], row) != row:
            raise InputError(
                f"{table.place(row, column)}: the id {quote(ids[row])} is also in "
                f"{table.place(first[ids[row]])}. Keep one row for each patient, or give --id the column "
                "that tells patients apart."
            )


def _read_input(table: Table, name: str, rows: Positions, options: Options) -> tuple[Covariate, Floats]:
    def is_the(column: str | None) -> bool:
        return column is not None and fold(column) == fold(name)

    if is_the(options.effect_column):
        values = read_numbers(table, name, rows)
        if np.isnan(values).all():
            raise InputError(
                f"{table.name}, column {quote(name)}: it is empty. Give your model's effect for each row "
                "that it has never seen."
            )
        return number_covariate(name, values[~np.isnan(values)]), values
    if is_the(options.threshold_column):
        values = read_numbers(table, name, rows)
        refuse_rows(table, name, rows[np.isnan(values)], "It is empty.", "Give every row its threshold.")
        return number_covariate(name, values), values
    categorical = any(map(is_the, [options.subgroup_column, *names(options.categorical)]))
    covariate, values = read_covariate(table, name, rows, categorical)
    if is_the(options.subgroup_column):
        refuse_rows(table, name, rows[np.isnan(values)], "It is empty.", "Give every row its subgroup.")
    return covariate, values


def _read_allocation(table: Table, rows: Positions, options: Options) -> Floats:
    if options.allocation_column is None:
        return np.full(len(rows), options.probability)
    values = read_numbers(table, options.allocation_column, rows)
    refuse_rows(
        table,
        options.allocation_column,
        rows[~((values > 0) & (values < 1))],
        "It is not above 0 and below 1.",
        "Give the probability that the row had of being treated.",
    )
    return values
