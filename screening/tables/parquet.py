"""Parquet, unpacked in steps that are small enough to stop a file before it fills the memory."""

from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from screening.tables.datasets import damaged
from screening.tables.limits import MAX_CELL_LENGTH, check_shape, check_unpacked, check_width
from screening.tables.memory import as_column
from screening.tables.table import Origin, Table

_STEP_BYTES = 2**26
_SCAN_ROWS = 256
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
    rows = sum(group.num_rows for group in groups)
    check_shape(name, len(data), rows, rows * about.num_columns)
    check_unpacked(name, len(data), sum(group.total_byte_size for group in groups))
    # Asked about a damaged column, PyArrow ends the process. A scan, which keeps nothing, raises instead.
    file.scan_contents(batch_size=_SCAN_ROWS)
    check_shape(name, len(data), rows, sum(chunk.num_values for group in groups for chunk in _chunks(group)))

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
    chunks = list(_chunks(about.row_group(group)))
    coded = [
        column
        for column, chunk in enumerate(chunks)
        if chunk.physical_type == "BYTE_ARRAY" and any("DICTIONARY" in each for each in chunk.encodings)
    ]
    longest = [max(about.schema.column(column).length, _NUMBER_BYTES) for column in range(len(chunks))]
    if coded:
        # The first row brings each whole dictionary with it, unless it holds an empty list there.
        file = pq.ParquetFile(pa.BufferReader(data), metadata=about, read_dictionary=coded)
        first = next(file.iter_batches(1, [group]), None)
        found = dict(enumerate(_longest_of_each(first.columns if first else ())))
        for column in coded:
            longest[column] += found.get(column) or chunks[column].total_uncompressed_size
    for column, chunk in enumerate(chunks):
        if "DELTA_BYTE_ARRAY" in chunk.encodings:
            longest[column] += min(chunk.total_uncompressed_size, MAX_CELL_LENGTH)
    sizes = zip(chunks, longest, strict=True)
    return sum(chunk.total_uncompressed_size + chunk.num_values * size for chunk, size in sizes)


def _longest_of_each(columns: Iterable[pa.Array]) -> Iterator[int]:
    """For each column of the file, a nested one's parts included, the longest text in its dictionary or 0."""
    for cells in columns:
        if pa.types.is_struct(cells.type):
            yield from _longest_of_each(cells.flatten())
        elif pa.types.is_nested(cells.type):
            yield from _longest_of_each([cells.values])
        elif pa.types.is_dictionary(cells.type):
            yield pc.max(pc.binary_length(cells.dictionary)).as_py() or 0
        else:
            yield 0


def _spelt_out_bytes(cells: pa.Array) -> int:
    """A column of categories stays small in Arrow, until its cells are asked for."""
    if not pa.types.is_dictionary(cells.type):
        return int(cells.nbytes)
    return int(cells.nbytes + (pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0))
