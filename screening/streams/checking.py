"""A table of candidates, checked against a stream before anybody in it is decided."""

from screening.ledger.words import id_key
from screening.model.candidates import Candidates, read_candidates
from screening.model.schema import Schema
from screening.streams.cases import Case, Cases
from screening.streams.deciding import conflict
from screening.tables import Problem, Table
from screening.tables.cells import quote


def read_arrivals(
    schema: Schema, table: Table, id_column: str, format: int
) -> tuple[Candidates, list[Problem]]:
    """Every row, and every problem that the table shows by itself to a stream of that format."""
    candidates, problems, _ = read_candidates(schema, table, id_column)
    keys, unreadable = list(map(id_key(format), candidates.ids)), {problem.row for problem in problems}
    causes = _other_spellings(candidates, keys, unreadable, table)
    return candidates, problems + [Problem(row, id_column, cause) for row, cause in causes.items()]


def check_table(
    schema: Schema, table: Table, id_column: str, format: int, cases: Cases
) -> tuple[Candidates, list[Problem], dict[str, Case]]:
    """The same, with the rows that conflict with the stream, and the case of each id that it has decided."""
    candidates, problems = read_arrivals(schema, table, id_column, format)
    keys, unreadable = list(map(id_key(format), candidates.ids)), {problem.row for problem in problems}
    known = cases.find(filter(None, dict.fromkeys(keys)))
    for row, key in enumerate(keys if known else ()):
        if key in known and row not in unreadable:
            cause = conflict(known[key], schema.show(candidates.inputs[row].tolist()))
            problems += [Problem(row, id_column, cause)] if cause else []
    return candidates, problems, known


def _other_spellings(
    candidates: Candidates, keys: list[str], unreadable: set[int], table: Table
) -> dict[int, str]:
    """The rows whose id another row spells differently, with other values. Nothing tells which is right."""
    ids, inputs = candidates
    if len(set(keys)) == len(set(ids)):
        return {}
    rows_of: dict[str, list[int]] = {}
    for row, key in enumerate(keys):
        rows_of.setdefault(key, []).append(row)
    causes = {}
    for first, *later in rows_of.values():
        other = next((row for row in later if inputs[row].tobytes() != inputs[first].tobytes()), None)
        for row in {first, *later} - unreadable if other is not None else ():
            rival = other if inputs[row].tobytes() == inputs[first].tobytes() else first
            assert rival is not None
            place = table.place(rival).rpartition(", ")[2]
            causes[row] = (
                f"The id {quote(ids[row])} has other covariates in {place}, as {quote(ids[rival])}. "
                "Case and spaces do not count."
            )
    return causes
