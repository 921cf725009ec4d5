"""How large a table may be. Each limit is far above real use, and is checked before the work it bounds."""

from screening.errors import InputError

MAX_FILE_BYTES = 4 * 2**30
MAX_COLUMNS = 20_000
MAX_CELL_LENGTH = 131_072  # The csv module enforces this one.
MAX_JSON_LINE_BYTES = 2**20
MAX_WORKBOOK_BYTES = 2**30  # Unpacked.
MAX_GRID_CELLS = 200_000_000  # Rows times columns, where a small file can spell a huge, sparse table.
MAX_SHEET_CELLS = 30_000_000
MAX_SHEET_ROWS = 2**20 - 1  # Excel's own, below a header.


def check_width(name: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Keep only the needed ones."
        )
