"""Which arm is treated, which value is an event, and which of two outcomes is the better.

Reading any of them backwards would turn harm into benefit, so what is in doubt is asked, never guessed.
"""

import re
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.columns import Labels, Mask, missing_flag, recode_example, refuse_rows
from screening.learn.missing_codes import suspects
from screening.learn.options import Options
from screening.tables.cells import fold, quote
from screening.tables.notation import as_number
from screening.tables.vocabulary import answer, bare, says_missing

_CONTROL_WORDS = frozenset({"control", "controls", "ctrl", "placebo", "sham", "untreated", "usual care"})
_TREATED_WORDS = frozenset({"treated", "treatment", "intervention", "experimental"})
_CENSORING_NAME = re.compile(r"cnsr|censor|zensi|censur")
_NO_EVENT = re.compile(r"alive|living|cens|surviv|free|lost|ltfu|^no(ne)?$|^no event|^not dead")
_BAD_EVENT = re.compile(r"(?<![a-z])(dead|died|death|dth|mortality|relapse|recur|fail|progress)")
_GOOD_EVENT = re.compile(
    r"(?<![a-z])(alive|living|survived?\b|survivor|success|cure|respon[ds]|improv|recover|heal|good|better|remission)"
)
_NEGATION = re.compile(r"\b(no|not|non|without|free)\b|^(non|un)|free$")
_BLANK_SHARE_MAX = 0.15
_STRAY = 10
"""A value is stray if blanks outnumber it so many times."""


class Coding(NamedTuple):
    """The names of the values that have a meaning, as the trial spells them."""

    treated: str
    control: str
    event: str | None = None
    outcomes: tuple[str, str] | None = None
    """Of a two-valued outcome, the lower and the higher."""
    scores: tuple[float, float] = (0.0, 1.0)
    """The numbers that they count as."""


def choose_arms(arms: Labels, options: Options, notices: list[str]) -> Coding:
    """The two arms to compare: as given, or where the labels leave no doubt, as they say."""
    treated, control = (
        None if value is None else arms.find(value, flag, notices)
        for flag, value in (("--treated", options.treated), ("--control", options.control))
    )
    if len(arms.names) < 2:
        blanks = (
            f" If an empty cell is the other arm, pass {recode_example(arms.view, arms.column, '', 'NAME')}."
        )
        raise InputError(
            f"{arms.place}: it holds only {arms.listed()}. Give a trial with two arms."
            + blanks * bool(arms.names and (arms.codes < 0).any())
        )
    if len(arms.names) == 2:
        if treated is control is None:
            treated = arms.yes or _only([name for name in arms.names if fold(bare(name)) in _TREATED_WORDS])
            control = _only([name for name in arms.names if fold(bare(name)) in _CONTROL_WORDS])
        treated = treated or _only([name for name in arms.names if name != control])
        control = control or _only([name for name in arms.names if name != treated])
    if treated is None or control is None or treated == control:
        raise InputError(
            f"{arms.place}: the arms are {arms.listed()}. "
            "Say which two to compare, with --treated and --control."
        )
    return Coding(treated, control)


def _only(names: list[str]) -> str | None:
    return names[0] if len(names) == 1 else None


def marks_censoring(column: str) -> bool:
    """Whether a column's name suggests that 1 means censored, as in CDISC's CNSR."""
    return _CENSORING_NAME.search(fold(column)) is not None


def choose_event(events: Labels, options: Options, notices: list[str]) -> str:
    column = events.column
    if options.event_value is not None:
        event = events.find(options.event_value, "--event-value", notices)
    elif marks_censoring(column):
        raise InputError(
            f"{events.place}: the name suggests that 1 means censored. Pass --event-value 0 if it does, "
            "as in CDISC data, or --event-value 1 if 1 means the event."
        )
    elif events.yes is None:
        hint = " In R's survival data it is 2." if events.names == ["1", "2"] else ""
        raise InputError(
            f"{events.place}: it holds {events.listed()}. "
            f"Say which means the event, with --event-value.{hint}"
        )
    else:
        event = events.yes
        if fold(column).startswith("cens") or (_NO_EVENT.search(fold(column)) and _merit(column) == 1):
            notices.append(
                f"In the column {quote(column)}, {event} was read as the event. Check the event count, "
                f"and pass --event-value {'0' if event == '1' else 'no'} if {event} means censored."
            )
    if len(events.names) > 2:
        others = ", ".join(quote(name) for name in events.names if name != event)
        notices.append(
            f"In the column {quote(column)}, {others} all count as censored. That misleads if one of them "
            "is a competing event."
        )
    return event


def check_events(events: Labels, timed: Mask) -> None:
    """Stop at a code for missing, which would count as censored, and at blanks that mean "no event"."""
    view, column = events.view, events.column
    book = view.codebook(column)
    numbers = np.array([*map(as_number, events.names), None], dtype=np.float64)[events.codes]
    codes = {each.code for each in suspects(numbers) if each.sure}
    for code, name in enumerate(events.names):
        unknown = says_missing(name) and not _NO_EVENT.search(fold(name))
        if (unknown or as_number(name) in codes) and not book.is_named(name):
            refuse_rows(
                view,
                column,
                events.rows[timed & (events.codes == code)],
                f"{quote(name)} looks like a code for missing, and would count as censored.",
                f"Pass {missing_flag(column, [name])} to drop those rows, or "
                f"{recode_example(view, column, name, name)} to count them as censored.",
            )
    refuse_one_side(events, timed, _NO_EVENT)


def refuse_one_side(labels: Labels, among: Mask | None = None, no: re.Pattern[str] | None = None) -> None:
    """A flag that is Y or blank, as CDISC writes them, would lose everyone on its other side.

    A stray N does not change that. `no` finds further words for no, and is given for a column of events.
    """
    view, column = labels.view, labels.column
    if not labels.names or not (labels.codes < 0).any() or view.codebook(column).is_swapped(None):
        return
    among = np.ones(len(labels.rows), dtype=bool) if among is None else among
    texts = view.texts(column)[0]
    blank = among & np.array([texts[row] is None for row in labels.rows.tolist()])
    said, noes = answer(labels.names[0]), []
    if len(labels.names) > 1:
        said = True
        noes = [
            name for name in labels.names if answer(name) is False or (no and no.search(fold(bare(name))))
        ]
        stray = _STRAY * sum(labels.equal(name).sum() for name in noes) < blank.sum()
        if not (stray and (no or labels.yes) and blank.sum() > _BLANK_SHARE_MAX * among.sum()):
            return
    other = noes[0] if noes else {"1": "0", "0": "1"}.get(labels.names[0], "Y" if said is False else "N")
    held = f"hardly any row says {quote(other)}" if noes else f"the other rows hold only {labels.listed()}"
    refuse_rows(
        view,
        column,
        labels.rows[blank],
        f"It is empty, and {held}, so one whole side of the outcome would be dropped as missing.",
        f"Pass {recode_example(view, column, '', other)} if empty means {'yes' if said is False else 'no'}, "
        f"or {missing_flag(column, [''])} if it means missing.",
    )


def order_outcomes(
    labels: Labels, values: Floats, options: Options, notices: list[str]
) -> tuple[tuple[str, str], tuple[float, float]]:
    """Of two outcomes, the lower and the higher, and the numbers that they count as.

    `values` holds the rows' numbers, with NaN for words.
    """
    first, second = labels.names
    code = {name: float(values[labels.equal(name)][0]) for name in labels.names}
    instead = " in place of --lower-is-better" if options.lower_is_better else ""
    ask = f"Say which is the better one, with --better{instead}."
    holds = f"{labels.place}: it holds {labels.listed()}"

    def ending_in(higher: str) -> tuple[str, str]:
        return (second, first) if higher == first else (first, second)

    if options.better is not None:
        return ending_in(labels.find(options.better, "--better", notices)), (0.0, 1.0)
    if (yes := labels.yes) is not None:
        no, _ = ending_in(yes)
        title = labels.view.codebook(labels.column).label or labels.column
        by_words = no if options.lower_is_better else yes
        by_name = {1: yes, -1: no}.get(_merit(title))
        # Yes and No themselves count as 1 and 0, whatever their codes. Other labels may be meant by either.
        backwards = code[yes] < code[no] and (fold(yes), fold(no)) != ("yes", "no")
        if backwards and options.lower_is_better and by_name is None:
            raise InputError(f"{holds}, so the lower one may be either. {ask}")
        better = by_name if backwards and by_name else by_words
        read = f"{labels.shown(better)} was read as the better value of {quote(title)}"
        if backwards:
            notices.append(f"{read}, whose codes run against its labels. {ask}")
        elif by_name not in (None, better):
            notices.append(f"{read}, whose name suggests the opposite. {ask}")
        return ((no, yes) if better == by_words else (yes, no)), (0.0, 1.0)
    if np.isnan(list(code.values())).any():
        raise InputError(f"{holds}. {ask}")

    lower, higher = sorted(code, key=code.__getitem__)
    worse, better = (higher, lower) if options.lower_is_better else (lower, higher)
    labelled = any(as_number(name) is None for name in labels.names)
    lead = _merit(better) - _merit(worse)
    if lead < 0:
        raise InputError(f"{holds}, and by their codes {quote(better)} would be the better. {ask}")
    if not lead and not options.lower_is_better and (labelled or (code[lower], code[higher]) == (1, 2)):
        if labelled and code[lower] != 0:
            raise InputError(f"{holds}. {ask}")
        notices.append(
            f"{labels.shown(better)} was read as the better value of {quote(labels.column)}, and "
            f"{labels.shown(worse)} as the worse. {ask}"
        )
    return (lower, higher), (code[lower], code[higher])


def _merit(words: str) -> int:
    """1 if the words name something good, −1 if something bad, and otherwise 0."""
    text = fold(bare(words)).replace("_", " ").replace("-", " ")
    stem = re.sub(r"^(non|un)", "", text)
    merit = bool(_GOOD_EVENT.search(stem)) - bool(
        _BAD_EVENT.search(stem) or re.search(r"\b(poor|bad|worse)", stem)
    )
    return -merit if _NEGATION.search(text) else merit
