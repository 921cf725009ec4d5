"""New records, on their way to a store."""

from typing import TypeVar

import orjson

from screening.ledger.position import Position
from screening.ledger.records import Fields, Receipt, Record, digest, now
from screening.ledger.words import Actor

Kind = TypeVar("Kind", bound=Record)


class Commit:
    """Records that follow one position, and are stored all together or not at all."""

    def __init__(self, after: Position) -> None:
        self.position, self._time = after.copy(), now()
        self.records: list[bytes] = []
        self.keys: dict[str, int] = {}

    def add(self, kind: type[Kind], actor: Actor, fields: Fields) -> Kind:
        """Add a record, or raise the reason that it cannot follow the others and change nothing."""
        position = self.position
        settings, seq = position.settings, position.receipt.seq + 1
        stored = {"seq": seq, "kind": kind.KIND, "time": self._time, "actor": actor.name}
        if settings.format > 1:
            stored["site"], stored["via"] = actor.site, actor.via
        stored.update(fields)
        stored["prev"] = position.receipt.hash
        record = kind(stored)
        record.check_follows(position)
        record.apply(position)
        record.complete(position)
        data = orjson.dumps(stored)
        self.records.append(data)
        position.receipt = record.receipt = Receipt(seq, digest(data))
        for key in record.index_keys(settings):
            self.keys[key] = seq
        return record
