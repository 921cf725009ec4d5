"""One column of a table, read for the rows in use. The first problem among them stops the fit."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.flags import Label, text_of
from screening.learn.view import View, shell_word
from screening.model.codebook import listed_choices
from screening.tables import Problem
from screening.tables.cells import NUMBER_GAPS, fold, joined, label_key, quote
from screening.tables.vocabulary import answer, find_name, is_limit, name_positions, word_key

Mask = NDArray[np.bool_]
Positions = NDArray[np.intp]

CODED_ROWS_MIN = 30
"""In fewer rows, a count or a measurement may have few values by chance."""
_LISTED_MAX = 12


class Places(Protocol):
    def place(self, row: int, column: str | None = None) -> str: ...


class Labels:
    """A column of labels, as a code for each row. A gap has the code −1.

    Labels that differ only in case or form share a code. They are spelt as in `like`, or else as
    they most often are. With `numbers`, N/A is a gap, as it is among numbers.
    """

    def __init__(
        self, view: View, column: str, rows: Positions, like: Sequence[str] = (), *, numbers: bool = False
    ) -> None:
        self.view, self.column, self.rows = view, column, rows
        known = name_positions(like)
        everyone, problems = view.labels(column, known)
        refuse(
            view,
            among(problems, rows),
            f"Correct it, or translate it with {view.recode_flag(column)} OLD NEW.",
        )
        labels = everyone if len(rows) == len(everyone) else [everyone[row] for row in rows.tolist()]
        counts = Counter(filter(None, labels))
        if numbers:
            counts = Counter({label: counts[label] for label in counts if fold(label) not in NUMBER_GAPS})
        # Y is the same as yes only where the column says nothing else: beside S, E and W, N is north.
        key_of = answer if all(answer(label) is not None for label in counts) else _category_key
        spellings: dict[object, str] = {}
        names = {}
        for label in sorted(counts, key=lambda label: (-counts[label], label)):
            position = find_name(known, label)
            names[label] = spellings.setdefault(key_of(label), label) if position is None else like[position]
        self.names = sorted(set(names.values()), key=lambda name: _natural(label_key(name)))
        code_of_name = {name: code for code, name in enumerate(self.names)}
        codes: dict[str | None, int] = {label: code_of_name[name] for label, name in names.items()}
        self.codes: Positions = np.array([codes.get(label, -1) for label in labels], dtype=np.intp)
        self.counts = np.bincount(self.codes[self.codes >= 0], minlength=len(self.names))

    @property
    def place(self) -> str:
        return f"{self.view.table.name}, column {quote(self.view.own_name(self.column))}"

    @property
    def yes(self) -> str | None:
        """The name that says yes, if the column says yes or no and nothing else."""
        said = {answer(name): name for name in self.names}
        return None if None in said else said.get(True)

    def equal(self, name: str) -> Mask:
        return np.equal(self.codes, self.names.index(name) if name in self.names else len(self.names))

    def shown(self, name: str) -> str:
        """A name with its code, where it has one."""
        code = self.view.codebook(self.column).label_codes.get(name)
        return quote(name) + ("" if code is None else f" (code {code})")

    def listed(self) -> str:
        return joined(map(self.shown, self.names), _LISTED_MAX)

    def find(self, value: Label, flag: str, notices: list[str]) -> str:
        """The name that a flag's value stands for, by its code or its label, as a cell's would."""
        text, book = text_of(value, flag), self.view.codebook(self.column)
        if not text:
            raise InputError(
                f"{flag} {quote(value)}: that is an empty cell. Give a value from the column, "
                f"or first name the empty cells with {recode_example(self.view, self.column, '', 'NEW')}."
            )
        known = name_positions(self.names)
        try:
            position = find_name(known, book.name(text) or "")
        except InputError as error:
            raise InputError(f"{self.place}, {flag}: {error}") from None
        if position is None:
            raise InputError(f"{self.place}: no row has {flag} {quote(value)}. Give one of {self.listed()}.")
        name, unread = self.names[position], find_name(known, text)
        if unread not in (None, position):
            if book.is_swapped(text):
                raise InputError(
                    f"{self.place}: {flag} {quote(value)} may be meant before or after --recode, which makes "
                    f"it {quote(name)}. Recode to words that the column does not hold, and give one of those."
                )
            notices.append(
                f"{flag} {text} was read as the code {text} of {quote(self.column)}, which is {quote(name)}."
            )
        return name

    def refuse_unlisted(self) -> None:
        """Stop at a value that is not among the dictionary's choices."""
        book = self.view.codebook(self.column)
        choices = set(map(word_key, book.choices.values()))
        for code, name in enumerate(self.names if book.closed else ()):
            if word_key(name) not in choices and not book.is_named(name):
                refuse_rows(
                    self.view,
                    self.column,
                    self.rows[self.codes == code],
                    f"{quote(name)} is not one of the dictionary's choices: {listed_choices(book.choices)}.",
                    f"Correct it or the dictionary, or pass {missing_flag(self.column, [name])} "
                    f"or {recode_example(self.view, self.column, name, 'NEW')}.",
                )


def _category_key(label: str) -> str:
    return word_key(label) if is_limit(label) else label_key(label)


def _natural(key: str) -> tuple[float, str]:
    return float(key) if re.fullmatch(r"-?\d+(\.\d+)?", key) else np.inf, key


def row_keys(rows: Floats) -> np.ndarray:
    """One sortable value for each row. Rows that are the same, gaps included, get the same."""
    cells = np.ascontiguousarray(np.nan_to_num(rows, nan=np.inf))
    return cells.view(f"V{cells[0].nbytes}").ravel()


def listed(labels: Iterable[str]) -> str:
    """Some values, for a message."""
    return joined(map(quote, labels), _LISTED_MAX)


def missing_flag(column: str, codes: Sequence[str]) -> str:
    return " ".join(f"--missing {shell_word(f'{column}={code}')}" for code in codes[:_LISTED_MAX])


def recode_example(view: View, column: str, old: str, new: str) -> str:
    return f"{view.recode_flag(column)} {shell_word(old)} {shell_word(new)}"


def among(problems: Sequence[Problem], rows: Positions) -> list[Problem]:
    """The problems of these rows, in the table's order."""
    used = set(rows.tolist()) if problems else set()
    return sorted((problem for problem in problems if problem.row in used), key=lambda problem: problem.row)


def refuse(table: Places, problems: Sequence[Problem], mend: str) -> None:
    """Raise the first problem, if there is any."""
    if problems:
        first = problems[0]
        more = f" The column has {len(problems):,} such rows." if len(problems) > 1 else ""
        raise InputError(f"{table.place(first.row, first.column)}: {first.cause}{more} {mend}")


def refuse_rows(table: Places, column: str, rows: Positions, cause: str, mend: str) -> None:
    """Raise the same problem for these rows, if there are any."""
    refuse(table, [Problem(row, column, cause) for row in rows.tolist()], mend)
