"""A column's cells, parsed as numbers, categories or ids.

`Column` goes cell by cell and defines the result. Its subclasses take a faster way where they can prove
that it gives the same.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from screening.errors import InputError
from screening.tables.cells import MAX_ID_LENGTH, MAX_MAGNITUDE, parse_id, parse_label, parse_number
from screening.tables.notation import Notation, read_number

T = TypeVar("T")
Floats: TypeAlias = NDArray[np.float64]
Causes: TypeAlias = dict[int, str]  # Why a row's cell was refused.

SAMPLE_ROWS = 100
_PLAIN_IDS = re.compile(rf"(?:[0-9A-Za-z][!-*,-~]{{0,{MAX_ID_LENGTH - 1}}}+\n)*+")


class Column:
    def __init__(self, cells: Sequence[Any]) -> None:
        self._cells = cells

    def cells(self, rows: slice = slice(None)) -> Sequence[Any]:
        return self._cells[rows]

    def numbers(self, notation: Notation) -> tuple[Floats, Causes]:
        cells = self.cells()
        mark = notation.mark_of(cells)
        values, causes = _parse_each(cells, lambda cell: read_number(cell, mark), None)
        return np.array(values, dtype=np.float64), causes

    def labels(self) -> tuple[list[str | None], Causes]:
        cells = self.cells()
        # A category has few levels, so each is parsed once. One type only, since True == 1.
        if set(map(type, cells)) in ({str}, {int}, {bool}):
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

    def numbers(self, notation: Notation) -> tuple[Floats, Causes]:
        values = np.add(self._array, 0.0, dtype=np.float64)  # A copy, in which -0.0 is 0.0.
        return (values, {}) if within_bounds(values) else super().numbers(notation)

    def ids(self) -> tuple[list[str], Causes]:
        if self._array.dtype.kind in "iu" and not (self._array < 0).any():
            return list(map(str, self._array.tolist())), {}
        return super().ids()


class CodedColumn(Column):
    """Codes with value labels, from Stata or SPSS: a number is its code, and a category its label."""

    def __init__(self, codes: Sequence[Any], value_labels: Mapping[Any, str]) -> None:
        super().__init__(codes)
        self._worded = Column([value_labels.get(code, code) for code in codes])
        self._yes_or_no = {label.strip().lower() for label in value_labels.values()} >= {"yes", "no"}

    def numbers(self, notation: Notation) -> tuple[Floats, Causes]:
        if self._yes_or_no:  # Coded 1 and 2, they would be read backwards.
            values, causes = _parse_each(self._worded.cells(), parse_number, None)
            return np.array(values, dtype=np.float64), causes
        return super().numbers(notation)

    def labels(self) -> tuple[list[str | None], Causes]:
        return self._worded.labels()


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
