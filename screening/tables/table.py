"""A table whose cells are parsed when a column is asked for."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from screening.errors import InputError
from screening.tables.cells import fold, parse_id, parse_label, parse_number, quote


class Problem(NamedTuple):
    row: int
    column: str
    cause: str


class Table:
    def __init__(self, name: str, columns: dict[str, Any], first_row: int = 1) -> None:
        self.name = name
        self.columns = list(columns)
        self._cells = {fold(key): cells for key, cells in columns.items()}
        self._first_row = first_row

    def __len__(self) -> int:
        return len(next(iter(self._cells.values()), ()))

    def has(self, column: str) -> bool:
        return fold(column) in self._cells

    def require(self, columns: Iterable[str]) -> None:
        if missing := [quote(column) for column in columns if not self.has(column)]:
            raise InputError(f"{self.name} has no column {', '.join(missing)}. It has {self.columns}.")

    def place(self, row: int, column: str | None = None) -> str:
        return f"{self.name}, row {row + self._first_row}" + (f", column {quote(column)}" if column else "")

    def _parse(self, column: str, parse: Callable[[Any], Any], blank: Any) -> tuple[list[Any], list[Problem]]:
        self.require([column])
        values, problems = [], []
        for row, cell in enumerate(self._cells[fold(column)]):
            try:
                values.append(parse(cell))
            except InputError as error:
                values.append(blank)
                problems.append(Problem(row, column, str(error)))
        return values, problems

    def numbers(self, column: str) -> tuple[NDArray[np.float64], list[Problem]]:
        values, problems = self._parse(column, parse_number, None)
        return np.array(values, dtype=np.float64), problems

    def labels(self, column: str) -> tuple[list[str | None], list[Problem]]:
        return self._parse(column, parse_label, None)

    def ids(self, column: str) -> tuple[list[str], list[Problem]]:
        return self._parse(column, parse_id, "")
