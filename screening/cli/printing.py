"""Results go to standard output or a file, and what they are worth goes with them."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from screening.cli.options import answer, say


def check_out(out: Path | None, force: bool, rows: int = 0) -> None:
    """Refuse an output that cannot be written, before any work is done."""
    from screening.tables import check_writable

    if out is not None:
        check_writable(out, force, rows)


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


def print_fields(lines: Iterable[tuple[str, str]]) -> None:
    """Labels in one column, and their values in the next."""
    from screening.tables.cells import printable

    answer("\n".join(f"{label:<13}{printable(value)}".rstrip() for label, value in lines))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def print_json(value: object) -> None:
    import orjson

    answer(orjson.dumps(value, default=lambda model: model.model_dump()).decode())
