"""The flags that settle how a file is read, shared by every command that reads one."""

import functools
from collections.abc import Callable
from typing import Any

import click

_OPTIONS = {
    "sheet": click.option(
        "--sheet",
        metavar="NAME",
        help="A workbook's sheet, by name or number, if several have data.",
    ),
    "encoding": click.option(
        "--encoding", metavar="NAME", help="A text file's encoding, such as cp1252, if it is not Unicode."
    ),
    "delimiter": click.option(
        "--delimiter", metavar="CHAR", help="What parts a text file's cells: one character, tab or space."
    ),
    "decimal": click.option(
        "--decimal", metavar="[.|,]", help="The decimal mark, if a number such as 1,234 leaves it in doubt."
    ),
    "header_row": click.option(
        "--header-row",
        type=click.IntRange(min=1),
        metavar="N",
        help="The row that names the columns, counted from 1, if it is not found.",
    ),
}


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and hand the command `read`: `read_table` with their values as its defaults."""

    @functools.wraps(command)
    def with_reader(*args: Any, **kwargs: Any) -> Any:
        from screening.tables import read_table

        flags = {name: kwargs.pop(name) for name in _OPTIONS}
        return command(*args, read=functools.partial(read_table, **flags), **kwargs)

    for option in reversed(_OPTIONS.values()):
        with_reader = option(with_reader)
    return with_reader
