"""Every kind of record. To add one, write its class in a file here and name it in `KINDS`."""

from collections.abc import Callable
from itertools import product
from operator import itemgetter
from types import UnionType
from typing import Annotated, ClassVar, NamedTuple, get_args, get_origin, get_type_hints

import orjson

from screening.ledger.kinds.alarm import Alarm
from screening.ledger.kinds.amendment import Amendment
from screening.ledger.kinds.decision import Decided
from screening.ledger.kinds.decline import Decline
from screening.ledger.kinds.note import Note
from screening.ledger.kinds.opening import Opening
from screening.ledger.kinds.request import Request
from screening.ledger.kinds.status import Close, Pause, Resume
from screening.ledger.records import FORMAT_VERSION, Fields, Receipt, Record, digest

KINDS = (Opening, Decided, Note, Request, Decline, Amendment, Alarm, Pause, Resume, Close)


class _Form(NamedTuple):
    """A kind of record, as one format has it."""

    kind: type[Record]
    values: Callable[[Fields], tuple[object, ...]]
    length: int
    types: set[tuple[type, ...]]
    """Each way in which JSON may type those values."""


def _form(kind: type[Record], format: int) -> _Form:
    types = {}
    for name, hint in get_type_hints(kind, include_extras=True).items():
        hint, since = get_args(hint) if get_origin(hint) is Annotated else (hint, None)
        if get_origin(hint) is not ClassVar and name != "receipt" and (not since or since.format <= format):
            options = get_args(hint) if isinstance(hint, UnionType) else (hint,)
            types[name] = [get_origin(option) or option for option in options]
    return _Form(kind, itemgetter(*types), len(types), set(product(*types.values())))


_FORMS = {
    format: {kind.KIND: _form(kind, format) for kind in KINDS if format >= kind.SINCE}
    for format in range(1, FORMAT_VERSION + 1)
}


def parse(data: bytes, format: int) -> Record | None:
    """A stored record, or None if it lacks the form of a record of that format."""
    try:
        fields = orjson.loads(data)
        kind, values, length, types = _FORMS[format][fields["kind"]]
        if len(fields) != length or tuple(map(type, values(fields))) not in types:
            return None
    except (ValueError, KeyError, TypeError):
        return None
    record = kind(fields)
    record.receipt = Receipt(fields["seq"], digest(data))
    return record
