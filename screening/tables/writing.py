"""Results out: to a file, a pipe, a terminal or a DataFrame. Floats keep every bit, and text stays text."""

import math
import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TypeAlias

import numpy as np
import orjson

from screening.errors import InputError
from screening.tables.atomic import atomic_write, check_writable
from screening.tables.cells import FORMULA_STARTS, printable

if TYPE_CHECKING:
    import pandas as pd

Columns: TypeAlias = Mapping[str, Any]  # Each is a list or a NumPy array.

_BATCH_ROWS = 20_000
# Any delimiter is quoted, since a spreadsheet parts cells by its own country's.
_NEED_QUOTES = '",;|\t\r\n'
_FORMULA_AFTER_NUL = re.compile(r"\0\s*[-=+@]")
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def to_frame(columns: Columns) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame({name: _listed(cells) for name, cells in columns.items()})


def write_table(columns: Columns, out: Path | None, *, as_json: bool = False, force: bool = False) -> None:
    """Write to `out`, in the format that its suffix names, or to standard output if it is None.

    Where no suffix decides, the format is CSV, or JSON Lines with `as_json`. A terminal gets a table.
    """
    if len({len(cells) for cells in columns.values()}) > 1:
        raise ValueError("The columns differ in length.")
    default = _json_lines if as_json else _csv
    if out is None:
        _print(_aligned(columns) if sys.stdout.isatty() and not as_json else default(columns))
        return
    suffix = Path(out).suffix.lower()
    check_writable(out, force, _length(columns))
    with atomic_write(out, force) as file:
        if suffix in _BINARY_FORMATS:
            _BINARY_FORMATS[suffix](columns, file)
        else:
            file.writelines(_TEXT_FORMATS.get(suffix, default)(columns))


def _print(blocks: Iterable[bytes]) -> None:
    """Write UTF-8 whatever the locale, so that an id leaves as it came."""
    binary = getattr(sys.stdout, "buffer", None)  # A notebook's output has none.
    try:
        sys.stdout.flush()
        for block in blocks:
            if binary is None:
                sys.stdout.write(block.decode())
            else:
                binary.write(block)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Standard output cannot be written: {error.strerror}. Pass --out.") from error


def _length(columns: Columns) -> int:
    return len(next(iter(columns.values()), ()))


def _batches(columns: Columns) -> Iterator[list[Any]]:
    for start in range(0, _length(columns), _BATCH_ROWS):
        yield [_listed(cells[start : start + _BATCH_ROWS]) for cells in columns.values()]


def _listed(cells: Any) -> Any:
    """NumPy's strings of any length as Python's, since few libraries take them."""
    return cells.tolist() if isinstance(cells, np.ndarray) and cells.dtype.kind == "T" else cells


def _values(cells: Any) -> list[Any]:
    """Built-in values, with None at gaps."""
    values = cells.tolist() if isinstance(cells, np.ndarray) else cells
    if set(map(type, values)) <= {str, int, bool}:
        return list(values)
    plain = (cell.item() if isinstance(cell, np.generic) else cell for cell in values)
    return [None if cell != cell else cell for cell in plain]


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and math.isfinite(value):
        return orjson.dumps(value).decode()
    return "; ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _csv(columns: Columns, delimiter: str = ",") -> Iterator[bytes]:
    yield (delimiter.join(map(_csv_cell, columns)) + "\n").encode()
    for batch in _batches(columns):
        rows = map(delimiter.join, zip(*map(_csv_cells, batch), strict=True))
        yield ("\n".join(rows) + "\n").encode(errors="backslashreplace")


def _csv_cells(cells: Any) -> list[str]:
    """As `_csv_cell` for each, in one pass where the column is all numbers or all harmless text."""
    if isinstance(cells, np.ndarray) and cells.dtype in (np.float64, np.int64, np.bool_):
        if not np.isinf(cells).any():
            listed = orjson.dumps(np.ascontiguousarray(cells), option=orjson.OPT_SERIALIZE_NUMPY)
            return listed[1:-1].decode().replace("null", "").split(",")
    elif set(map(type, cells)) == {str}:
        joined = "\0" + "\0".join(cells)
        if not _needs_quotes(joined) and not _FORMULA_AFTER_NUL.search(joined):
            return list(cells)
        written = {text: _csv_cell(text) for text in set(cells)}
        return [written[text] for text in cells]
    return list(map(_csv_cell, _values(cells)))


def _csv_cell(value: object) -> str:
    text = _text(value)
    if value is None or isinstance(value, int | float):
        return text
    if text.lstrip().startswith(FORMULA_STARTS) or text.startswith(("\t", "\r")):
        text = "'" + text  # No id starts so, and therefore no id is changed.
    return '"' + text.replace('"', '""') + '"' if _needs_quotes(text) else text


def _needs_quotes(text: str) -> bool:
    return any(character in text for character in _NEED_QUOTES)


def _json_objects(columns: Columns) -> Iterator[list[bytes]]:
    for batch in _batches(columns):
        rows = zip(*map(_values, batch), strict=True)
        yield [orjson.dumps(dict(zip(columns, row, strict=True))) for row in rows]


def _json_lines(columns: Columns) -> Iterator[bytes]:
    return (b"\n".join(objects) + b"\n" for objects in _json_objects(columns))


def _json(columns: Columns) -> Iterator[bytes]:
    yield b"["
    for number, objects in enumerate(_json_objects(columns)):
        yield (b",\n" if number else b"\n") + b",\n".join(objects)
    yield b"\n]\n"


def _aligned(columns: Columns) -> Iterator[bytes]:
    shown = []
    for name, cells in columns.items():
        values = _values(cells)
        texts = [printable(f"{v:.4g}" if isinstance(v, float) else _text(v)) for v in [name, *values]]
        width = max(map(_screen_width, texts))
        if any(type(value) in (int, float) for value in values):
            shown.append([" " * (width - _screen_width(text)) + text for text in texts])
        else:
            shown.append([text + " " * (width - _screen_width(text)) for text in texts])
    return (("  ".join(row).rstrip() + "\n").encode() for row in zip(*shown, strict=True))


def _screen_width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))


def _xlsx(columns: Columns, file: BinaryIO) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"

    def cell(value: object) -> object:
        if value is None or isinstance(value, int):
            return value
        # The type is set outright: openpyxl would take "=1+1" for a formula, and round a float to 16 digits.
        typed = WriteOnlyCell(sheet, _NOT_XML.sub(lambda char: f"_x{ord(char[0]):04X}_", _text(value)))
        typed.data_type = "n" if isinstance(value, float) and math.isfinite(value) else "s"
        return typed

    sheet.append([cell(name) for name in columns])
    for batch in _batches(columns):
        for row in zip(*map(_values, batch), strict=True):
            sheet.append([cell(value) for value in row])
    book.save(file)


def _parquet(columns: Columns, file: BinaryIO) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    arrays = {name: pa.array(_listed(cells), from_pandas=True) for name, cells in columns.items()}
    pyarrow.parquet.write_table(pa.table(arrays), file)


_TEXT_FORMATS: dict[str, Callable[[Columns], Iterator[bytes]]] = {
    ".csv": _csv,
    ".tsv": lambda columns: _csv(columns, "\t"),
    ".json": _json,
    ".jsonl": _json_lines,
    ".ndjson": _json_lines,
}
_BINARY_FORMATS = {".xlsx": _xlsx, ".parquet": _parquet}
