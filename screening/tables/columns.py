"""A column's cells, parsed as numbers, categories or ids.

`Column` goes cell by cell and defines the result. Its subclasses take a faster way where they can prove
that it gives the same.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from screening.errors import InputError
from screening.tables.cells import MAX_ID_LENGTH, MAX_MAGNITUDE, parse_id, parse_label
from screening.tables.notation import Notation, number_or_word, read_number
from screening.tables.vocabulary import Labelled, Text

T = TypeVar("T")
Floats: TypeAlias = NDArray[np.float64]
Positions: TypeAlias = NDArray[np.intp]
Words: TypeAlias = dict[Text, Positions]  # The rows of each text that is no number.
Causes: TypeAlias = dict[int, str]  # Why a row's cell was refused.

SAMPLE_ROWS = 100
_PLAIN_IDS = re.compile(rf"(?:[0-9A-Za-z][!-*,-~]{{0,{MAX_ID_LENGTH - 1}}}+\n)*+")


class About(NamedTuple):
    """What an SPSS, Stata or SAS file says of a column."""

    label: str | None = None
    value_labels: tuple[Labelled, ...] = ()
    missing: tuple[str, ...] = ()
    """The codes that are declared missing. Their cells are gaps already."""


class Column:
    about = About()

    def __init__(self, cells: Sequence[Any]) -> None:
        self._cells = cells

    def cells(self, rows: slice = slice(None)) -> Sequence[Any]:
        return self._cells[rows]

    def take(self, rows: Positions) -> "Column":
        """These rows, where −1 is a gap."""
        cells = [*self.cells(), None]
        return Column([cells[row] for row in rows.tolist()])

    def plain_numbers(self, notation: Notation) -> Floats | None:
        """A new array, if a fast way shows every cell to be a number or a gap."""
        return None

    def numbers(self, notation: Notation) -> tuple[Floats, Causes]:
        if (plain := self.plain_numbers(notation)) is not None:
            return plain, {}
        cells = self.cells()
        mark = notation.mark_of(cells)
        values, causes = _parse_each(cells, lambda cell: read_number(cell, mark), None)
        return np.array(values, dtype=np.float64), causes

    def numbers_and_words(self, notation: Notation) -> tuple[Floats, Words, Causes]:
        """The cells that are written as numbers, and apart from them every other text."""
        if (plain := self.plain_numbers(notation)) is not None:
            return plain, {}, {}
        cells = self.cells()
        mark = notation.mark_of(cells)
        numbers: list[float | None] = [None] * len(cells)
        words: dict[str, list[int]] = {}
        causes = {}
        for row, cell in enumerate(cells):
            try:
                read = cell if type(cell) is str and cell in words else number_or_word(cell, mark)
            except InputError as error:
                causes[row] = str(error)
                continue
            if isinstance(read, str):
                words.setdefault(read, []).append(row)
            else:
                numbers[row] = read
        return np.array(numbers, dtype=np.float64), {word: np.array(words[word]) for word in words}, causes

    def texts(self) -> tuple[list[Any], Causes]:
        """As `labels`, but a labelled code is `Labelled`."""
        return self.labels()

    def labels(self) -> tuple[list[str | None], Causes]:
        cells = self.cells()
        # A category has few levels, so each is parsed once. One type only, since True == 1.
        if set(map(type, cells)) in ({str}, {int}, {bool}, {float}):
            levels = list(set(cells))
            labels, causes = _parse_each(levels, parse_label, None)
            if not causes:
                return list(map(dict(zip(levels, labels, strict=True)).__getitem__, cells)), {}
        return _parse_each(cells, parse_label, None)

    def ids(self) -> tuple[list[str], Causes]:
        cells = self.cells()
        if set(map(type, cells)) == {str}:
            lines = "\n".join(cells) + "\n"
            if lines.count("\n") == len(cells) and _PLAIN_IDS.fullmatch(lines):
                return list(cells), {}
        return _parse_each(cells, parse_id, "")


class ArrayColumn(Column):
    """A NumPy array of floats, integers or truth values."""

    def __init__(self, array: NDArray[Any]) -> None:
        self._array = array

    def cells(self, rows: slice = slice(None)) -> Sequence[Any]:
        array = self._array[rows]
        # A narrow float stays NumPy's, so that it is known how few digits of an id it holds.
        return list(array) if array.dtype.kind == "f" and array.itemsize < 8 else array.tolist()

    def plain_numbers(self, notation: Notation) -> Floats | None:
        values = np.add(self._array, 0.0, dtype=np.float64)  # A copy, in which -0.0 is 0.0.
        return values if within_bounds(values) else None

    def numbers_and_words(self, notation: Notation) -> tuple[Floats, Words, Causes]:
        if self._array.dtype.kind != "b":
            return super().numbers_and_words(notation)
        words: Words = {"true": np.flatnonzero(self._array), "false": np.flatnonzero(~self._array)}
        return np.full(len(self._array), np.nan), words, {}

    def ids(self) -> tuple[list[str], Causes]:
        if self._array.dtype.kind in "iu" and not (self._array < 0).any():
            return list(map(str, self._array.tolist())), {}
        return super().ids()


class CodedColumn(Column):
    """A column from SPSS, Stata or SAS. With value labels, a number is its code, and a category its label."""

    def __init__(self, codes: Sequence[Any], about: About) -> None:
        super().__init__(codes)
        self.about = about
        self._labelled = {each.code: each for each in about.value_labels}
        self._yes_or_no = {each.label.lower() for each in about.value_labels} >= {"yes", "no"}

    def take(self, rows: Positions) -> Column:
        return CodedColumn(super().take(rows).cells(), self.about)

    def numbers(self, notation: Notation) -> tuple[Floats, Causes]:
        if self._yes_or_no:  # Coded 1 and 2, they would be read backwards.
            return Column(self.labels()[0]).numbers(notation)
        return super().numbers(notation)

    def numbers_and_words(self, notation: Notation) -> tuple[Floats, Words, Causes]:
        values, words, causes = super().numbers_and_words(notation)
        if self._labelled:
            rows: dict[Labelled, list[int]] = {}
            for row, text in enumerate(self.texts()[0]):
                if isinstance(text, Labelled):
                    rows.setdefault(text, []).append(row)
            for text in rows:
                words.pop(text.code, None)
                words[text] = np.array(rows[text])
                values[words[text]] = np.nan
        return values, words, causes

    def texts(self) -> tuple[list[Any], Causes]:
        codes, causes = super().labels()
        return [self._labelled.get(code or "", code) for code in codes], causes

    def labels(self) -> tuple[list[str | None], Causes]:
        texts, causes = self.texts()
        return [parse_label(text.label) if isinstance(text, Labelled) else text for text in texts], causes


def within_bounds(values: Floats) -> bool:
    return not (np.abs(values) > MAX_MAGNITUDE).any()


def _parse_each(cells: Sequence[Any], parse: Callable[[Any], T], refused: T) -> tuple[list[T], Causes]:
    values, causes = [], {}
    for row, cell in enumerate(cells):
        try:
            values.append(parse(cell))
        except InputError as error:
            values.append(refused)
            causes[row] = str(error)
    return values, causes
