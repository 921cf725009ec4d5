"""The answer that a candidate gets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from screening.rules.strata_table import Stratum, stratum_columns

COLUMNS = ("seq", "id", "effect", "p_value", "level", "enroll", "duplicate", "receipt")


@dataclass(frozen=True, slots=True, kw_only=True)
class Decision:
    """A decision that is durable. Not enrolled means too little evidence, not no benefit."""

    seq: int
    id: str
    effect: float
    p_value: float
    level: float
    enroll: bool
    duplicate: bool
    """Whether this candidate had been decided before, so that nothing new was recorded."""
    receipt: str
    warnings: tuple[str, ...]
    wealth: float | None
    time: str
    actor: str
    guarantee: str
    stratum: Stratum | None = None
    site: str = ""
    """The site that entered the candidate, or else the actor who did."""
    status: str = ""
    """`enrolled`, `not enrolled` or `withdrawn`. A withdrawal leaves `enroll` as it was."""
    corrected: bool = False


def to_columns(decisions: Sequence[Decision], *, strata: bool, standing: bool = False) -> dict[str, Any]:
    """Programs may read a table's columns by position, so only JSON asks for `standing`."""
    columns: dict[str, Any] = {name: [getattr(decision, name) for decision in decisions] for name in COLUMNS}
    if strata:
        columns |= stratum_columns([decision.stratum for decision in decisions if decision.stratum])
    columns["warnings"] = [in_one_cell(decision.warnings) for decision in decisions]
    for name in ("status", "corrected") if standing else ():
        columns[name] = [getattr(decision, name) for decision in decisions]
    return columns


def in_one_cell(warnings: Sequence[str]) -> str:
    """Flags on values are phrases, and the other warnings are sentences."""
    return "; ".join(warnings).replace(".; ", ". ")
