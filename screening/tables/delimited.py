"""CSV, TSV and their kin."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from screening.errors import InputError
from screening.tables.cells import quote
from screening.tables.columns import Column
from screening.tables.decoding import Text
from screening.tables.layout import NumberedRow, Row, find_header, head_of, is_filled
from screening.tables.limits import MAX_CELL_LENGTH, MAX_COLUMNS, check_width
from screening.tables.notation import is_number
from screening.tables.table import Origin, Table

LARGE_BYTES = 2**21  # From here on, Arrow saves more time than its import takes.

_DELIMITERS = ("\t", ";", "|", ",")  # On a tie, the one that is rarer in text wins.
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SEP_LINE = re.compile(rb'"?sep=([ -~\t])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_CONTENT = re.compile(rb"[^\s,;|]")
_HEAD_BYTES = 2**21
_BATCH_CELLS = 200_000
_MAX_LINE_LENGTH = 2**24
_MAX_RAGGED_CELLS = 10_000_000  # Short rows under a wide header would otherwise swell to fill the memory.


class _Body(NamedTuple):
    columns: list[Column]
    row_numbers: Sequence[int] | NDArray[np.intp]
    faults: dict[int, str]


def read_delimited(
    text: Text, name: str, *, delimiter: str | None, decimal: str | None, header_row: int | None
) -> Table:
    utf8 = text.utf8.removesuffix(b"\x1a")  # DOS ended its files so, and some exports still do.
    if not _CONTENT.search(utf8):
        utf8 = b""
    if declared := _SEP_LINE.match(utf8):
        delimiter, utf8 = declared[1].decode(), utf8[declared.end() :]
    delimiter = _one_character(delimiter) if delimiter else _find_delimiter(utf8, name, header_row)
    file = _File(utf8, name, delimiter)

    head = list(head_of(file.rows(), header_row))
    header_row, header = find_header(head, name, header_row)
    check_width(name, len(header))
    below = [row for number, row in head if number > header_row]
    names = list(header)
    if _has_row_names(header, below) and file.starts_with_quote(header_row, len(below)):
        names.insert(0, "")
    width = _row_width(names, below, delimiter)
    body = file.body(header_row, width, len(names))

    numbers = body.row_numbers
    origin = Origin(name, lambda row: f"row {numbers[row]}", body.faults, header_row, delimiter, text.guessed)
    return Table(origin, zip(names, body.columns, strict=False), len(numbers), decimal)


class _File:
    def __init__(self, utf8: bytes, name: str, delimiter: str) -> None:
        self._utf8 = utf8
        self._name = name
        self._delimiter = delimiter

    def rows(self) -> Iterator[NumberedRow]:
        """The rows that hold anything, numbered as a spreadsheet would."""
        taken: list[str] = []
        number = 0
        try:
            for number, row in enumerate(self._reader(self._lines(taken)), 1):
                if len(taken) > 1:
                    # An unclosed quote swallows the rows after it, so a row of many lines must be flawless.
                    list(self._reader(iter(taken), strict=True))
                taken.clear()
                if "".join(row).strip():
                    yield number, row
        except csv.Error as error:
            if "limit" in str(error):
                raise InputError(
                    f"{self._name}, row {number + 1}: a cell is longer than {MAX_CELL_LENGTH:,} characters. "
                    "Shorten it, or close the quotation mark that opens it."
                ) from None
            raise InputError(
                f"{self._name}, row {number}: a quotation mark opens a cell and does not close it. "
                "Close it, or remove it."
            ) from None

    def starts_with_quote(self, header_row: int, rows: int) -> bool:
        lines = islice(self._lines([]), header_row, header_row + rows)
        return all(line.startswith('"') for line in lines)

    def body(self, header_row: int, width: int, named: int) -> _Body:
        """The rows below the header, each of `width` cells, of which those after `named` must be empty."""
        if len(self._utf8) < LARGE_BYTES:
            batches, numbers, faults = self._batches(header_row, width, named, list)
            return _Body(
                [Column([c for batch in column for c in batch]) for column in batches], numbers, faults
            )

        from screening.tables import arrow

        start = self._end_of_row(header_row)
        if read := arrow.read_body(self._utf8, start, self._delimiter, width):
            columns, positions = read
            if not any(any(map(is_filled, column.cells())) for column in columns[named:]):
                return _Body(columns, positions + header_row + 1, {})
        batches, numbers, faults = self._batches(header_row, width, named, arrow.Packed.of)
        return _Body([arrow.TextColumn(column) for column in batches], numbers, faults)

    def _batches(
        self, header_row: int, width: int, named: int, pack: Callable[[Sequence[str]], Any]
    ) -> tuple[list[list[Any]], list[int], dict[int, str]]:
        columns: list[list[Any]] = [[] for _ in range(width)]
        numbers: list[int] = []
        faults: dict[int, str] = {}
        rows = (numbered for numbered in self.rows() if numbered[0] > header_row)
        while True:
            batch = []
            for number, row in islice(rows, max(_BATCH_CELLS // width, 100)):
                if len(row) != width or (named < width and "".join(row[named:]).strip()):
                    # Nobody can say which cell is one too many or too few, so none of the row is used.
                    faults[len(numbers)] = _ragged(len(row), width if len(row) != width else named)
                    row = [""] * width
                numbers.append(number)
                batch.append(row)
            if not batch:
                return columns, numbers, faults
            if len(faults) * width > _MAX_RAGGED_CELLS:
                first, cause = next(iter(faults.items()))
                raise InputError(
                    f"{self._name}, row {numbers[first]}: {cause} So have {len(faults) - 1:,} more rows. "
                    "Check --delimiter and --header-row."
                )
            for column, cells in zip(columns, zip(*batch, strict=True), strict=True):
                column.append(pack(cells))

    def _end_of_row(self, number: int) -> int:
        taken: list[str] = []
        for _ in islice(self._reader(self._lines(taken)), number):
            pass
        return min(len("".join(taken).encode()), len(self._utf8))

    def _lines(self, taken: list[str]) -> Iterator[str]:
        stream = io.TextIOWrapper(io.BytesIO(self._utf8), encoding="utf-8", newline="")
        while line := stream.readline(_MAX_LINE_LENGTH):
            if len(line) == _MAX_LINE_LENGTH:
                raise InputError(
                    f"{self._name} has a line of over {_MAX_LINE_LENGTH:,} characters. "
                    f"A table may have {MAX_COLUMNS:,} columns, and one row to a line."
                )
            taken.append(line)
            yield line
        # One line more shows a quote that is still open at the end.
        taken.append("\n")
        yield "\n"

    def _reader(self, lines: Iterator[str], strict: bool = False) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=strict)


def _find_delimiter(utf8: bytes, name: str, header_row: int | None) -> str:
    """The delimiter under which the header has several names and the most rows are as wide as it is."""
    best, best_fit = "\t", (0, 0, 0)  # Not a comma, since a lone column may hold decimal commas.
    for delimiter in _DELIMITERS:
        if delimiter.encode() not in utf8[:_HEAD_BYTES]:
            continue
        head: list[NumberedRow] = []
        with suppress(InputError):  # If this is the delimiter, the fault is reported when the rows are read.
            head.extend(head_of(_File(utf8, name, delimiter).rows(), header_row))
        if not head:
            continue
        number, header = find_header(head, name, None) if header_row is None else head[0]
        if len(header) == 1:
            continue
        # A delimiter at the end of the header alone, or of the rows alone, leaves them one cell apart.
        spare = [abs(len(row) - len(header)) for other, row in head if other >= number and len(row) > 1]
        fit = (spare.count(0) + spare.count(1), spare.count(0), len(header))
        if fit > best_fit:
            best, best_fit = delimiter, fit
    return best


def _has_row_names(header: Row, rows: list[Row]) -> bool:
    """R's write.table numbers its rows, and gives the numbers no place in the header."""
    numbered = all(row[0] == str(number) for number, row in enumerate(rows, 1))
    return numbered and set(map(len, rows)) == {len(header) + 1} and any(is_filled(row[-1]) for row in rows)


def _row_width(names: list[str], rows: list[Row], delimiter: str) -> int:
    """The header's width, unless it differs from every row's only by delimiters at the end of the line."""
    widths = set(map(len, rows))
    if len(widths) != 1:
        return len(names)
    width = widths.pop()
    if any(is_filled(cell) for cells in (names, *rows) for cell in cells[min(width, len(names)) :]):
        return len(names)
    # In "P1,61,5," the spare cell may come from a decimal comma that lacks its quotation marks.
    if width > len(names) and delimiter == ",":
        split = all(any(is_number(a) and b.isdigit() for a, b in pairwise(row)) for row in rows)
        if split and not any("." in cell and is_number(cell) for row in rows for cell in row):
            return len(names)
    return width


def _ragged(cells: int, width: int) -> str:
    cause = f"The row has {cells:,} cell{'s' * (cells != 1)} where the header has {width:,}"
    return (
        f"{cause}: a cell that holds the delimiter needs quotation marks." if cells > width else f"{cause}."
    )


def _one_character(delimiter: str) -> str:
    character = _DELIMITER_NAMES.get(delimiter.lower(), delimiter)
    if len(character) != 1 or character in '"\r\n\0':
        raise InputError(
            f'--delimiter {quote(delimiter)} cannot part cells. Give one character, "tab" or "space".'
        )
    return character
