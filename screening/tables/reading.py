"""From a source to a table."""

import csv
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from screening.errors import InputError
from screening.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = Union[Table, "pd.DataFrame", str, os.PathLike[str], Mapping[str, Any]]


def read_table(
    source: TableSource,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    name: str | None = None,
) -> Table:
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        try:
            with open(source, encoding=encoding or "utf-8-sig", newline="") as file:
                header, *rows = csv.reader(file, delimiter=delimiter or ",")
        except OSError as error:
            raise InputError(f"{source} cannot be read: {error.strerror}.") from error
        return Table(str(source), {key: [row[i] for row in rows] for i, key in enumerate(header)}, 2)
    return Table(name or "the table", {str(key): list(cells) for key, cells in source.items()})
