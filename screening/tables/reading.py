"""From any source to a table. A file's first bytes tell its format, since its name often lies."""

import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from screening.errors import InputError
from screening.tables.cells import printable, quote
from screening.tables.datasets import read_statistical
from screening.tables.decoding import decode
from screening.tables.delimited import read_delimited
from screening.tables.jsonfiles import read_json
from screening.tables.limits import MAX_FILE_BYTES
from screening.tables.memory import from_frame, from_mapping
from screening.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = Union[Table, "pd.DataFrame", str, os.PathLike[str], Mapping[str, Any]]

_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_STATISTICAL = {
    "sas7bdat": re.compile(rb"\x00{12}\xc2\xea\x81\x60"),
    "xport": re.compile(rb"HEADER RECORD\*{7}"),
    "dta": re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"),
    "sav": re.compile(rb"\$FL[23]"),
}
_NOT_READ = {
    "is compressed, or is R's own format. Unpack it, or export it as CSV": (
        rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|RD[AX]\d\n"
    ),
    "is a PDF. Export the table as CSV or xlsx": rb"%PDF-",
    "is a web page or XML. Open it in a spreadsheet, and save it as xlsx or CSV": (
        rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml)"
    ),
}
_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_JSON_START = re.compile(rb'\s*(\[\s*)?\{\s*"')
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19]")
_BLOCK_BYTES = 2**16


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
    """Read a file, a DataFrame or a mapping of columns. The result is accepted wherever a table is.

    The options are needed only where a message asks for one, and one that does not apply to the source is
    ignored. `sheet` is a name or a number, `decimal` is "." or ",", and sheets and rows count from 1.
    `name` is what messages call a source that is not a file.

    >>> table = read_table({"ID": [7.0, "0007"], "Weight": ["61,5", "NA"]})
    >>> table.ids("id")
    (['7', '0007'], [])
    >>> table.numbers("weight")
    (array([61.5,  nan]), [])
    """
    if isinstance(source, Table):
        return source
    if decimal not in (None, ".", ","):
        raise InputError(f'--decimal {quote(decimal)} is not a decimal mark. Give "." or ",".')
    if header_row is not None and (not isinstance(header_row, int) or header_row < 1):
        raise InputError(f"--header-row {quote(header_row)} is not a row. Count the rows from 1.")
    if isinstance(source, Mapping):
        return from_mapping(source, name or "the table", decimal)
    if isinstance(source, str | os.PathLike):
        return _read_file(Path(source), sheet, encoding, delimiter, decimal, header_row)
    if "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame):
        return from_frame(source, name or "the table", decimal)
    raise InputError(f"{name or 'The table'} is of type {type(source).__name__}. Give a path or a DataFrame.")


def _read_file(
    path: Path,
    sheet: str | int | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header_row: int | None,
) -> Table:
    name = printable(str(path))
    data = _contents(path, name)
    if data.startswith(_WORKBOOK):
        from screening.tables.workbooks import read_workbook

        return read_workbook(data, name, sheet=sheet, decimal=decimal, header_row=header_row)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or _CONTROL_BYTE.search(data, 0, 64)):
        from screening.tables.parquet import read_parquet

        return read_parquet(data, name, decimal)
    for kind, start in _STATISTICAL.items():
        if start.match(data):
            return read_statistical(path, kind, name, encoding=encoding, decimal=decimal)
    for cause, pattern in _NOT_READ.items():
        if re.match(pattern, data):
            raise InputError(f"{name} {cause}.")

    text = decode(data, name, encoding)
    del data
    head = text.utf8[:4096]
    if len(_CONTROL_BYTE.findall(head)) > 2 + len(head) // 25:
        raise InputError(f"{name} is not a table in any known format. Export it as CSV or xlsx.")
    if path.suffix.lower() in _JSON_SUFFIXES or _JSON_START.match(head):
        return read_json(text, name, decimal)
    return read_delimited(text, name, delimiter=delimiter, decimal=decimal, header_row=header_row)


def _contents(path: Path, name: str) -> bytes:
    too_large = InputError(
        f"{name} is larger than {MAX_FILE_BYTES // 2**30} GiB. Keep only the needed columns."
    )
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > MAX_FILE_BYTES:
                raise too_large
            blocks = [file.read(size)]
            while block := file.read(_BLOCK_BYTES):  # A pipe has no size to go by.
                size += len(block)
                if size > MAX_FILE_BYTES:
                    raise too_large
                blocks.append(block)
            return b"".join(blocks)
    except FileNotFoundError:
        raise InputError(f"{name} does not exist. Check its name and folder.") from None
    except IsADirectoryError:
        raise InputError(f"{name} is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from None
