"""Write to a store without any statistics."""

import hashlib

from screening.stores.base import Head


def entry(after, *ids):
    """The last three arguments of an `append` that adds one record for each id. A record is its id."""
    seq = after.seq if after else 0
    records = [candidate.encode() for candidate in ids]
    digest = hashlib.sha256(repr((after, ids)).encode()).hexdigest()
    numbers = {candidate: number for number, candidate in enumerate(ids, seq + 1)}
    return records, numbers, Head(seq + len(ids), digest, b"state after " + records[-1])


def grow(store, after, *ids, stream="s"):
    """Append, and return the new head, or None if the store said no."""
    records, numbers, head = entry(after, *ids)
    return head if store.append(stream, after, records, numbers, head) else None
