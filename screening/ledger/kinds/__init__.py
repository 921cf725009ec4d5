"""Every kind of record. To add one, write its class in a file here and name it in `KINDS`."""

from inspect import get_annotations
from typing import ClassVar, get_origin

import orjson

from screening.ledger.kinds.alarm import Alarm
from screening.ledger.kinds.decision import Decided
from screening.ledger.kinds.note import Note
from screening.ledger.kinds.opening import Opening
from screening.ledger.kinds.status import Close, Pause, Resume
from screening.ledger.records import Receipt, Record, digest

__all__ = ["KINDS", "Alarm", "Close", "Decided", "Note", "Opening", "Pause", "Resume", "parse"]

KINDS: tuple[type[Record], ...] = (Opening, Decided, Note, Alarm, Pause, Resume, Close)


def _form(kind: type[Record]) -> tuple[type[Record], set[str], list[tuple[str, type]]]:
    """The kind, its fields, and those whose type no recomputation checks."""
    hints = {name: hint for base in kind.__mro__ for name, hint in get_annotations(base).items()}
    names = {name for name, hint in hints.items() if get_origin(hint) is not ClassVar} - {"receipt"}
    return kind, names, [(name, hints[name]) for name in names if hints[name] in (int, str)]


_FORMS = {kind.KIND: _form(kind) for kind in KINDS}


def parse(data: bytes) -> Record | None:
    """A stored record, or None if it lacks a record's form."""
    try:
        fields = orjson.loads(data)
        kind, names, types = _FORMS[fields["kind"]]
    except (ValueError, KeyError, TypeError):
        return None
    if fields.keys() != names:
        return None
    for name, expected in types:
        if type(fields[name]) is not expected:
            return None
    record = kind(fields)
    record.receipt = Receipt(fields["seq"], digest(data))
    return record
