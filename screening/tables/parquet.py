"""Parquet, unpacked in steps that are small enough to stop a file before it fills the memory."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from screening.tables.datasets import damaged
from screening.tables.limits import MAX_CELL_LENGTH, check_shape, check_unpacked, check_width
from screening.tables.memory import as_column
from screening.tables.table import Origin, Table

_STEP_BYTES = 2**26
_NUMBER_BYTES = 8


def read_parquet(data: bytes, name: str, decimal: str | None) -> Table:
    try:
        table = _unpack(data, name)
        table.validate(full=True)
        names = table.column_names
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise damaged(name, "a Parquet file", error) from None

    def is_numeric(cells: pa.ChunkedArray) -> bool:
        # With a gap among them, NumPy would turn whole numbers into floats and round a long id.
        return bool(
            pa.types.is_floating(cells.type) or (pa.types.is_integer(cells.type) and not cells.null_count)
        )

    columns = [as_column(cells.to_numpy() if is_numeric(cells) else cells) for cells in table.columns]
    return Table(Origin(name), zip(names, columns, strict=True), len(table), decimal)


def _unpack(data: bytes, name: str) -> pa.Table:
    file = pq.ParquetFile(pa.BufferReader(data))
    about = file.metadata
    check_width(name, about.num_columns)
    groups = [about.row_group(number) for number in range(about.num_row_groups)]
    cells = sum(chunk.num_values for group in groups for chunk in _chunks(group))
    check_shape(name, len(data), sum(group.num_rows for group in groups), cells)
    pages = sum(chunk.total_uncompressed_size for group in groups for chunk in _chunks(group))
    check_unpacked(name, len(data), pages)

    batches, unpacked = [], 0
    for number, group in enumerate(groups):
        row_bytes = _most_bytes(data, about, number) // max(group.num_rows, 1) + 1
        check_unpacked(name, len(data), row_bytes)
        for batch in file.iter_batches(max(_STEP_BYTES // row_bytes, 1), [number]):
            unpacked += sum(map(_spelt_out_bytes, batch.columns))
            check_unpacked(name, len(data), unpacked)
            batches.append(batch)
    return pa.Table.from_batches(batches, file.schema_arrow)


def _chunks(group: pq.RowGroupMetaData) -> Iterator[pq.ColumnChunkMetaData]:
    return map(group.column, range(group.num_columns))


def _most_bytes(data: bytes, about: pq.FileMetaData, group: int) -> int:
    """What a row group would unpack to if each cell were the longest that its column repeats.

    The footer counts a text once, however many cells take it from a dictionary or from the cell before.
    """
    total = 0
    for column, chunk in enumerate(_chunks(about.row_group(group))):
        longest = max(about.schema.column(column).length, _NUMBER_BYTES)
        if chunk.physical_type == "BYTE_ARRAY":
            if "DELTA_BYTE_ARRAY" in chunk.encodings:
                longest += min(chunk.total_uncompressed_size, MAX_CELL_LENGTH)
            if chunk.has_dictionary_page or any("DICTIONARY" in each for each in chunk.encodings):
                path = [chunk.path_in_schema]
                coded = pq.ParquetFile(pa.BufferReader(data), metadata=about, read_dictionary=path)
                # The first row brings the whole dictionary with it, unless it is an empty list.
                first = next(coded.iter_batches(1, [group], path), None)
                found = max(map(_longest, first.columns if first else ()), default=0)
                longest += found or chunk.total_uncompressed_size
        total += chunk.total_uncompressed_size + chunk.num_values * longest
    return total


def _longest(cells: pa.Array) -> int:
    """The bytes of the longest text in these cells, or in their dictionary."""
    if pa.types.is_dictionary(cells.type):
        return int(pc.max(pc.binary_length(cells.dictionary)).as_py() or 0)
    if pa.types.is_struct(cells.type):
        return max(map(_longest, cells.flatten()), default=0)
    return _longest(cells.values) if pa.types.is_nested(cells.type) else int(cells.nbytes)


def _spelt_out_bytes(cells: pa.Array) -> int:
    """A column of categories stays small in Arrow, until its cells are asked for."""
    if not pa.types.is_dictionary(cells.type):
        return int(cells.nbytes)
    return int(cells.nbytes + (pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0))
