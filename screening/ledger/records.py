"""The records of a log. Each is one line of JSON that holds the SHA-256 of the line before it."""

import hashlib
import re
import time
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

from screening.errors import InputError
from screening.tables.cells import quote

if TYPE_CHECKING:
    from screening.ledger.position import Position
    from screening.ledger.settings import Settings

FORMAT_VERSION = 2
Fields = dict[str, Any]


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
    return f"{_to_the_second(seconds)}.{milliseconds:03}Z"


@lru_cache(maxsize=1)
def _to_the_second(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))


class Since(NamedTuple):
    """Marks a field that began in a later format than its kind. Older records have the default."""

    format: int


class Record:
    """A kind of record is a subclass, whose annotations are its fields. `vars` gives them as they are stored.

    The writer and replay both call `check_follows` and then `apply`, so what may be written is what replays.
    """

    __slots__ = ("__dict__", "receipt")
    receipt: Receipt

    KIND: ClassVar[str]
    SINCE: ClassVar[int] = 1
    """The format that this kind began in."""

    seq: int
    kind: str
    time: str
    actor: str
    site: Annotated[str | None, Since(2)] = None
    """The actor's site, if they named one."""
    via: Annotated[str | None, Since(2)] = None
    prev: str

    def __init__(self, fields: Fields) -> None:
        self.__dict__ = fields

    def index_keys(self, settings: "Settings") -> tuple[str, ...]:
        """What a store finds the record by. No id starts with "=", so every other key does."""
        return ()

    def check_follows(self, position: "Position") -> None:
        """Raise an `InputError` unless the record may follow `position`."""

    def apply(self, position: "Position") -> None:
        """Move `position` past the record."""

    def complete(self, position: "Position") -> None:
        """Fill in any field of a new record that tells of the position after it."""
