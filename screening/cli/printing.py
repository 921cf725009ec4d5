"""Results go to standard output or a file, and what they are worth goes with them."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from screening.cli.options import answer, say


def check_out(out: Path | None, force: bool) -> None:
    """Refuse an output that cannot be written, before any work is done."""
    from screening.tables import check_writable

    if out is not None:
        check_writable(out, force)


def print_result(
    columns: Mapping[str, Any], guarantee: str, out: Path | None, as_json: bool, force: bool
) -> None:
    """CSV keeps to its columns, so there the guarantee goes to standard error alone."""
    from screening.tables import write_table

    if as_json:
        columns = {**columns, "guarantee": [guarantee] * len(next(iter(columns.values())))}
    write_table(columns, out, as_json=as_json, force=force)
    sys.stdout.flush()


def say_guarantee(guarantee: str) -> None:
    say(f"Guarantee: {guarantee}")


def print_json(value: object) -> None:
    import orjson

    answer(orjson.dumps(value).decode())
