"""A program that prints a SAS, Stata or SPSS file as lines of JSON.

Its arguments are KIND PATH ENCODING MAX_ROWS MAX_CELLS MAX_BYTES. ReadStat is written in C, some damaged
files crash it, and it unpacks a compressed file whole. Here it takes no caller down with it.

Each line is an object. It holds `name`, `cells`, `label`, `labels` and `missing` for a column, or `error`, or
`out_of_memory`, or else `rows` and `columns`, which come first and come alone if the file is too large.
"""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any


def describe(
    kind: str, path: str, encoding: str | None, max_rows: int, max_cells: int
) -> Iterator[dict[str, Any]]:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    try:
        _, about = read(path, encoding=encoding, output_format="dict", metadataonly=True)
        rows = about.number_rows or 0  # Not every format counts its rows.
        yield {"rows": rows, "columns": about.number_columns}
        if rows > max_rows or rows * about.number_columns > max_cells:
            return
        # Only SPSS declares numbers missing, and only so does the reader tell which.
        declared = {"user_missing": True} if kind == "sav" else {}
        columns, about = read(path, encoding=encoding, output_format="dict", **declared)
        if not rows:
            yield {"rows": max(map(len, columns.values()), default=0), "columns": about.number_columns}
    except MemoryError:
        raise
    except Exception as error:  # A damaged file fails in many ways, and the user's mend is the same.
        yield {"error": str(error)}
        return
    for name, cells in columns.items():
        cells = cells if isinstance(cells, list) else cells.tolist()
        labels = about.variable_value_labels.get(name, {})
        missing = _declared_missing(about.missing_ranges.get(name, []), [*cells, *labels])
        yield {
            "name": name or "",
            "cells": [None if cell in missing else cell for cell in cells] if missing else cells,
            "label": about.column_names_to_labels.get(name),
            "labels": list(labels.items()),
            "missing": sorted(missing),
        }


def _declared_missing(ranges: list[dict[str, Any]], values: list[Any]) -> set[Any]:
    """The ends of each range, and the values within it. LOWEST and HIGHEST come as vast numbers or as NaN."""
    missing = set()
    for each in ranges:
        low, high = each["lo"], each["hi"]
        for value in {low, high, *values}:
            real = isinstance(value, str) or (isinstance(value, float) and abs(value) < 1e30)
            if real and type(value) is type(low) and not (value < low or value > high):
                missing.add(value)
    return missing


def _limit_memory(max_bytes: int) -> None:
    """Where the system allows. A lower limit that is already set stands."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # The buffer of each idle thread would count.
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (max_bytes, max_bytes))


if __name__ == "__main__":
    _limit_memory(int(sys.argv[6]))
    try:
        for line in describe(sys.argv[1], sys.argv[2], sys.argv[3] or None, *map(int, sys.argv[4:6])):
            print(json.dumps(line, default=str))
    except MemoryError:
        print('{"out_of_memory": true}')
