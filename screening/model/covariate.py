"""One thing that a model asks of each candidate: what it accepts, and how it is shown."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.model.codebook import Codebook, Description, listed_choices, word_number
from screening.model.likely_codes import called_real, far_codes, in_single_precision
from screening.tables import Problem, Table
from screening.tables.cells import fold, joined, label_key, parse_label, parse_number, quote
from screening.tables.columns import Positions
from screening.tables.notation import number_or_word
from screening.tables.vocabulary import NO, YES, Text, find_name, name_positions, says_missing

Value = float | str | None

_EMPTY = "It is empty, and the trial had no missing values in this covariate."
_CATEGORIES_LISTED_MAX = 30
_NO_CODEBOOK = Codebook()


class Choice(NamedTuple):
    """One of the values of a covariate that is not continuous."""

    label: str
    entry: str
    """What a form sends for it."""
    value: float | str
    """As the log keeps it."""
    input: float


class Covariate(Description):
    """A number with the trial's range, or a category with the trial's values."""

    name: str
    categories: tuple[str, ...] | None = None
    low: float = 0.0
    high: float = 0.0
    gaps: bool = False
    binary: bool = False
    """Whether `low` and `high` are the codes of two categories, so that no other number has a meaning."""
    codebook: Codebook | None = None
    """None in a model of format 1, which reads each value as it stands."""

    @property
    def label(self) -> str | None:
        return self._book.label

    @property
    def unit(self) -> str | None:
        return self._book.unit

    @property
    def minimum(self) -> float | None:
        return self._book.minimum

    @property
    def maximum(self) -> float | None:
        return self._book.maximum

    @property
    def missing(self) -> tuple[str, ...]:
        return self._book.missing

    @property
    def recodes(self) -> dict[str, str]:
        return self._book.recodes

    @property
    def title(self) -> str:
        """The name for people, with the unit."""
        title = self.label or self.name
        said = self.unit is None or any(f"{sign}{fold(self.unit)}" in fold(title) for sign in ("(", "["))
        return title if said else f"{title} ({self.unit})"

    @property
    def continuous(self) -> bool:
        return self.categories is None and not self._numbers

    @property
    def two_valued(self) -> bool:
        return len(self.categories or self._numbers) == 2

    @cached_property
    def choices(self) -> tuple[Choice, ...]:
        """Every value that it takes, unless it is continuous."""
        inputs = self._numbers or [float(code) for code in range(len(self.categories or ()))]
        values: Sequence[float | str] = self.categories or inputs
        labels = list(map(self.words, values))
        book = self._book
        entries: dict[float, str] = {}
        for entry in *(self.categories or map(_digits, inputs)), *labels, *book.choices, *book.recodes:
            with suppress(InputError):
                entries.setdefault(self.parse(entry), entry)
        return tuple(
            Choice(label, entries.get(input, label), value, input)
            for label, value, input in zip(labels, values, inputs, strict=True)
        )

    def show(self, value: float) -> Value:
        """An input as the log keeps it: a number, a category's name or None."""
        if math.isnan(value):
            return None
        return value if self.categories is None else self.categories[int(value)]

    def words(self, value: Value) -> str:
        """A value of the log, for people.

        >>> Covariate(name="age", codebook=Codebook(unit="years")).words(61.0)
        '61 years'
        """
        if value is None or isinstance(value, str):
            return "empty" if value is None else value
        label = self._book.number_labels.get(value)
        if not self.continuous:
            return label or _digits(value)
        return " ".join(filter(None, [_digits(value), self.unit, label and f"({label})"]))

    def description(self) -> str:
        """What it is and what it takes, for the summary. It is empty for a plain number."""
        book, parts = self._book, [self.title] if self.title != self.name else []
        if self.categories is not None:
            codes = book.label_codes
            shown = [f"{codes[name]} = {name}" if name in codes else name for name in self.categories]
            parts.append("categories " + " | ".join(shown))
        elif self._numbers:
            labels = listed_choices({_digits(number): self.words(number) for number in self._numbers})
            parts.append(("codes " if self.two_valued else "a number, with the codes ") + labels)
        elif self.minimum is not None or self.maximum is not None:
            limits = ("least", self.minimum), ("most", self.maximum)
            parts.append(
                " and ".join(f"at {end} {_digits(limit)}" for end, limit in limits if limit is not None)
            )
        if codes_for_missing := list(filter(None, self.missing)) if parts else []:
            parts.append("missing as " + ", ".join(codes_for_missing))
        return f"{self.name}: {'; '.join(parts)}" if parts else ""

    def parse(self, value: object) -> float:
        """One value, as a user gave it, as an input. The error gives the cause alone."""
        if self.codebook is None:
            return self.parse_logged(value)
        if type(value) is str:
            if value in self._spellings:
                return self._spellings[value]
        elif type(value) is int or type(value) is float:
            low, high, special = self._plain_floats
            if (low <= value <= high and value not in special) or value in self._plain_codes:
                return value + 0.0
        return self._parse(value)

    def _parse(self, value: object) -> float:
        if self.categories is not None:
            return self._category(parse_label(value))
        cell = number_or_word(value)
        number = self._book.number(cell)
        if isinstance(number, str):
            return self._word(number)
        return self._gap(cell) if number is None else self._checked(number, self._doubtful)

    def parse_logged(self, value: object) -> float:
        """One value of the log as an input. It has been recoded already."""
        if type(value) is float and value in self._numbers:
            return value + 0.0
        if type(value) is str and value in self._own_positions:
            return self._own_positions[value]
        parsed = parse_number(value) if self.categories is None else self._position(parse_label(value))
        if parsed is None:
            return self._gap(None)
        return self._checked(parsed, frozenset()) if self.categories is None else parsed

    def parse_column(self, table: Table) -> tuple[Floats, list[Problem]]:
        """This covariate's column of a table as inputs, with NaN where there is a problem."""
        values, problems, causes = (self._number_column if self.categories is None else self._categories)(
            table
        )
        for problem in problems:
            causes.pop(problem.row, None)
        return values, [*problems, *(Problem(row, self.name, cause) for row, cause in causes.items())]

    def plain_floats(self, logged: bool) -> tuple[float, float, frozenset[float]]:
        """The floats that parse to themselves: those between two bounds, but for some. Zero may be −0.0."""
        if not self.continuous:
            return math.inf, -math.inf, frozenset()
        special = () if logged else (*self._book.special_numbers, *self._doubtful)
        return *self._book.limits, frozenset([0.0, *special])

    def _number_column(self, table: Table) -> tuple[Floats, list[Problem], dict[int, str]]:
        words: list[tuple[str, Positions]] = []
        if self.codebook is None:
            values, problems = table.numbers(self.name)
        else:
            values, words, problems = self.codebook.numbers(self.name, *table.numbers_and_words(self.name))
        if self._numbers:
            unusual = ~np.isin(values, self._numbers)
        else:
            unusual = ~((values >= self.low) & (values <= self.high))
        causes: dict[int, str] = {}
        for word, rows in words:
            unusual[rows] = False
            try:
                values[rows] = self._word(word)
            except InputError as error:
                causes |= dict.fromkeys(rows.tolist(), str(error))
        rows = np.flatnonzero(unusual)
        gaps = np.isnan(values[rows])
        if not self.gaps:
            causes |= dict.fromkeys(rows[gaps].tolist(), self._no_gaps)
        rows = rows[~gaps]
        if not self._numbers:
            low, high = self._book.limits
            outside = values[rows]
            rows = rows[(outside < low) | (outside > high) | np.isin(outside, list(self._doubtful))]
        for row, value in zip(rows.tolist(), values[rows].tolist(), strict=True):
            try:
                self._checked(value, self._doubtful)
            except InputError as error:
                causes[row] = str(error)
        return values, problems, causes

    def _categories(self, table: Table) -> tuple[Floats, list[Problem], dict[int, str]]:
        texts, problems = table.labels(self.name) if self.codebook is None else table.texts(self.name)
        codes, refused = {}, {}
        for text in set(texts):
            try:
                codes[text] = self._category(text)
            except InputError as error:
                codes[text], refused[text] = math.nan, str(error)
        values = np.array([codes[text] for text in texts], dtype=np.float64)
        causes = {row: refused[text] for row, text in enumerate(texts) if text in refused} if refused else {}
        return values, problems, causes

    def _category(self, text: Text | None) -> float:
        position = self._position(self._book.name(text, self._positions))
        return self._gap(text) if position is None else position

    def _position(self, name: str | None) -> float | None:
        if name is None:
            return None
        position = (
            self._positions.get(label_key(name))
            if self.codebook is None
            else find_name(self._positions, name)
        )
        if position is None:
            known = joined(map(quote, self.categories or ()), _CATEGORIES_LISTED_MAX)
            raise InputError(f"{quote(name)} is not one of the trial's categories: {known}.")
        return float(position)

    def _word(self, word: str) -> float:
        number = called_real(word) if self.continuous else None
        if number is None:
            number = word_number(word, self.low, self.high)
        if number is None:
            raise InputError(self._no_code(word) if self._numbers else f"{quote(word)} is not a number.")
        return self._checked(number, frozenset())

    def _gap(self, cell: float | Text | None) -> float:
        if not self.gaps:
            raise InputError(self._no_gaps if cell is not None else _EMPTY)
        return math.nan

    def _checked(self, number: float, doubtful: frozenset[float]) -> float:
        if self._numbers:
            if number not in self._numbers:
                raise InputError(self._no_code(number))
        elif cause := self._book.beyond_limits(number):
            raise InputError(cause)
        elif number in doubtful:
            raise InputError(
                f"{_digits(number)} looks like a code for missing, for the trial's values run from "
                f'{self.low:g} to {self.high:g}. If it was measured, write "{_digits(number)} (real)".'
            )
        return number

    def _no_code(self, value: float | str) -> str:
        labels = {_digits(number): self.words(number) for number in self._numbers}
        if isinstance(value, float) and says_missing(label := self._book.number_labels.get(value, "")):
            mend = "Leave it empty." if self.gaps else "The trial had no missing values in this covariate."
            return f"{_digits(value)} stands for {quote(label)}. {mend}"
        if self.binary and all(code == label for code, label in labels.items()):
            codes = f"two codes, {self.low:g} and {self.high:g}"
        else:
            codes = f"codes: {listed_choices(self._book.choices if self._book.closed else labels)}"
        shown = quote(value) if isinstance(value, str) else _digits(value)
        return (
            f"{shown} is not one of the trial's {codes}. "
            "If the coding differs, values that look right are wrong too."
        )

    @cached_property
    def _book(self) -> Codebook:
        return self.codebook or _NO_CODEBOOK

    @cached_property
    def _no_gaps(self) -> str:
        return _EMPTY.replace("empty", "empty or a code for missing") if self.missing else _EMPTY

    @cached_property
    def _numbers(self) -> list[float]:
        """The only numbers that it takes, if they are codes."""
        if self.categories is not None or not (self.binary or self._book.closed):
            return []
        if self.binary:
            return [self.low, self.high]
        labels = self._book.number_labels
        return sorted(
            number for number in labels if self._book.is_named(number) or not says_missing(labels[number])
        )

    @cached_property
    def _doubtful(self) -> frozenset[float]:
        """The likely codes for missing, which are refused unless they are called real."""
        if self.codebook is None:
            return frozenset()
        far = far_codes(self.low, self.high, self.minimum, self.maximum)
        codes = [code for code in far if not self._book.is_named(code)]
        return frozenset([*codes, *(in_single_precision(code) for code in codes if code % 1)])

    @cached_property
    def _positions(self) -> dict[str, int]:
        if self.codebook is None:
            return {label_key(name): position for position, name in enumerate(self.categories or ())}
        return name_positions(self.categories or ())

    @cached_property
    def _own_positions(self) -> dict[str, float]:
        return {name: float(position) for position, name in enumerate(self.categories or ())}

    @cached_property
    def _plain_floats(self) -> tuple[float, float, frozenset[float]]:
        return self.plain_floats(logged=False)

    @cached_property
    def _plain_codes(self) -> frozenset[float]:
        return frozenset(self._numbers).difference(self._book.special_numbers)

    @cached_property
    def _spellings(self) -> dict[str, float]:
        """The usual texts with their inputs, which spares most candidates all parsing."""
        book, spellings = self._book, {}
        for text in *(self.categories or map(_digits, self._numbers)), *book.choices.values(), YES, NO:
            with suppress(InputError):
                spellings[text] = self._parse(text)
        return spellings


def _digits(number: float) -> str:
    return f"{number:.15g}"
