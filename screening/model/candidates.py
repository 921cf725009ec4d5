"""A table of candidates, checked against a model before anybody in it is decided."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError, warn
from screening.model.schema import Schema
from screening.tables import Problem, Table
from screening.tables.cells import quote

_PROBLEMS_SHOWN_MAX = 10


class Candidates(NamedTuple):
    """One id and one row of inputs for each row of a table."""

    ids: list[str]
    inputs: Floats

    def without(self, rows: Collection[int]) -> "Candidates":
        if not rows:
            return self
        kept = np.delete(np.arange(len(self.ids)), list(rows))
        return Candidates([self.ids[row] for row in kept.tolist()], self.inputs[kept])


class Reading(NamedTuple):
    candidates: Candidates
    problems: list[Problem]
    repeats: list[int]
    """The rows that say again, exactly, what an earlier row said."""


def read_candidates(schema: Schema, table: Table, id_column: str) -> Reading:
    """Parse every row, and find every problem that the table shows by itself."""
    table.require([id_column, *schema.names])
    ids, problems = table.ids(id_column)
    inputs, found = schema.parse_table(table)
    problems = [*problems, *found]
    if len(set(ids)) == len(ids):
        return Reading(Candidates(ids, inputs), problems, [])

    unreadable = {problem.row for problem in problems}
    rows_of: dict[str, list[int]] = {id: [] for id, count in Counter(ids).items() if count > 1 and id}
    for row, id in enumerate(ids):
        if id in rows_of:
            rows_of[id].append(row)
    repeats = []
    for id, rows in rows_of.items():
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
            cause = f"The id {quote(id)} has other covariates in {table.place(other).rpartition(', ')[2]}."
            problems.append(Problem(row, id_column, cause))
    return Reading(Candidates(ids, inputs), problems, repeats)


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
