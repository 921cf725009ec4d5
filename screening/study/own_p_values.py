"""An online rule on p-values that come from elsewhere. Nothing is stored."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from screening import rules
from screening.errors import InputError
from screening.rules.choices import check_fdr
from screening.tables import Problem, Table, TableSource, read_table, to_frame

if TYPE_CHECKING:
    import pandas as pd


def apply_rule(
    p_values: Iterable[float] | TableSource,
    *,
    rule: str,
    fdr: float,
    preset: str = "conformal",
    horizon: int | None = None,
) -> "pd.DataFrame":
    """The columns `p`, `level` and `reject`, for p-values in arrival order or a table with a column `p`."""
    source: Any = p_values
    if isinstance(source, Iterable) and not isinstance(source, str | dict) and not hasattr(source, "columns"):
        source = read_table(
            {"p": source if isinstance(source, np.ndarray) else list(source)}, name="p_values"
        )
    columns, claim = apply_to_table(read_table(source), rule, fdr, preset, horizon)
    frame = to_frame(columns)
    frame.attrs["guarantee"] = claim
    return frame


def apply_to_table(
    table: Table, rule: str, fdr: float | None, preset: str, horizon: int | None
) -> tuple[dict[str, Any], str]:
    """The columns, and the claim."""
    fdr, online = check_fdr(fdr), rules.find(rule, "apply-rule")
    resolved = online.build(fdr, preset, horizon)
    if resolved.conditional and table.has("p_adjusted") and table.has("enroll"):
        raise InputError(
            f"{table.name}: these look like the joint p-values of `screening batch`, on which {rule} enrolls "
            f"nearly everyone. Use `screening open --rule {rule}`, which computes the kind that it needs."
        )
    table.require(["p"])
    p_values, problems = table.numbers("p")
    for row in np.flatnonzero(~((p_values >= 0) & (p_values <= 1)))[:1].tolist():
        shown = "An empty cell" if np.isnan(p_values[row]) else f"{p_values[row]:g}"
        row, column, cause = min(
            [*problems, Problem(row, "p", f"{shown} is not a p-value.")], key=lambda p: p.row
        )
        raise InputError(f"{table.place(row, column)}: {cause} Give a number from 0 to 1.")
    levels, decisions = resolved.run(p_values.tolist())
    return {
        "p": p_values,
        "level": np.array(levels),
        "reject": np.array(decisions, dtype=bool),
    }, online.own_claim(fdr)
