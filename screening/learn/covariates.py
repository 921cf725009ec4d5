"""A column of the trial as a covariate: numbers or categories, with what it will accept from a candidate."""

import re

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.columns import (
    CODED_ROWS_MIN,
    Labels,
    Mask,
    Positions,
    missing_flag,
    recode_example,
)
from screening.learn.numbers import check_values, numbers_in, refuse_words
from screening.learn.slips import CATEGORIES_MAX, query_slips
from screening.learn.view import View, shell_word
from screening.model.codebook import Numbers
from screening.model.covariate import Covariate
from screening.tables.cells import fold, label_key, quote
from screening.tables.notation import as_number
from screening.tables.vocabulary import is_limit, says_missing

_CATEGORIES_INFERRED_MAX = 50
_BANDS_MAX = 10
_COUNTS_MAX = 10
_MEASUREMENTS_MIN = 4
_ONLY_DIGITS = re.compile(r"[-+−]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?")
_STARTS_WITH_DIGITS = re.compile(r"[-+−<>≤≥=~$€£ ]*\d")


def number_covariate(view: View, column: str, values: Floats) -> Covariate:
    known = values[~np.isnan(values)]
    gaps = len(known) < len(values)
    return Covariate(
        name=column, low=known.min(), high=known.max(), gaps=gaps, codebook=view.codebook(column)
    )


def read_covariate(
    view: View, column: str, rows: Positions, categorical: bool, notices: list[str]
) -> tuple[Covariate, Floats]:
    book = view.codebook(column)
    numbers = None if categorical or _has_named_categories(view, column) else numbers_in(view, column, rows)
    if numbers is not None and not numbers.words and not numbers.problems:
        if not _are_categories(view, column, rows, numbers.values):
            return _numbers(view, column, rows, numbers.values, notices), numbers.values
        numbers = None
    labels = Labels(view, column, rows)
    gaps = labels.codes < 0
    _refuse_empty(view, column, rows, gaps)
    _refuse_measurements(view, column, rows, labels, numbers)
    if len(labels.names) > CATEGORIES_MAX:
        raise InputError(
            f"{view.place(int(rows[0]), column)}: the column has {len(labels.names):,} categories, and the "
            f"limit is {CATEGORIES_MAX}. Merge the rare ones, or leave the column out."
        )
    labels.refuse_unlisted()
    query_slips(labels, notices)
    if len(labels.names) == 1 and gaps.any():
        notices.append(_one_sided(view, column, labels.names[0]))
    if unknown := [name for name in labels.names if says_missing(name) and name in book.choices.values()]:
        notices.append(
            f"In the column {quote(column)}, {quote(unknown[0])} was read as a category of its own. "
            f"To read it as missing, pass {missing_flag(column, unknown)}."
        )
    covariate = Covariate(name=column, categories=tuple(labels.names), gaps=bool(gaps.any()), codebook=book)
    return covariate, np.where(gaps, np.nan, labels.codes)


def _has_named_categories(view: View, column: str) -> bool:
    """A dictionary's choices, if more than two, and texts such as "1. White"."""
    book = view.codebook(column)
    if not book.closed:
        return (
            bool(book.choices)
            and not view.table.about(column).value_labels
            and not view.declared.described(column).choices
        )
    real = [code for code, label in book.choices.items() if not says_missing(label) and book.code(code)]
    return len(real) > 2 or any(as_number(code) is None for code in real)


def _are_categories(view: View, column: str, rows: Positions, values: Floats) -> bool:
    """Y and N are kept as they are written. Yes, no and a third label have no order."""
    book = view.codebook(column)
    if not book.choices:
        words = [word for word, at in view.numbers(column).words if np.isin(at, rows).any()]
        spelt_otherwise = any(label_key(word) not in ("0", "1") for word in words)
        return spelt_otherwise and bool(np.isin(values[~np.isnan(values)], (0, 1)).all())
    labels = [fold(label) for code, label in book.number_labels.items() if (values == code).any()]
    return (
        not book.closed
        and {"yes", "no"} <= set(map(fold, book.choices.values()))
        and bool(set(labels) - {"yes", "no"})
    )


def _numbers(view: View, column: str, rows: Positions, values: Floats, notices: list[str]) -> Covariate:
    _refuse_empty(view, column, rows, np.isnan(values))
    check_values(view, column, rows, values, notices)
    covariate, book = number_covariate(view, column, values), view.codebook(column)
    known = values[~np.isnan(values)]
    labelled = np.isin(known, list(book.number_labels))
    if book.closed and not labelled.all():
        Labels(view, column, rows).refuse_unlisted()
    ends = covariate.low, covariate.high
    yes_no = ends == (0, 1) and not book.choices and bool(view.numbers(column).words)
    named = sum(not says_missing(label) for label in book.number_labels.values())
    # A file's labels close the list where they cover every value. A dictionary says so itself.
    closed = book.closed or (named >= 2 and labelled.all() and not view.declared.described(column).choices)
    book = book.changed(closed=closed, yes_no=yes_no)
    if ends == (1, 1) and covariate.gaps and not closed:
        # No feature could tell a candidate's 0 from this 1.
        notices.append(_one_sided(view, column, "1"))
        book = book.changed(closed=True, choices=book.choices or {"1": "1"})
    # 0/1 and 1/2 are how two categories are coded, and each is easily taken for the other.
    usual = len(known) >= CODED_ROWS_MIN and ends in ((0, 1), (1, 2))
    two_valued = ends[0] < ends[1] and np.isin(known, ends).all()
    return covariate.changed(
        binary=two_valued and (usual or yes_no or (closed and named == 2)), codebook=book
    )


def _one_sided(view: View, column: str, name: str) -> str:
    other = "0" if name == "1" else "N"
    return (
        f"The column {quote(column)} is {quote(name)} or empty, so a candidate can give only those. "
        f"If empty means no, pass {recode_example(view, column, '', other)}."
    )


def _refuse_measurements(
    view: View, column: str, rows: Positions, labels: Labels, numbers: Numbers | None
) -> None:
    """`numbers` is None where categories were asked for."""
    plain = sorted({number for name in labels.names if (number := as_number(name)) is not None})
    words = [
        (name, rows[labels.codes == code])
        for code, name in enumerate(labels.names[:CATEGORIES_MAX])
        if as_number(name) is None
    ]
    limits = [
        word for word in words if is_limit(word[0]) and word[0] not in view.codebook(column).choices.values()
    ]
    # With 0, 1, 2 and "3+", or with "<5", 5, 6 and "7+", every value that a candidate can have is a category.
    starts = plain[:1] in ([], [0], [1]) or any(word.startswith(("<", "≤")) for word, _ in limits)
    # So it is on a scale that begins higher, such as 6, 7 and ">=8", if the user calls it one.
    counts = (starts or numbers is None) and len(plain) <= _COUNTS_MAX and bool((np.diff(plain) == 1).all())
    if limits and not counts:
        refuse_words(view, column, Numbers(np.empty(0), limits, []))
    if numbers is None:
        return
    only_missing = all(says_missing(word) for word, _ in numbers.words)
    # One word among many numbers, such as "negative", is a limit by another name.
    one_word = len(words) == 1 and len(plain) >= _MEASUREMENTS_MIN
    if not _looks_categorical(labels) or ((only_missing or one_word) and not counts):
        advice = f"If the values are categories, pass --categorical {shell_word(column)}."
        refuse_words(view, column, numbers, "" if limits and plain else advice)


def _looks_categorical(labels: Labels) -> bool:
    """Bands such as "20-50" are categories. Numbers with slips among them, units, dates and ids are not."""
    numbers = labels.counts[[bool(_ONLY_DIGITS.fullmatch(name)) for name in labels.names]].sum()
    measurements = sum(bool(_STARTS_WITH_DIGITS.match(name)) for name in labels.names)
    few = len(labels.names) <= min(_CATEGORIES_INFERRED_MAX, labels.counts.sum() / 2)
    return bool(few and 2 * numbers < labels.counts.sum() and measurements <= _BANDS_MAX)


def _refuse_empty(view: View, column: str, rows: Positions, gaps: Mask) -> None:
    if gaps.all():
        raise InputError(
            f"{view.place(int(rows[0]), column)}: the column is empty in this row and in all others. "
            "Fill it, or leave it out."
        )
