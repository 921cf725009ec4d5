"""The screening log: a row for each candidate, as they stand now."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from screening.streams.cases import Case


class Row(NamedTuple):
    """`time` and `actor` are of the first entry. `effect` and `receipt` are of the decision that counts."""

    id: str
    site: str
    status: str
    time: str
    actor: str
    effect: float
    receipt: str
    corrected: bool


class Page(NamedTuple):
    rows: list[Row]
    next: int | None
    """The `before` that gives the next page, if there is one."""


def row_of(case: Case) -> Row:
    first, verdict, standing = case.first, case.verdict, case.standing()
    entered = first.id, first.owner, standing.status, first.time, first.actor
    return Row(*entered, verdict.effect, str(verdict.receipt), standing.corrections > 0)


def to_columns(rows: Sequence[Row]) -> dict[str, list[Any]]:
    return {name: [row[index] for row in rows] for index, name in enumerate(Row._fields)}
