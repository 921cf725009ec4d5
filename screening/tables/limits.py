"""How large a table may be. Each limit is far above real use, and is checked before the work it bounds.

A compressed file of a few kilobytes can spell a table that fills the memory. What it may unpack to therefore
grows with its own size, from a floor that any machine can hold.
"""

from screening.errors import InputError

MAX_FILE_BYTES = 4 * 2**30
MAX_COLUMNS = 20_000
MAX_CELL_LENGTH = 131_072  # The csv module enforces this one.
MAX_JSON_LINE_BYTES = 2**20
MAX_WORKBOOK_BYTES = 2**30  # Unpacked.
MAX_GRID_CELLS = 200_000_000  # Rows times columns, where a small file can spell a huge, sparse table.
MAX_SHEET_CELLS = 30_000_000
MAX_SHEET_ROWS = 2**20 - 1  # Excel's own, below a header.

_SMALLER = "Keep only the rows and columns that are needed, or save it as CSV."


def max_rows(file_bytes: int) -> int:
    """Of a compressed file. Rows that tell people apart take more than two bits each."""
    return min(max(2_000_000, 4 * file_bytes), 20_000_000)


def max_unpacked_bytes(file_bytes: int) -> int:
    return min(max(2**30, 200 * file_bytes), MAX_FILE_BYTES)


def check_width(name: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Keep only the needed ones."
        )


def check_shape(name: str, file_bytes: int, rows: int, cells: int) -> None:
    """Refuse a file by what it says that it holds."""
    if rows > max_rows(file_bytes):
        raise InputError(
            f"{name} has {rows:,} rows, and the limit is {max_rows(file_bytes):,} for a file of its size. "
            + _SMALLER
        )
    if cells > MAX_GRID_CELLS:
        raise InputError(f"{name} has {cells:,} cells, and the limit is {MAX_GRID_CELLS:,}. {_SMALLER}")


def check_unpacked(name: str, file_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > max_unpacked_bytes(file_bytes):
        raise too_much_unpacked(name, file_bytes)


def too_much_unpacked(name: str, file_bytes: int) -> InputError:
    limit = f"{max_unpacked_bytes(file_bytes) / 2**30:.2g} GiB"
    return InputError(
        f"{name} unpacks to over {limit}, which is the limit for a file of its size. {_SMALLER}"
    )
