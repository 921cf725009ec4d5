"""Where the table stands in a text file or a sheet: below its titles and above its totals.

A wrong guess at the header is safe, since the columns asked for are then missing and the message says so.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from screening.errors import InputError
from screening.tables.cells import LABEL_GAPS, fold, parse_label
from screening.tables.columns import Column
from screening.tables.notation import AmbiguousNumberError, Notation, is_number

Row: TypeAlias = Sequence[Any]
NumberedRow: TypeAlias = tuple[int, Row]  # Numbered from 1, as a spreadsheet shows it.

HEAD_ROWS = 60
SUMMARY_CAUSE = "The row is a total or a mean of the rows above it, not a person."
_SUMMARY_ROWS = 3
_SUMMARY_WORDS = frozenset(
    {"total", "totals", "grand total", "subtotal", "sum", "mean", "average", "median"}
    | {
        "summe",
        "gesamt",
        "ergebnis",
        "mittelwert",
        "somme",
        "moyenne",
        "totale",
        "totaal",
        "suma",
        "合計",
        "合计",
    }
)


def is_filled(cell: object) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None


def filled_rows(rows: Iterable[Row]) -> Iterator[NumberedRow]:
    return ((number, row) for number, row in enumerate(rows, 1) if any(map(is_filled, row)))


def head_of(rows: Iterable[NumberedRow], header_row: int | None) -> Iterator[NumberedRow]:
    """The rows by which the layout is judged."""
    return islice((row for row in rows if row[0] >= (header_row or 1)), HEAD_ROWS)


def find_header(head: list[NumberedRow], name: str, header_row: int | None) -> NumberedRow:
    """Of the rows above the first full row of data, the first that holds the most names."""
    if header_row is not None:
        if not head or head[0][0] != header_row:
            raise InputError(
                f"{name}: row {header_row} is empty, so it names no columns. Correct --header-row."
            )
        return head[0]
    if not head:
        raise InputError(
            f"{name} is empty. It needs a row of column names, and then one row for each person."
        )
    lower = [row for _, row in head[len(head) // 2 :]]
    usual_fill = sorted(sum(map(is_filled, row)) for row in lower)[len(lower) // 2]
    usual_width = Counter(map(len, lower)).most_common(1)[0][0]

    def merit(numbered: NumberedRow) -> tuple[int, bool]:
        names = [cell.strip() for cell in numbered[1] if _is_name(cell)]
        return min(len(names), usual_width), not (names and _is_remark(names[0]))

    above: list[NumberedRow] = []
    for number, row in head:
        if above and any(map(is_number, row)) and sum(map(is_filled, row)) >= usual_fill:
            break
        above.append((number, row))
    return max(above, key=merit)


def column_names(header: Row) -> list[str]:
    return [cell if isinstance(cell, str) else _as_name(cell) for cell in header]


def summary_rows(
    columns: list[Column], length: int, notation: Notation
) -> Iterator[tuple[int, Column, bool]]:
    """The last rows that begin with a word like "Total": its column, and whether the numbers bear it out."""
    first = None
    for row in range(max(length - _SUMMARY_ROWS, 2), length):
        cells = ((column, column.cells(slice(row, row + 1))[0]) for column in columns)
        column, word = next((pair for pair in cells if is_filled(pair[1])), (None, None))
        if column is not None and isinstance(word, str) and fold(word).rstrip(":") in _SUMMARY_WORDS:
            first = first or row
            checks = [_sums_up(other, first, row, notation) for other in columns]
            yield row, column, True in checks and False not in checks


def _sums_up(column: Column, end: int, row: int, notation: Notation) -> bool | None:
    """Whether the cell at `row` is the sum or the mean of those before `end`. None if it tells nothing."""
    if not is_number(column.cells(slice(row, row + 1))[0]):
        return None
    try:
        values, _ = column.numbers(notation)
    except AmbiguousNumberError:
        return None
    above = values[:end][~np.isnan(values[:end])]
    if not len(above):
        return False
    # The cell may be rounded for show.
    matches = any(
        math.isclose(values[row], x, rel_tol=1e-3, abs_tol=0.005) for x in (above.sum(), above.mean())
    )
    return None if matches and values[row] in above else matches


def _is_name(cell: object) -> bool:
    return isinstance(cell, str) and cell.strip() not in LABEL_GAPS and not is_number(cell)


def _is_remark(text: str) -> bool:
    return text.startswith(("# ", "```")) or text.endswith(":")


def _as_name(cell: object) -> str:
    try:
        return parse_label(cell) or ""
    except InputError:
        return str(cell)
