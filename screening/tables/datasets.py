"""Files that carry their own column names and types: SAS, Stata and SPSS."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from screening.errors import InputError
from screening.tables.cells import printable, trim
from screening.tables.columns import About, CodedColumn, Column
from screening.tables.limits import (
    MAX_GRID_CELLS,
    check_shape,
    check_width,
    max_rows,
    max_unpacked_bytes,
    too_much_unpacked,
)
from screening.tables.table import Origin, Table
from screening.tables.vocabulary import Labelled

_STATISTICAL = "a SAS, Stata or SPSS file"
_XPORT_RECORD_BYTES = 80


def read_statistical(path: Path, kind: str, name: str, *, encoding: str | None, decimal: str | None) -> Table:
    """`kind` is the end of the name of pyreadstat's reader: sas7bdat, xport, dta or sav."""
    from importlib.util import find_spec

    if find_spec("pyreadstat") is None:
        raise InputError(
            f"{name} is {_STATISTICAL}, which needs an extra. Run: pip install 'conformal-screening[formats]'"
        )
    if not path.is_file():
        raise InputError(f"{name} is a pipe, and SAS, Stata and SPSS data are read from files only. Save it.")
    size = path.stat().st_size
    if kind == "xport" and size % _XPORT_RECORD_BYTES:
        # The format keeps no count of its rows, so the reader would give those that are left.
        raise damaged(name, _STATISTICAL, "it is cut short")

    columns: list[tuple[str, Column]] = []
    rows = 0
    for line in _run_readstat(path, kind, name, encoding):
        if "rows" in line:
            check_width(name, line["columns"])
            check_shape(name, size, line["rows"], line["rows"] * line["columns"])
        elif "out_of_memory" in line:
            raise too_much_unpacked(name, size)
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
    size = path.stat().st_size
    # The reader holds each column a second time, to print it.
    limits = max_rows(size), MAX_GRID_CELLS, 2 * max_unpacked_bytes(size)
    command = [sys.executable, "-P", str(program), kind, str(path), encoding or "", *map(str, limits)]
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
