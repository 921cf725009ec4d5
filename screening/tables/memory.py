"""Tables that are already in memory: DataFrames, and mappings from a name to a column. Neither is changed."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from screening.errors import InputError
from screening.tables.cells import fold, printable, quote
from screening.tables.columns import ArrayColumn, Column
from screening.tables.table import Origin, Table

if TYPE_CHECKING:
    import pandas as pd


class _LazyColumn(Column):
    """A pandas or Arrow column, of which only the cells that are asked for become Python objects."""

    def __init__(self, array: Any) -> None:
        self._array = array

    def cells(self, rows: slice = slice(None)) -> Sequence[Any]:
        part = self._array[rows]
        cells: list[Any] = part.to_pylist() if hasattr(part, "to_pylist") else part.tolist()
        return cells


def from_mapping(columns: Mapping[Any, Any], name: str, decimal: str | None) -> Table:
    for key, cells in columns.items():
        is_sequence = isinstance(cells, Sequence) and not isinstance(cells, str | bytes)
        if not (getattr(cells, "ndim", 0) == 1 or is_sequence):
            raise InputError(
                f"{name}, column {quote(key)}: give a list or an array with one value for each row."
            )
    lengths = {len(cells) for cells in columns.values()}
    if len(lengths) > 1:
        found = ", ".join(f"{quote(key)} has {len(cells):,}" for key, cells in columns.items())
        raise InputError(f"{name}: its columns differ in length ({found}). Give each a value for every row.")
    named = [(str(key), as_column(cells)) for key, cells in columns.items()]
    return Table(Origin(name), named, max(lengths, default=0), decimal)


def from_frame(frame: "pd.DataFrame", name: str, decimal: str | None) -> Table:
    if frame.columns.nlevels > 1:
        raise InputError(f"{name} has several levels of column names. Flatten them to one.")
    columns = [(str(key), as_column(series)) for key, series in frame.items()]
    index = frame.index
    taken = {fold(key) for key, _ in columns}
    # After set_index("id"), the ids are in the index.
    levels = [
        (str(key), as_column(index.get_level_values(level)))
        for level, key in enumerate(index.names)
        if key is not None and fold(str(key)) not in taken
    ]

    def locate(row: int) -> str:
        label = str(index[row])
        return f"row {row + 1}" + ("" if label == str(row) else f" (index {printable(label)[:40]})")

    return Table(Origin(name, locate), levels + columns, len(frame), decimal)


def as_column(cells: Any) -> Column:
    """The fastest kind of column that can hold a sequence, or an array of NumPy, pandas or Arrow."""
    dtype = getattr(cells, "dtype", None)
    if isinstance(dtype, np.dtype):
        if hasattr(cells, "mask") and isinstance(cells, np.ndarray):
            return Column(list(cells))
        if dtype.kind in "fiub" and dtype.itemsize <= 8:
            return ArrayColumn(np.asarray(cells))
        if isinstance(cells, np.ndarray) and dtype.kind in "mM":
            return Column(list(cells))  # tolist() would turn nanoseconds into plain integers.
    if hasattr(cells, "array") and dtype is not None:
        return _LazyColumn(cells.array)
    if hasattr(cells, "to_pylist") or isinstance(cells, np.ndarray):
        return _LazyColumn(cells)
    return Column(list(cells))
