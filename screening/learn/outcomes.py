"""The arm and the outcome of each row, read alike from the trial and from external tables."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.columns import Cells, Labels, Mask, Positions, listed, read_numbers, refuse_rows
from screening.learn.options import Label, Options, names
from screening.learn.survival import beyond_follow_up, jackknife
from screening.model.summary import Arm
from screening.tables.cells import fold, label_key, parse_label, quote

_CONTROL_WORDS = frozenset({"control", "controls", "ctrl", "placebo", "sham", "untreated", "usual care"})
_TREATED_WORDS = frozenset({"treated", "treatment", "intervention", "experimental"})
_CENSORING_NAME = re.compile(r"cnsr|censor|zensi|censur")


class Coding(NamedTuple):
    """The keys of the labels that mean treated, control and an event."""

    treated: str
    control: str
    event: str | None = None


@dataclass(frozen=True)
class Outcomes:
    """The rows of one table that are in either arm and have an outcome. `rows` are their positions in it."""

    rows: Positions
    treated: Mask
    values: Floats
    """The outcome as written: for a censored one, the time."""
    events: Mask | None
    strata: Positions
    dropped: dict[str, int]
    missing: tuple[int, int]
    """How many control rows and how many treated rows had no outcome."""

    def take(self, kept: Mask, reason: str) -> "Outcomes":
        """Without the other rows, which count as dropped."""
        events = None if self.events is None else self.events[kept]
        dropped = self.dropped | ({} if kept.all() else {reason: int((~kept).sum())})
        columns = self.rows[kept], self.treated[kept], self.values[kept], events, self.strata[kept]
        return Outcomes(*columns, dropped, self.missing)

    def arm(self, treated: bool) -> Arm:
        members = self.treated == treated
        events = None if self.events is None else int(self.events[members].sum())
        return Arm(rows=int(members.sum()), missing_outcomes=self.missing[treated], events=events)

    def benefits(self, options: Options, among: Mask | None = None) -> Floats:
        """The outcomes of some rows, such that more is better. Pseudo-values draw on those rows alone."""
        kept = slice(None) if among is None else among
        values = self.values[kept].copy()
        if self.events is not None and options.rmst_horizon is not None:
            events, strata = self.events[kept], self.strata[kept]
            for stratum in np.unique(strata):
                members = strata == stratum
                values[members] = jackknife(values[members], events[members], options.rmst_horizon)
        return -values if options.lower_is_better else values

    def check_follow_up(self, options: Options, place: str, *, each_arm: bool = False) -> None:
        """Refuse a horizon up to which some Kaplan-Meier curve is unknown."""
        if self.events is None or options.rmst_horizon is None:
            return
        limits = [(self.values.max(), "Lower --rmst-horizon, or check the unit of time.")]
        if each_arm:
            limits += [(self._follow_up(self.treated), "One arm ends there. Lower --rmst-horizon.")]
        limits += [(self._follow_up(self.strata), "Lower --rmst-horizon, or use fewer --censoring-strata.")]
        longest, mend = min(limits, key=lambda limit: limit[0])
        if options.rmst_horizon > longest:
            cause = beyond_follow_up(options.rmst_horizon, longest)
            raise InputError(f"{place}, column {quote(options.outcome)}: {cause} {mend}")

    def _follow_up(self, groups: np.ndarray) -> float:
        """How far every group's curve is known. One that ends in an event is known for ever."""
        longest = np.inf
        for group in np.unique(groups):
            last = self.values[groups == group].max()
            if self.events is not None and not self.events[(groups == group) & (self.values == last)].all():
                longest = min(longest, last)
        return longest


def key_of(value: Label, flag: str) -> str:
    """The key of a label that the user gave."""
    label = parse_label(value)
    if label is None:
        raise InputError(f"{flag} {quote(value)}: that is an empty cell. Give a value from the column.")
    return label_key(label)


def choose_arms(arms: Labels, options: Options, place: str) -> Coding:
    """The two arms to compare: as given, or where the labels leave no doubt, as they say."""
    place = f"{place}, column {quote(options.treatment)}"
    given = {}
    for flag, value in ("--treated", options.treated), ("--control", options.control):
        if value is not None:
            given[flag] = key_of(value, flag)
            if given[flag] not in arms.keys:
                raise InputError(
                    f"{place}: no row has {flag} {quote(value)}. Give one of {listed(arms.names)}."
                )
    treated, control = given.get("--treated"), given.get("--control")
    if len(arms.keys) < 2:
        raise InputError(f"{place}: it holds only {listed(arms.names)}. Give a trial with two arms.")
    if len(arms.keys) == 2:
        if not given:
            zero_and_one = arms.keys == ["0", "1"]
            treated = "1" if zero_and_one else _only(_TREATED_WORDS.intersection(arms.keys))
            control = _only(_CONTROL_WORDS.intersection(arms.keys))
        treated = treated or _only(set(arms.keys) - {control})
        control = control or _only(set(arms.keys) - {treated})
    if treated is None or control is None or treated == control:
        raise InputError(
            f"{place}: the arms are {listed(arms.names)}. "
            "Say which two to compare, with --treated and --control."
        )
    return Coding(treated, control)


def _only(keys: set[str] | frozenset[str]) -> str | None:
    return next(iter(keys)) if len(keys) == 1 else None


def marks_censoring(column: str) -> bool:
    """Whether a column's name suggests that 1 means censored, as in CDISC's CNSR."""
    return _CENSORING_NAME.search(fold(column)) is not None


def choose_event(events: Labels, column: str, value: Label | None, place: str) -> str:
    """The key of the label that means an event. Reading it backwards would turn harm into benefit."""
    place = f"{place}, column {quote(column)}"
    if value is None:
        if marks_censoring(column):
            raise InputError(
                f"{place}: the name suggests that 1 means censored. Pass --event-value 0 if it does, "
                "as in CDISC data, or --event-value 1 if 1 means the event."
            )
        if not set(events.keys) <= {"0", "1"}:
            hint = " In R's survival data it is 2." if events.keys == ["1", "2"] else ""
            raise InputError(
                f"{place}: it holds {listed(events.names)}. "
                f"Say which means the event, with --event-value.{hint}"
            )
    key = "1" if value is None else key_of(value, "--event-value")
    if key not in events.keys:
        raise InputError(
            f"{place}: no row has the event's value {quote(key)}. "
            f"Give --event-value one of {listed(events.names)}."
        )
    return key


def read_outcomes(table: Cells, arms: Labels, coding: Coding, options: Options) -> Outcomes:
    """`arms` has a label for every row of the table."""
    treated = arms.equal(coding.treated)
    rows = np.flatnonzero(treated | arms.equal(coding.control))
    no_arm = int((arms.codes < 0).sum())
    dropped = {"no arm": no_arm, "in another arm": len(table) - len(rows) - no_arm}
    treated = treated[rows]

    values = read_numbers(table, options.outcome, rows, "Correct it: an outcome is a number, or yes or no.")
    known = ~np.isnan(values)
    events = None
    if options.event is not None and coding.event is not None:
        refuse_rows(table, options.outcome, rows[values < 0], "The time is negative.", "Correct it.")
        labels = Labels(table, options.event, rows)
        events, known = labels.equal(coding.event), known & (labels.codes >= 0)
    missing = int((~known & ~treated).sum()), int((~known & treated).sum())

    strata = np.zeros(len(rows), dtype=np.intp)
    for column in names(options.censoring_strata):
        labels = Labels(table, column, rows)
        mend = "Fill it, or leave the column out of --censoring-strata."
        refuse_rows(table, column, rows[known & (labels.codes < 0)], "It is empty.", mend)
        strata = np.unique(strata * len(labels.keys) + labels.codes, return_inverse=True)[1]
    counted = {reason: count for reason, count in dropped.items() if count}
    return Outcomes(rows, treated, values, events, strata, counted, missing).take(known, "no outcome")
