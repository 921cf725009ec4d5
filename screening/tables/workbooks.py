"""Excel workbooks: which sheet holds the table, and where in it."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Protocol

from screening.errors import InputError, warn
from screening.tables.cells import fold, quote
from screening.tables.columns import Column
from screening.tables.datasets import damaged
from screening.tables.layout import HEAD_ROWS, column_names, filled_rows, find_header, head_of
from screening.tables.notation import is_number
from screening.tables.sheets import Grid, Xls, Xlsx
from screening.tables.table import Origin, Table


class Workbook(Protocol):
    sheets: dict[str, bool]  # Whether each is visible, in the order of the tabs.

    def grid(self, sheet: str) -> Grid: ...


def read_workbook(
    data: bytes, name: str, *, sheet: str | int | None, decimal: str | None, header_row: int | None
) -> Table:
    with _reporting_damage(name):
        book: Workbook = Xlsx(data, name) if data.startswith(b"PK") else Xls(data, name)
        if sheet is None:
            title, grid = _only_table(book, name)
        else:
            title = _named_sheet(list(book.sheets), str(sheet), name)
            grid = book.grid(title)
    if len(book.sheets) > 1:
        name = f"{name}, sheet {quote(title)}"

    rows = list(filled_rows(grid))
    header_row, header = find_header(list(head_of(rows, header_row)), name, header_row)
    numbers = [number for number, _ in rows if number > header_row]
    body = [row for number, row in rows if number > header_row]
    columns = [(key, Column([row[at] for row in body])) for at, key in enumerate(column_names(header)) if key]
    return Table(
        Origin(name, lambda row: f"row {numbers[row]}", header_row=header_row), columns, len(body), decimal
    )


def _named_sheet(titles: list[str], wanted: str, name: str) -> str:
    by_number = {str(number): title for number, title in enumerate(titles, 1)}
    by_key = by_number | {fold(title): title for title in titles}
    if wanted in titles:
        return wanted
    if fold(wanted) in by_key:
        return by_key[fold(wanted)]
    raise InputError(f"{name} has no sheet {quote(wanted)}. Pass --sheet with one of {_listed(titles)}.")


def _only_table(book: Workbook, name: str) -> tuple[str, Grid]:
    """The one visible sheet with numbers in it, beside which the others are notes."""
    grids = {title: book.grid(title) for title, visible in book.sheets.items() if visible}
    heads = {title: list(islice(filled_rows(grid), HEAD_ROWS)) for title, grid in grids.items()}
    filled = [title for title, head in heads.items() if head]
    tables = [
        title for title in filled if any(any(map(is_number, row)) for _, row in heads[title][1:])
    ] or filled
    if not tables:
        raise InputError(
            f"{name} is empty. It needs a row of column names, and then one row for each person."
        )
    if len(tables) > 1:
        raise InputError(f"{name} has data in several sheets. Pass --sheet with one of {_listed(tables)}.")
    if len(filled) > 1:
        warn(
            f"{name}: the sheet {quote(tables[0])} was read, as no other has numbers. --sheet picks another."
        )
    return tables[0], grids[tables[0]]


def _listed(titles: list[str]) -> str:
    return ", ".join(map(quote, titles))


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    # Zip, XML and BIFF parsers fail on a damaged file in many ways, and a Rust panic is not an Exception.
    except BaseException as error:
        raise damaged(name, "an Excel workbook", error) from None
