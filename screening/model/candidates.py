"""A table of candidates, checked against a model before anybody in it is decided."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError, warn
from screening.model.schema import Schema
from screening.tables import Problem, Table
from screening.tables.cells import quote

_PROBLEMS_SHOWN_MAX = 10
_STEP_ROWS = 2**14


class Candidates(NamedTuple):
    """One id and one row of inputs for each row of a table."""

    ids: np.ndarray
    """NumPy's strings, which take a quarter of the memory of Python's."""
    inputs: Floats

    def without(self, rows: Collection[int]) -> "Candidates":
        """The others. They take over the memory of these inputs, which must not be used again."""
        if not rows:
            return self
        kept = np.delete(np.arange(len(self.ids)), list(rows))
        inputs = self.inputs[: len(kept)]
        for start in range(0, len(kept), _STEP_ROWS):
            inputs[start : start + _STEP_ROWS] = self.inputs[kept[start : start + _STEP_ROWS]]
        return Candidates(self.ids[kept], inputs)


class Reading(NamedTuple):
    candidates: Candidates
    problems: list[Problem]
    repeats: list[int]
    """The rows that say again, exactly, what an earlier row said."""


def read_candidates(
    schema: Schema, table: Table, id_column: str, id_key: Callable[[str], str] = str
) -> Reading:
    """Parse every row, and find every problem that the table shows by itself.

    Ids with the same `id_key` are one candidate's.
    """
    table.require([id_column, *schema.names])
    ids, problems, shared = _read_ids(table, id_column, id_key)
    inputs, found = schema.parse_table(table)
    problems = [*problems, *found]
    unreadable = {problem.row for problem in problems}
    repeats = []
    for rows in shared:
        first = inputs[rows[0]].tobytes()
        differing = next(
            (row for row in rows[1:] if row in unreadable or inputs[row].tobytes() != first), None
        )
        if differing is None and rows[0] not in unreadable:
            repeats += rows[1:]
            continue
        # Nothing tells which of the rows is right, so all of them are at fault.
        for row in rows:
            other = rows[0] if row != rows[0] else differing or rows[1]
            place = table.place(other).rpartition(", ")[2]
            if ids[other] != ids[row]:
                place += f", as {quote(ids[other])}. Case and spaces do not count"
            problems.append(
                Problem(row, id_column, f"The id {quote(ids[row])} has other covariates in {place}.")
            )
    return Reading(Candidates(ids, inputs), problems, repeats)


def _read_ids(
    table: Table, column: str, id_key: Callable[[str], str]
) -> tuple[np.ndarray, list[Problem], list[list[int]]]:
    """The ids, their problems, and the rows of each id that is there more than once."""
    ids, problems = table.ids(column)
    # Only rows that share a hash can share an id. A set of all the ids would take four times the memory.
    hashes = np.fromiter(map(hash, map(id_key, ids)), np.int64, len(ids))
    ordered = np.sort(hashes)
    rows_of: dict[str, list[int]] = {}
    for row in np.flatnonzero(np.isin(hashes, ordered[1:][ordered[1:] == ordered[:-1]])).tolist():
        rows_of.setdefault(id_key(ids[row]), []).append(row)
    shared = [rows for rows in rows_of.values() if len(rows) > 1 and ids[rows[0]]]
    return np.array(ids, dtype=np.dtypes.StringDType()), problems, shared


def describe(table: Table, problems: list[Problem], mend: str) -> str:
    """The first few problems, in the order of the file, with what to do about them."""
    lines = [
        f"{table.place(row, column)}: {cause}"
        for row, column, cause in sorted(problems, key=lambda problem: problem.row)[:_PROBLEMS_SHOWN_MAX]
    ]
    if len(problems) > len(lines):
        lines.append(f"There are {len(problems) - len(lines):,} more problems; `screening check` lists all.")
    return f"{lines[0]} {mend}" if len(lines) == 1 else "\n".join([*lines, mend])


def rows_to_skip(table: Table, problems: list[Problem], skip_invalid: bool) -> set[int]:
    """The rows with a problem. Unless the user allows skipping them, one is enough to refuse the table."""
    rows = {problem.row for problem in problems}
    if rows and not skip_invalid:
        them = "it" if len(problems) == 1 else "them"
        raise InputError(
            describe(table, problems, f"Correct {them}, or pass --skip-invalid. Nobody was decided.")
        )
    if rows:
        warn(describe(table, problems, f"Skipped {len(rows):,} of {len(table):,} rows."))
    return rows
