"""The arm and the outcome of each row, read alike from the trial and from external tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.coding import Coding, check_events, order_outcomes, refuse_one_side
from screening.learn.columns import Labels, Mask, Positions, missing_flag, refuse_rows
from screening.learn.numbers import check_values, numbers_in, refuse_words
from screening.learn.options import Options, names
from screening.learn.patients import Patients
from screening.learn.survival import beyond_follow_up, jackknife
from screening.learn.view import View
from screening.model.summary import Arm
from screening.tables.cells import quote
from screening.tables.vocabulary import NO, YES, bare, is_limit, says_missing, word_key


@dataclass(frozen=True)
class Outcomes:
    """The patients of one table who are in either arm and have an outcome. `rows` count its patients."""

    rows: Positions
    treated: Mask
    values: Floats
    """The outcome as a number: for a censored one, the time."""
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


def rows_in_arms(arms: Labels, coding: Coding) -> Positions:
    return np.flatnonzero(arms.equal(coding.treated) | arms.equal(coding.control))


def read_trial_outcome(
    view: View, rows: Positions, coding: Coding, options: Options, notices: list[str]
) -> tuple[Coding, Floats]:
    """These rows' outcomes, and the coding with the order of a two-valued one."""
    column = options.outcome
    numbers = numbers_in(view, column, rows)
    words = {word_key(word) for word, _ in numbers.words}
    distinct = len(np.unique(numbers.values[~np.isnan(numbers.values)])) + len(words)
    # Words pass only as the values of a two-valued outcome.
    only_words = distinct == len(words) and not any(says_missing(word) or is_limit(word) for word in words)
    two_valued = options.event is None and distinct <= 2 and (only_words or options.better is not None)
    if numbers.problems or not two_valued:
        missing_first = sorted(numbers.words, key=lambda each: not says_missing(each[0]))
        also = "An outcome is a number, or one of two values."
        refuse_words(view, column, numbers._replace(words=missing_first), also)
    check_values(view, column, rows, numbers.values, notices)
    if view.codebook(column).closed:
        Labels(view, column, rows, numbers=True).refuse_unlisted()
    said = {word_key(bare(label)) for label in view.codebook(column).choices.values()}
    if options.event is not None or (distinct > 2 and options.better is None and not {YES, NO} <= said):
        return coding, numbers.values

    labels = Labels(view, column, rows, numbers=True)
    if len(labels.names) > 2:
        raise InputError(
            f"{labels.place}: it holds {labels.listed()}, where two values are expected, the better and the "
            f"worse. Merge the others into them with {view.recode_flag(column)} OLD NEW, or drop them with "
            f"{missing_flag(column, ['VALUE'])}."
        )
    refuse_one_side(labels)
    if len(labels.names) < 2:
        return coding, numbers.values
    order, scores = order_outcomes(labels, numbers.values, options, notices)
    coding = coding._replace(outcomes=order, scores=scores)
    return coding, scores_of(labels, coding)


def scores_of(labels: Labels, coding: Coding) -> Floats:
    """The number that each row's two-valued outcome counts as."""
    scores = dict(zip(coding.outcomes or (), coding.scores, strict=False))
    return np.array([*map(scores.get, labels.names), None], dtype=np.float64)[labels.codes]


def read_outcomes(
    baseline: View,
    arms: Labels,
    values: Floats,
    events: Labels | None,
    coding: Coding,
    options: Options,
    patients: Patients,
) -> Outcomes:
    """`arms` and `events` have a label for every patient, and `values` a number for those in either arm."""
    rows = rows_in_arms(arms, coding)
    no_arm = int((arms.codes < 0).sum())
    dropped = patients.dropped | {"no arm": no_arm, "in another arm": len(baseline) - len(rows) - no_arm}
    treated = arms.equal(coding.treated)[rows]

    known, happened = ~np.isnan(values) & ~np.isin(rows, patients.absent), None
    if events is not None and coding.event is not None:
        mend = f"Correct it. If it means missing, pass {missing_flag(options.outcome, ['VALUE'])}."
        refuse_rows(events.view, options.outcome, rows[values < 0], "The time is negative.", mend)
        happened, known = events.equal(coding.event)[rows], known & (events.codes[rows] >= 0)
    missing = int((~known & ~treated).sum()), int((~known & treated).sum())

    strata = np.zeros(len(rows), dtype=np.intp)
    for column in names(options.censoring_strata):
        labels = Labels(baseline, column, rows)
        mend = "Fill it, or leave the column out of --censoring-strata."
        refuse_rows(baseline, column, rows[known & (labels.codes < 0)], "It is empty.", mend)
        strata = np.unique(strata * len(labels.names) + labels.codes, return_inverse=True)[1]
    counted = {reason: count for reason, count in dropped.items() if count}
    return Outcomes(rows, treated, values, happened, strata, counted, missing).take(known, "no outcome")


def read_events(view: View, column: str, rows: Positions, values: Floats, like: Sequence[str] = ()) -> Labels:
    """Every patient's event. `values` holds the times of `rows`."""
    events = Labels(view, column, np.arange(len(view)), like)
    timed = np.zeros(len(view), dtype=bool)
    timed[rows] = ~np.isnan(values)
    check_events(events, timed)
    events.refuse_unlisted()
    return events
