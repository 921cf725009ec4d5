"""A table of candidates, checked against a stream before anybody in it is decided."""

from screening.ledger.words import id_key
from screening.model.candidates import Candidates, read_candidates
from screening.model.schema import Schema
from screening.streams.cases import Case, Cases
from screening.streams.deciding import conflict
from screening.tables import Problem, Table


def read_arrivals(
    schema: Schema, table: Table, id_column: str, format: int
) -> tuple[Candidates, list[Problem]]:
    """Every row, and every problem that the table shows by itself to a stream of that format."""
    candidates, problems, _ = read_candidates(schema, table, id_column, id_key(format))
    return candidates, problems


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
