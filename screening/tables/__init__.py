"""Users' files, in and out. Every table that the product reads or writes passes through here."""

from screening.tables.atomic import atomic_write, check_writable
from screening.tables.jsonfiles import json_lines
from screening.tables.reading import TableSource, read_table
from screening.tables.table import Problem, Table
from screening.tables.writing import to_frame, write_table

__all__ = [
    "Problem",
    "Table",
    "TableSource",
    "atomic_write",
    "check_writable",
    "json_lines",
    "read_table",
    "to_frame",
    "write_table",
]
