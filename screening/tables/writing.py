"""Results out."""

import csv
import io
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from screening.tables.atomic import atomic_write

if TYPE_CHECKING:
    import pandas as pd


def to_frame(columns: Mapping[str, Any]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(dict(columns))


def write_table(
    columns: Mapping[str, Any], out: Path | None, *, as_json: bool = False, force: bool = False
) -> None:
    lists = [cells.tolist() if hasattr(cells, "tolist") else cells for cells in columns.values()]
    rows = [[None if cell != cell else cell for cell in row] for row in zip(*lists, strict=True)]
    text = io.StringIO()
    if as_json:
        text.writelines(json.dumps(dict(zip(columns, row, strict=True))) + "\n" for row in rows)
    else:
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([str(c).lower() if isinstance(c, bool) else c for c in row] for row in rows)
    if out is None:
        sys.stdout.write(text.getvalue())
    else:
        with atomic_write(out, force) as file:
            file.write(text.getvalue().encode())
