"""What the values of one column mean. The trial, the flags, external tables and candidates all ask here."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from screening.conformal import Floats
from screening.errors import InputError
from screening.frozen import Frozen
from screening.model.likely_codes import in_single_precision
from screening.tables import Problem
from screening.tables.cells import MAX_MAGNITUDE, fold, joined, label_key, parse_label, quote
from screening.tables.columns import Positions, Words
from screening.tables.notation import as_number
from screening.tables.vocabulary import (
    NO,
    YES,
    Labelled,
    Text,
    bare,
    find_name,
    numbered,
    says_missing,
    word_key,
)

_CHOICES_LISTED_MAX = 30


class Numbers(NamedTuple):
    """A column of numbers, with NaN at its gaps, at its words and at its problems."""

    values: Floats
    words: list[tuple[str, Positions]]
    """Each text that is no number, with its rows."""
    problems: list[Problem]


class Description(Frozen):
    def changed(self, **fields: Any) -> Self:
        """A copy with other fields. `model_copy` would keep what was cached from the old ones."""
        return type(self)(**{name: getattr(self, name) for name in type(self).model_fields} | fields)


class Codebook(Description):
    """A cell is first traced to its code, if it gives a label. Then it is recoded, or found missing."""

    label: str | None = None
    unit: str | None = None
    minimum: float | None = None
    maximum: float | None = None
    choices: dict[str, str] = {}  # noqa: RUF012 - pydantic copies defaults.
    """The label of each code that has one."""
    closed: bool = False
    """Whether a number must be one of the codes."""
    yes_no: bool = False
    """Whether 1 and 0 were written as yes and no."""
    missing: tuple[str, ...] = ()
    recodes: dict[str, str] = {}  # noqa: RUF012
    """From the old value to the new. An empty text is a gap."""

    @model_validator(mode="after")
    def _codes_are_text(self) -> Self:
        if not all(map(parse_label, self.choices)):
            raise ValueError("a choice has no code")
        return self

    @property
    def limits(self) -> tuple[float, float]:
        low, high = self.minimum, self.maximum
        return -MAX_MAGNITUDE if low is None else low, MAX_MAGNITUDE if high is None else high

    def code(self, text: Text | None) -> str | None:
        """What a cell stands for, or None for a gap. An error gives the cause alone.

        >>> book = Codebook(choices={"1": "No", "2": "Yes"}, missing=("9",), recodes={"often": "Yes"})
        >>> [book.code(text) for text in ("1", "Y", "often", "9.0", Labelled("0", "No"))]
        ['1', '2', '2', None, '1']
        """
        return self._swap(self.trace(text))

    def name(self, text: Text | None, known: Mapping[str, int] | None = None) -> str | None:
        """As `code`, but a code gives way to its label. `known` holds the trial's `name_positions`."""
        if isinstance(text, Labelled) and not self.choices and not self.is_swapped(text):
            # The trial had no labels. It wrote either these words or these codes.
            by_code = (
                known and find_name(known, text.label) is None and find_name(known, text.code) is not None
            )
            text = text.code if by_code else parse_label(text.label)
        code = self.code(text)
        return None if code is None else self.choices.get(code, code)

    def number(self, cell: float | Text | None) -> float | str | None:
        """As `code`, for a column of numbers. What is no number stays text."""
        if isinstance(cell, float):
            if cell not in self.special_numbers:
                return cell
            cell = self.special_numbers[cell]
        code = self.code(cell)
        number = None if code is None else as_number(code)
        return code if number is None else number

    def numbers(self, column: str, values: Floats, words: Words, problems: list[Problem]) -> Numbers:
        """`number` for every row, written into `values`. Each word and special number is looked up once."""
        problems = list(problems)
        cells: list[tuple[float | Text | None, Positions]] = [*words.items()]
        cells += [(number, np.flatnonzero(values == number)) for number in self.special_numbers]
        if "" in self._swaps:
            gaps = np.isnan(values)
            for rows in *words.values(), np.array([problem.row for problem in problems], dtype=np.intp):
                gaps[rows] = False
            cells.append((None, np.flatnonzero(gaps)))
        left = []
        for cell, rows in cells:
            try:
                number = self.number(cell)
            except InputError as error:
                number = None
                problems += [Problem(row, column, str(error)) for row in rows.tolist()]
            values[rows] = number if isinstance(number, float) else np.nan
            if isinstance(number, str) and len(rows):
                left.append((number, rows))
        return Numbers(values, left, problems)

    def trace(self, text: Text | None) -> str | None:
        """The code behind a cell, before any recode. A text that is no code or label is returned as it is."""
        if isinstance(text, Labelled):
            return self._trace_labelled(text)
        if text is None or not self.choices:
            return text
        key = word_key(text)
        if key in self._codes:
            return self._codes[key]
        if both := numbered(text):
            code = self._codes.get(word_key(both.code))
            if code is not None and word_key(bare(self.choices[code])) == word_key(both.label):
                return code
        code = self._labelled.get(key) or self._labelled.get(word_key(bare(text)))
        if key in self._swaps and as_number(text) is not None:
            return text
        if code is not None and self._misleads(text):
            raise InputError(
                f"{quote(text)} is not one of the trial's codes: {listed_choices(self.choices)}. "
                "If the coding differs, values that look right are wrong too."
            )
        return code or text

    def is_named(self, value: float | str) -> bool:
        """Whether a recode gives this number or category, which is how a user says that it is real."""
        news = filter(None, self._swaps.values())
        if isinstance(value, str):
            return any(word_key(self.choices.get(new, new)) == word_key(value) for new in news)
        return any(as_number(new) == value for new in news)

    def is_swapped(self, text: Text | None) -> bool:
        """Whether a recode or a code for missing names this cell."""
        return word_key(self.trace(text) or "") in self._swaps

    def beyond_limits(self, value: float) -> str | None:
        """Why a number cannot be, if it lies beyond a hard limit."""
        unit, of = f" {self.unit}" if self.unit else "", f" of {quote(self.label)}" if self.label else ""
        if self.minimum is not None and value < self.minimum:
            return f"{value:.15g} is below the least possible value{of}, {self.minimum:.15g}{unit}."
        if self.maximum is not None and value > self.maximum:
            return f"{value:.15g} is above the greatest possible value{of}, {self.maximum:.15g}{unit}."
        return None

    @cached_property
    def label_codes(self) -> dict[str, str]:
        """The first code of each label that does not give it already, as "1. Yes" does."""
        pairs = reversed(self.choices.items())
        return {label: code for code, label in pairs if label != code and not numbered(label)}

    @cached_property
    def number_labels(self) -> dict[float, str]:
        """The label of each number that a code is read as."""
        labels: dict[float, list[str]] = {}
        for code, label in self.choices.items():
            new = self._swaps.get(word_key(code), code)
            if new is not None and (number := as_number(new)) is not None:
                labels.setdefault(number, []).append(label)
        named = {number: " / ".join(names) for number, names in labels.items()}
        return {0.0: "No", 1.0: "Yes"} if self.yes_no and not named else named

    @cached_property
    def special_numbers(self) -> dict[float, str]:
        """The numbers that may not stand for themselves, each with its text."""
        keys = [*self._swaps, *self.recoded_to, *self._labelled]
        exact = {number: key for key in keys if (number := as_number(key)) is not None}
        return {in_single_precision(number): key for number, key in exact.items() if number % 1} | exact

    @cached_property
    def recoded_to(self) -> frozenset[str]:
        """Where recodes reuse a code, as 1 → 0 and 2 → 1 do, the new codes that are no old ones.

        Whoever sends one of them writes in the new coding, and their other values would be recoded wrongly.
        """
        changes = {old: _as_code(new) for old, new in self._swaps.items() if new and _as_code(new) != old}
        news = set(changes.values())
        reused = any(as_number(old) is not None for old in news & changes.keys())
        return frozenset(news - self._swaps.keys() if reused else ())

    def _swap(self, code: str | None) -> str | None:
        if not self._swaps:
            return code
        key = word_key(code or "")
        if key in self.recoded_to:
            raise InputError(
                f"{quote(code)} is a value after recoding, and the trial's own are "
                f"{', '.join(map(quote, self.recodes))}. Give the value as the trial wrote it."
            )
        return self._swaps.get(key, code)

    def _trace_labelled(self, cell: Labelled) -> str:
        """Another file may number the same labels differently, so the label decides."""
        code, key = self._codes.get(word_key(cell.code)), word_key(bare(cell.label))
        own = None if code is None else bare(self.choices[code])
        if own is not None and word_key(own) == key:
            return code or ""
        if key in self._labelled:
            return self._labelled[key]
        if key in self._swaps:
            return cell.label
        if word_key(cell.code) in self._swaps and own is None:
            return cell.code
        if says_missing(cell.label):
            return cell.label
        if key in (YES, NO) and own is None:
            return f"{cell.code} = {key}"  # Only the trial's numbers can tell which of the two counts.
        if own is not None and fold(own)[:1] != fold(bare(cell.label))[:1]:
            raise InputError(
                f"The code {cell.code} is labelled {quote(cell.label)} here, and {quote(own)} in the trial."
            )
        return code or cell.code

    @cached_property
    def _codes(self) -> dict[str, str]:
        return {word_key(code): code for code in self.choices}

    @cached_property
    def _labelled(self) -> dict[str, str]:
        """The first code of each label's key, with 1 and 0 for yes and no."""
        labels = [(form(label), code) for form in (str, bare) for code, label in self.choices.items()]
        keys = [(key_of(label), code) for key_of in (word_key, _as_code) for label, code in labels]
        return dict(reversed(keys))

    def _misleads(self, text: str) -> bool:
        """Whether whoever writes this number for a label would mean something else by one of the codes.

        Beside 1 = Yes, 0 can only mean no. Beside 1 = No, whoever writes 0 for no writes 1 for yes.
        """
        return as_number(text) is not None and any(
            self.choices[self._labelled.get(key, code)] != self.choices[code]
            for key, code in self._codes.items()
        )

    @cached_property
    def _swaps(self) -> dict[str, str | None]:
        """From the key of a code to what it is read as. A recode outweighs a code for missing."""
        swaps: dict[str, str | None] = {}
        for old, new in [*((code, "") for code in self.missing), *self.recodes.items()]:
            named = [code for code, label in self.choices.items() if word_key(bare(label)) == word_key(old)]
            for code in named if named and as_number(old) is None else [self._code_of(old)]:
                swaps[word_key(code)] = self._code_of(new) or None
        return swaps

    def _code_of(self, text: str) -> str:
        """As `trace`, but a number is only ever a code, so that a 0 for every column takes no "No"."""
        key = word_key(text)
        return self._codes.get(key) or (
            text if as_number(text) is not None else self._labelled.get(key, text)
        )


def word_number(word: str, low: float, high: float) -> float | None:
    """Yes or no as a number, where the column's other numbers leave no doubt which.

    >>> word_number("Y", 0, 1), word_number("Y", 1, 2), word_number("2. Yes", 1, 2), word_number("no", 0, 40)
    (1.0, None, 2.0, 0.0)
    """
    key, both = word_key(bare(word)), numbered(word)
    if key not in (YES, NO):
        return None
    if {low, high} <= {0, 1}:
        return float(key == YES)
    if both is not None:
        return float(both.code)
    return 0.0 if label_key(word) == "0" and low == 0 else None


def _as_code(text: str) -> str:
    return {YES: "1", NO: "0"}.get(word_key(text), word_key(text))


def listed_choices(choices: Mapping[str, str]) -> str:
    """Codes with their labels, for a message or the summary."""
    shown = [code if code == label else f"{code} = {bare(label)}" for code, label in choices.items()]
    return joined(shown, _CHOICES_LISTED_MAX)
