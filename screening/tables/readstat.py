"""A program that prints a SAS, Stata or SPSS file as lines of JSON: KIND PATH ENCODING MAX_CELLS.

ReadStat is written in C, and some damaged files crash it. Here it takes no caller down with it.

Each line is an object. It holds `name`, `cells` and `labels` for a column, or `error`, or else `rows` and
`columns`, which come first and come alone if the file is too large.
"""

import json
import sys
from collections.abc import Iterator
from typing import Any


def describe(kind: str, path: str, encoding: str | None, max_cells: int) -> Iterator[dict[str, Any]]:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    try:
        _, about = read(path, encoding=encoding, output_format="dict", metadataonly=True)
        rows = about.number_rows or 0  # Not every format counts its rows.
        yield {"rows": rows, "columns": about.number_columns}
        if rows * about.number_columns > max_cells:
            return
        columns, about = read(path, encoding=encoding, output_format="dict")
    except Exception as error:  # A damaged file fails in many ways, and the user's mend is the same.
        yield {"error": str(error)}
        return
    for name, cells in columns.items():
        yield {
            "name": name or "",
            "cells": cells if isinstance(cells, list) else cells.tolist(),
            "labels": list(about.variable_value_labels.get(name, {}).items()),
        }


if __name__ == "__main__":
    for line in describe(sys.argv[1], sys.argv[2], sys.argv[3] or None, int(sys.argv[4])):
        print(json.dumps(line, default=str))
