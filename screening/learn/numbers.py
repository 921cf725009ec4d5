"""A column that should hold numbers: its words, its limits and its codes for missing."""

from collections.abc import Sequence

import numpy as np

from screening.conformal import Floats
from screening.learn.columns import Positions, among, missing_flag, recode_example, refuse, refuse_rows
from screening.learn.flags import EVERY_COLUMN
from screening.learn.missing_codes import as_typed, suspects
from screening.learn.view import View, shell_word
from screening.model.codebook import Numbers, word_number
from screening.tables import Problem
from screening.tables.cells import quote
from screening.tables.vocabulary import is_limit, says_missing


def numbers_in(view: View, column: str, rows: Positions, like: tuple[float, float] | None = None) -> Numbers:
    """The values of these rows. Yes and no count as numbers where the others, or the range `like`, allow it.

    The words that are left, and the problems, keep their rows in the table.
    """
    values, words, problems = view.numbers(column)
    in_use = np.zeros(len(view), dtype=bool)
    in_use[rows] = True
    known = values[in_use & ~np.isnan(values)]
    low, high = like or ((known.min(), known.max()) if len(known) else (0, 1))
    left = []
    for word, at in words:
        if (number := word_number(word, low, high)) is not None:
            values[at] = number
        elif in_use[at].any():
            left.append((word, at[in_use[at]]))
    return Numbers(values[rows], sorted(left, key=lambda each: each[1].min()), among(problems, rows))


def refuse_words(view: View, column: str, numbers: Numbers, also: str = "") -> None:
    """Stop at the first cell that is no number. `also` ends the message."""
    words = numbers.words
    if not words or (numbers.problems and numbers.problems[0].row < words[0][1].min()):
        refuse(view, numbers.problems, f"Correct it. {also}".strip())
        return
    word, rows = words[0]
    if is_limit(word):
        limits = [each for each, _ in words if is_limit(each)]
        flags = " ".join(recode_example(view, column, each, "NUMBER") for each in limits[:4])
        mend = f"It gives only a limit. Say which number stands for it, with {flags}."
    elif says_missing(word):
        codes = [each for each, _ in words if says_missing(each)]
        mend = f"If it means that the value is missing, pass {missing_flag(column, codes)}."
    else:
        mend = (
            f"Correct it, or pass {recode_example(view, column, word, 'NUMBER')}, "
            f"or if it means missing, {missing_flag(column, [word])}."
        )
    refuse_rows(view, column, np.sort(rows), f"{quote(word)} is not a number.", f"{mend} {also}".strip())


def read_numbers(view: View, column: str, rows: Positions) -> Floats:
    numbers = numbers_in(view, column, rows)
    refuse_words(view, column, numbers)
    return numbers.values


def check_values(
    view: View,
    column: str,
    rows: Positions,
    values: Floats,
    notices: list[str],
    beside: Sequence[float] | Floats = (),
) -> None:
    """Stop at a code for missing, and beyond a hard limit. `beside` holds other values known to be real."""
    book, values = view.codebook(column), as_typed(values)

    def stop(codes: list[float], cause: str) -> None:
        texts = [f"{code:.15g}" for code in codes]
        refuse_rows(
            view,
            column,
            rows[values == codes[0]],
            f"{texts[0]} {cause}.",
            f"If it means missing, pass {missing_flag(column, texts)}. "
            f"If it is real, --recode {shell_word(column)} {texts[0]} {texts[0]} says so.",
        )

    labelled = [code for code, label in book.number_labels.items() if says_missing(label)]
    if labelled := [code for code in labelled if not book.is_named(code) and (values == code).any()]:
        stop(labelled, f"is labelled {quote(book.number_labels[labelled[0]])}, and would be read as a number")

    low, high = book.limits
    beyond = (values < low) | (values > high)
    causes = map(book.beyond_limits, values[beyond].tolist())
    refuse(
        view,
        [Problem(row, column, str(cause)) for row, cause in zip(rows[beyond].tolist(), causes, strict=True)],
        f"Correct it or the dictionary. If it means missing, pass {missing_flag(column, ['VALUE'])}.",
    )

    def is_vouched_for(code: float) -> bool:
        limit = book.maximum if code > 0 else book.minimum
        within = limit is not None and code != limit
        return within or book.is_named(code) or code in book.number_labels or code in beside

    found = [each for each in suspects(np.append(values, beside)) if not is_vouched_for(each.code)]
    for code, sure, low, high in sorted(found, key=lambda each: not each.sure):
        rest = f"the other values run from {low:g} to {high:g}"
        if sure:
            stop([each.code for each in found if each.sure], f"looks like a code for missing, for {rest}")
        count = int((values == code).sum())
        notices.append(
            f"In the column {quote(column)}, {code:g} stands out, in {count:,} row{'s' * (count > 1)}: "
            f"{rest}. It was read as a number. If it means missing, "
            f"pass {missing_flag(column, [f'{code:g}'])}."
        )
    _notice_real_values_lost(view, column, rows, values, notices)


def _notice_real_values_lost(
    view: View, column: str, rows: Positions, values: Floats, notices: list[str]
) -> None:
    """One --missing for every column also takes a real 99 from a column that runs past it."""
    book = view.codebook(column)
    for code, text in book.special_numbers.items():
        if text in view.declared.missing.get(EVERY_COLUMN, ()) and not book.is_named(code):
            lost = int((view.cells(column)[0][rows] == code).sum())
            if lost and (values > code).any() and (values < code).any():
                notices.append(
                    f"--missing {text} emptied {lost:,} of the cells in {quote(column)}, which has values on "
                    "both sides of it. If they are real, name the other columns, as in --missing COL=VALUE."
                )
