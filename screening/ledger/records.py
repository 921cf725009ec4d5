"""The records of a log. Each is one line of JSON that holds the SHA-256 of the line before it."""

import hashlib
import re
import time
from typing import Any, NamedTuple, Self

import orjson

from screening.errors import InputError
from screening.tables.cells import quote

FORMAT_VERSION = 1
Record = dict[str, Any]

_COMMON = frozenset({"seq", "kind", "time", "actor", "prev"})
FIELDS = {
    "open": _COMMON | {"format", "settings"},
    "decision": _COMMON
    | {"id", "covariates", "u", "effect", "p_value", "level", "enroll", "wealth", "warnings"},
    "note": _COMMON | {"id", "number", "type", "reason"},
    "alarm": _COMMON | {"number", "subject", "check", "at", "message"},
    "pause": _COMMON | {"reason"},
    "resume": _COMMON | {"reason"},
    "close": _COMMON | {"reason"},
}
NOTE_TYPES = ("withdrawal", "correction")


class Receipt(NamedTuple):
    """A record's number and hash. It vouches for that record and all before it."""

    seq: int
    hash: str

    def __str__(self) -> str:
        return f"{self.seq}:{self.hash}"

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"([1-9][0-9]{0,17}):([0-9a-f]{64})", text.strip().lower())
        if match is None:
            raise InputError(
                f"{quote(text)} is not a receipt. Give it whole, as SEQ:HASH with 64 hex digits."
            )
        return cls(int(match[1]), match[2])


START = Receipt(0, "0" * 64)


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def now() -> str:
    """The present in UTC, to the millisecond."""
    seconds, milliseconds = divmod(time.time_ns() // 1_000_000, 1000)
    return f"{time.strftime('%Y-%m-%dT%H:%M:%S', time.gmtime(seconds))}.{milliseconds:03}Z"


def seal(kind: str, after: Receipt, time: str, actor: str, fields: Record) -> tuple[Record, bytes, Receipt]:
    """The record that follows `after`, its bytes as they are stored and hashed, and its receipt."""
    record = {"seq": after.seq + 1, "kind": kind, "time": time, "actor": actor, **fields, "prev": after.hash}
    data = orjson.dumps(record)
    return record, data, Receipt(after.seq + 1, digest(data))


def unseal(data: bytes) -> tuple[Record, Receipt]:
    """A stored record, taken on trust, and its receipt."""
    record: Record = orjson.loads(data)
    return record, Receipt(record["seq"], digest(data))


def index_key(record: Record) -> str | None:
    """The key under which a store finds the record, if it has one."""
    match record["kind"]:
        case "decision":
            return str(record["id"])
        case "note":
            return note_key(record["id"], record["number"])
        case "alarm":
            return alarm_key(record["number"])
    return None


# No candidate's id starts with "=", so these keys share the index with the ids.
def note_key(id: str, number: int) -> str:
    return f"=note:{number}:{id}"


def alarm_key(number: int) -> str:
    return f"=alarm:{number}"
