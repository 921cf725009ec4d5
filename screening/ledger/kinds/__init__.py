"""Every kind of record. To add one, write its class in a file here and name it in `KINDS`."""

from types import UnionType
from typing import Annotated, ClassVar, get_args, get_origin, get_type_hints

import orjson

from screening.ledger.kinds.alarm import Alarm
from screening.ledger.kinds.amendment import Amendment
from screening.ledger.kinds.decision import Decided
from screening.ledger.kinds.decline import Decline
from screening.ledger.kinds.note import Note
from screening.ledger.kinds.opening import Opening
from screening.ledger.kinds.request import Request
from screening.ledger.kinds.status import Close, Pause, Resume
from screening.ledger.records import FORMAT_VERSION, Receipt, Record, digest

KINDS = (Opening, Decided, Note, Request, Decline, Amendment, Alarm, Pause, Resume, Close)


def _types(kind: type[Record], format: int) -> dict[str, tuple[type, ...]]:
    """The fields that a kind has in one format, each with the types that JSON may give it."""
    types = {}
    for name, hint in get_type_hints(kind, include_extras=True).items():
        hint, since = get_args(hint) if get_origin(hint) is Annotated else (hint, None)
        if get_origin(hint) is not ClassVar and name != "receipt" and (not since or since.format <= format):
            options = get_args(hint) if isinstance(hint, UnionType) else (hint,)
            types[name] = tuple(get_origin(option) or option for option in options)
    return types


_FORMS = {
    format: {kind.KIND: (kind, _types(kind, format)) for kind in KINDS if format >= kind.SINCE}
    for format in range(1, FORMAT_VERSION + 1)
}


def parse(data: bytes, format: int) -> Record | None:
    """A stored record, or None if it lacks the form of a record of that format."""
    try:
        fields = orjson.loads(data)
        kind, types = _FORMS[format][fields["kind"]]
        if len(fields) != len(types):
            return None
        for name, value in fields.items():
            if type(value) not in types[name]:
                return None
    except (ValueError, KeyError, TypeError):
        return None
    record = kind(fields)
    record.receipt = Receipt(fields["seq"], digest(data))
    return record
