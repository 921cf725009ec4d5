"""New records, on their way to a store."""

from typing import TypeVar

import orjson

from screening.ledger.position import Position
from screening.ledger.records import Fields, Receipt, Record, digest, now

Kind = TypeVar("Kind", bound=Record)


class Commit:
    """Records that follow one position, and are stored all together or not at all."""

    def __init__(self, after: Position) -> None:
        self.position, self._time = after.copy(), now()
        self.records: list[bytes] = []
        self.keys: dict[str, int] = {}

    def add(self, kind: type[Kind], actor: str, fields: Fields) -> Kind:
        """Add a record, or raise the reason that it cannot follow the others and change nothing."""
        position = self.position
        seq, prev = position.receipt.seq + 1, position.receipt.hash
        stored = {"seq": seq, "kind": kind.KIND, "time": self._time, "actor": actor, **fields, "prev": prev}
        record = kind(stored)
        record.check_follows(position)
        record.apply(position)
        record.complete(position)
        data = orjson.dumps(stored)
        self.records.append(data)
        position.receipt = record.receipt = Receipt(seq, digest(data))
        for key in record.index_keys():
            self.keys[key] = seq
        return record
