"""Files that carry their own column names and types: Parquet, SAS, Stata and SPSS."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from screening.errors import InputError
from screening.tables.cells import printable, trim
from screening.tables.columns import About, CodedColumn, Column
from screening.tables.limits import MAX_GRID_CELLS, check_width
from screening.tables.memory import as_column
from screening.tables.table import Origin, Table
from screening.tables.vocabulary import Labelled

_STATISTICAL = "a SAS, Stata or SPSS file"
_XPORT_RECORD_BYTES = 80


def read_parquet(data: bytes, name: str, decimal: str | None) -> Table:
    import pyarrow as pa
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        _check_size(name, file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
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


def read_statistical(path: Path, kind: str, name: str, *, encoding: str | None, decimal: str | None) -> Table:
    """`kind` is the end of the name of pyreadstat's reader: sas7bdat, xport, dta or sav."""
    from importlib.util import find_spec

    if find_spec("pyreadstat") is None:
        raise InputError(
            f"{name} is {_STATISTICAL}, which needs an extra. Run: pip install 'conformal-screening[formats]'"
        )
    if not path.is_file():
        raise InputError(f"{name} is a pipe, and SAS, Stata and SPSS data are read from files only. Save it.")
    if kind == "xport" and path.stat().st_size % _XPORT_RECORD_BYTES:
        # The format keeps no count of its rows, so the reader would give those that are left.
        raise damaged(name, _STATISTICAL, "it is cut short")

    columns: list[tuple[str, Column]] = []
    rows = 0
    for line in _run_readstat(path, kind, name, encoding):
        if "rows" in line:
            _check_size(name, line["rows"], line["columns"])
        elif "cells" in line:
            rows = len(line["cells"])
            columns.append((line["name"], CodedColumn(line["cells"], _about(line))))
        elif any(word in line["error"] for word in ("encoding", "character set", "codec")):
            raise InputError(
                f"{name}: its text is not in the encoding that it was read with. "
                "Pass the true one with --encoding, such as cp1252."
            )
        else:
            raise damaged(name, _STATISTICAL, line["error"])
    return Table(Origin(name), columns, rows, decimal)


def _about(line: dict[str, Any]) -> About:
    """A label or a code that cannot be read is passed over, since its column may not be needed."""

    def texts(cells: list[Any]) -> list[str | None]:
        return Column(cells).labels()[0]

    codes = texts([code for code, _ in line["labels"]])
    labels = [printable(trim(str(label))) for _, label in line["labels"]]
    labelled = (Labelled(code, label) for code, label in zip(codes, labels, strict=True) if code and label)
    return About(texts([line["label"]])[0], tuple(labelled), tuple(filter(None, texts(line["missing"]))))


def _run_readstat(path: Path, kind: str, name: str, encoding: str | None) -> Iterator[dict[str, Any]]:
    import subprocess

    program = Path(__file__).with_name("readstat.py")
    command = [sys.executable, "-P", str(program), kind, str(path), encoding or "", str(MAX_GRID_CELLS)]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if done.returncode:
        raise damaged(
            name,
            _STATISTICAL,
            done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "it crashed the reader",
        )
    return map(json.loads, done.stdout.splitlines())


def damaged(name: str, kind: str, cause: BaseException | str) -> InputError:
    reason = printable(str(cause).strip().rstrip(".")[:200]) or type(cause).__name__
    return InputError(f"{name} cannot be read as {kind} ({reason}). Export it again, or save it as CSV.")


def _check_size(name: str, rows: int, columns: int) -> None:
    check_width(name, columns)
    if rows * columns > MAX_GRID_CELLS:
        raise InputError(
            f"{name} has {rows * columns:,} cells, and the limit is {MAX_GRID_CELLS:,}. "
            "Keep only the columns that are needed."
        )
